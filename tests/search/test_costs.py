import numpy as np
import pytest
import torch

from signopt._basis.haar import haar_unitaries
from signopt._samplers.sse.search.charts import cayley, givens, haar_parameters, paper_chart
from signopt._samplers.sse.search.costs import cost_names
from signopt._samplers.sse.search.families import Minimum, dimensions_of
from signopt._samplers.sse.search.objective import Objective
from tests.helpers import POINT_B, STAR, clustered, generator, random_graph

MODELS = [(STAR, "trimer"), (POINT_B, "dimer"), (random_graph(1, 6), [[0, 1, 2], [3, 4], [5]])]


@pytest.mark.parametrize("cost", cost_names())
@pytest.mark.parametrize(("model", "cluster"), MODELS, ids=["star", "one rotation", "mixed sizes"])
def test_the_fused_kernel_agrees_with_autograd(model, cluster, cost):
    model, chance = clustered(model, cluster), generator(1)
    starts = [haar_unitaries(dimensions_of(model), chance) for _ in range(3)]
    results = []
    for fused in (True, False):
        unitaries = [torch.tensor(np.array(batch), requires_grad=True) for batch in zip(*starts, strict=True)]
        costs = Objective(model.types, cost, fused)(unitaries, iterations=3000)
        gradients = torch.autograd.grad(costs @ torch.tensor([1.0, -2.0, 3.0], dtype=torch.float64), unitaries)
        results.append([costs.detach().numpy(), *(gradient.numpy(force=True) for gradient in gradients)])
    for from_kernel, from_autograd in zip(*results, strict=True):
        assert from_kernel == pytest.approx(from_autograd, abs=1e-8)
    assert results[0][0] == pytest.approx([getattr(Minimum.at(model, start), cost) for start in starts])


def test_givens_rotations_follow_the_papers_appendix():
    parameters = generator(1).uniform(-3, 3, 16)
    expected = np.diag(np.exp(1j * parameters[12:]))
    for pair, theta, phi in zip(
        [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)], parameters[:6], parameters[6:12], strict=True
    ):
        rotation = np.eye(4, dtype=complex)
        turn = [[np.cos(theta), np.sin(theta)], [-np.sin(theta), np.cos(theta)]]
        rotation[np.ix_(pair, pair)] = np.diag(np.exp([1j * phi, -1j * phi])) @ turn
        expected = rotation @ expected
    assert givens(torch.tensor(parameters[None]))[0].numpy() == pytest.approx(expected)


@pytest.mark.parametrize("dimension", [2, 4, 8])
def test_the_papers_starts_have_the_moments_of_the_haar_measure(dimension):
    chance = generator(1)
    unitaries = paper_chart(torch.tensor(np.array([haar_parameters(dimension, chance) for _ in range(4000)]))).numpy()
    moments = [
        (np.abs(unitaries) ** 2, 1 / dimension),
        (np.abs(unitaries) ** 4, 2 / (dimension * (dimension + 1))),
        (np.abs(np.trace(unitaries, axis1=1, axis2=2)) ** 2, 1),
        (np.abs(np.trace(unitaries @ unitaries, axis1=1, axis2=2)) ** 2, 2),
    ]
    for samples, expected in moments:
        errors = samples.std(axis=0) / np.sqrt(len(samples))
        assert np.max(errors) < 0.04 * expected
        assert np.max(np.abs(samples.mean(axis=0) - expected) / errors) < 4


@pytest.mark.parametrize("chart", [cayley, paper_chart])
@pytest.mark.parametrize("dimension", [1, 3, 4, 8])
def test_charts_are_unitary(chart, dimension):
    unitary = chart(torch.tensor(generator(1).normal(size=(1, dimension**2))))[0].numpy(force=True)
    assert unitary @ unitary.conj().T == pytest.approx(np.eye(dimension), abs=1e-13)
