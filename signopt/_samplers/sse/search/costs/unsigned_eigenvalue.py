"""The largest eigenvalue of the unsigned bond matrix, after Murota and Todo, arXiv:2501.18069.

Summed over the bonds it bounds ln Z' / beta at low temperature. It ignores phases, as Z' does.
"""

import torch

from signopt._kernels.bond_costs import Form

FUSED = Form.PERRON


def cost(matrices: torch.Tensor) -> torch.Tensor:
    on_diagonal = torch.eye(matrices.shape[-1], dtype=torch.bool)
    return torch.linalg.eigvalsh(torch.where(on_diagonal, matrices.real, matrices.abs()))[..., -1]
