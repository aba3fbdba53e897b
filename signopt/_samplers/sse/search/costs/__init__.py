"""The costs that the search minimizes. Each module here is one, and needs no other registration.

A module defines `cost(matrices)`, which takes a batch of rotated bond matrices as a PyTorch tensor and returns
a number for each. It may also set `FUSED` to the form of the Cython kernel that computes the same, faster.
"""

import pkgutil


def cost_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))
