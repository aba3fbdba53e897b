"""Correlations between all spins, in space and imaginary time. docs/correlations.md has the definitions and methods.

`correlators.py` says which a job wants. Every solver gives their means as one vector, of which the observables and the
neutron's intensity are linear functions.
"""
