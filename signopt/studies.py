"""The analyses of Herz et al., "Sign-optimized Quantum Monte Carlo", for any model.

They use the paper's cost and parameters, and the plain sampler. A basis is a row of parameters: d^2 for each kind
of cluster with d states, which are the 32 Givens parameters for dimers on two sublattices.
"""

from signopt._api.study import Families, Gradients, Profile, Study

__all__ = ["Families", "Gradients", "Profile", "Study"]
