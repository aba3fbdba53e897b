"""The paper's generalized non-stoquasticity: the sum of (|h| - Re h) / 2 over the off-diagonal elements."""

import torch

from signopt._kernels.bond_costs import Form

FUSED = Form.NON_STOQUASTIC


def cost(matrices: torch.Tensor) -> torch.Tensor:
    upper = matrices.triu(1)
    return (upper.abs() - upper.real).sum(dim=(-2, -1))
