"""Whole jobs against exact diagonalization, in every kind of basis and with every sampler."""

import itertools
import math

import pytest

from tests.helpers import (
    DIMER_EIGEN,
    ISOTROPIC,
    LADDER,
    REFERENCE,
    SMALL_LADDER,
    STAR,
    assert_agrees,
    diagonalize,
    random_graph,
    sample,
)

SWEEPS = 50_000
HOT = 2.5  # where even a random basis has a sign
MIXED = [[0, 1, 2], [3, 4], [5]]
RUNS = [("plain", 0.1), ("plain", 0.5), ("traced", 0.05), ("traced", 0.4), ("traced-estimator", 0.1)]


def largest_errors(point, model):
    """A point on the edge of being resolved must be right too, but cannot be precise."""
    sign, temperature = point["sign"]["mean"], point["temperature"]
    scale = (2 * model.get("spin", 0.5)) ** 2 / sign if sign > 0.1 and point["reliable"] else math.inf
    return {"energy": 0.005 * scale * max(1, temperature), "specific_heat": 0.012 * scale / temperature}


def precise_point(folder, model, basis, temperature, sweeps, **options):
    """Extends the job while an error is too large to tell. The exact values have no say in that."""
    for factor in (1, 2, 4, 8):
        (point,) = sample(folder, model, basis, temperatures=[temperature], sweeps=factor * sweeps, **options)
        limits = largest_errors(point, model) | {"sign": 0.012}
        if all((point[name]["error"] or 0) <= limit for name, limit in limits.items()):
            break
    return point


def compare(folder, model, basis, temperatures, runs=RUNS):
    """A point with a fair sign must be reliable; a reliable point must be right; a hopeless one must be marked."""
    exact = diagonalize(folder / "exact", model, basis, temperatures=temperatures)
    stored = {"file": str(folder / "exact/basis.h5")}
    for (sampler, shift), truth in itertools.product(runs, exact):
        sign, fewest = truth["sign"]["mean"], SWEEPS * (3 if sampler == "plain" else 1)
        options = {"sampler": sampler, "shift": shift, "chains": 2}
        point = precise_point(folder / f"{sampler}{shift}", model, stored, truth["temperature"], fewest, **options)
        if sign > 0.1:
            assert point["reliable"], (sampler, point)
        if sampler == "traced":  # its sign is that of another ensemble, and never lower
            assert point["sign"]["mean"] + 4 * point["sign"]["error"] >= sign - 1e-9
        elif point["reliable"] or sampler == "plain":
            assert_agrees(point["sign"], sign, 0.012)
        if sampler == "plain" and sign < 0.001:
            assert not point["reliable"]
        for name, limit in largest_errors(point, model).items() if point["reliable"] else ():
            assert_agrees(point[name], truth[name]["mean"], limit)
    return exact


def cluster_of(model):
    return {"star": "trimer", None: MIXED}.get(model.get("lattice"), "dimer")


def basis_of(kind, cluster):
    return {"kind": kind, "cluster": "site" if kind == "computational" else cluster, "starts": 12}


@pytest.mark.parametrize("kind", ["computational", "eigen", "random", "optimized"])
@pytest.mark.parametrize("reference", REFERENCE, ids=lambda entry: entry["model"].get("lattice", "graph"))
def test_reference_models(tmp_path, reference, kind):
    model, known = reference["model"], reference["values"]
    temperatures = [values["temperature"] for values in known]
    if kind == "random":
        temperatures = [HOT, temperatures[0]]
    exact = compare(tmp_path, model, basis_of(kind, cluster_of(model)), temperatures, RUNS[:3])
    assert exact[kind == "random"]["energy"]["mean"] == pytest.approx(known[0]["energy"], abs=1e-9)
    assert exact[0]["sign"]["mean"] > 0.03


@pytest.mark.parametrize("kind", ["computational", "eigen", "random", "optimized"])
@pytest.mark.parametrize(
    ("seed", "clusters"), [(1, [[0, 1], [2, 3], [4, 5], [6, 7]]), (2, [[2, 0, 1], [4, 3], [6, 7], [5]])]
)
def test_random_frustrated_graphs(tmp_path, seed, clusters, kind):
    exact = compare(tmp_path, random_graph(seed, 8), basis_of(kind, clusters), [1.2, 0.35])
    assert exact[1]["sign"]["mean"] < 0.9


@pytest.mark.parametrize(
    "model", [SMALL_LADDER, {"lattice": "chain", "size": [6], "field": 0.7}], ids=["ladder", "field"]
)
def test_single_spins_in_a_random_basis(tmp_path, model):
    """These have vertices that flip one spin alone, which closed worms cannot make."""
    compare(tmp_path, model, {"kind": "random", "cluster": "site"}, [1.0, 0.5])


@pytest.mark.parametrize(
    ("model", "cluster"),
    [
        ({"lattice": "chain", "size": [5], "spin": 1, "field": 0.3}, "site"),
        ({"lattice": "chain", "size": [5], "spin": 1}, "dimer"),
        ({"lattice": "maple-leaf", "size": [1, 1], "couplings": {"theta": 0, "phi": 0}}, "dimer"),
        ({"bonds": [[0, 1, 1], [1, 2, 1], [0, 2, 0.5], [3, 4, 1], [4, 5, 0]]}, [[0, 1], [3, 4], [2], [5]]),
        (SMALL_LADDER, [[0, 1, 2, 3], [4, 5], [6], [7]]),
    ],
    ids=["spin 1", "nine states", "no bonds", "loose ends", "sixteen states"],
)
def test_unusual_clusters(tmp_path, model, cluster):
    compare(tmp_path, model, {"kind": "eigen", "cluster": cluster}, [0.6], RUNS[::2])


def test_deterministic_loops(tmp_path):
    model = {"lattice": "chain", "size": [10], "couplings": {"J1": 1, "J2": -0.4}}
    compare(tmp_path, model, {"kind": "computational"}, [1.0, 0.3], [("plain", None)])


def test_the_traced_sampler_where_the_plain_one_is_hopeless(tmp_path):
    star = {**STAR, "size": [2, 1]}
    basis = {"kind": "eigen", "cluster": "trimer"}
    (truth,) = diagonalize(tmp_path / "exact", star, basis, temperatures=[0.09])
    (point,) = sample(tmp_path / "traced", star, basis, temperatures=[0.09], sampler="traced", sweeps=300_000)
    assert truth["sign"]["mean"] < 0.001
    assert point["reliable"]
    assert_agrees(point["energy"], truth["energy"]["mean"], 0.003)
    assert_agrees(point["specific_heat"], truth["specific_heat"]["mean"], 0.4)


# Signs and energies from a trial implementation, and (for the star's sign) from L. Weber's frust.
@pytest.mark.parametrize(
    ("model", "basis", "temperature", "sign", "energy"),
    [
        (LADDER, {"kind": "computational"}, 1.2, (0.4445, 0.0013), (-0.2457, 0.0003)),
        (LADDER, DIMER_EIGEN, 1.2, (0.7442, 0.0006), (-0.2457, 0.0003)),
        (STAR, {"kind": "eigen", "cluster": "trimer"}, 0.3, (0.0764, 0.0007), (-0.25236, 0.00016)),
        (ISOTROPIC, DIMER_EIGEN, 0.6, (0.163, 0.002), (-0.1844, 0.0007)),
    ],
)
def test_the_papers_systems(tmp_path, model, basis, temperature, sign, energy):
    (point,) = sample(tmp_path, model, basis, temperatures=[temperature], sampler="plain", sweeps=500_000)
    assert_agrees(point["sign"], sign[0], 0.003, sign[1])
    assert_agrees(point["energy"], energy[0], 0.002, energy[1])


@pytest.mark.parametrize(
    ("model", "temperature", "sign", "energy"),
    [(LADDER, 0.5, 0.55, (-0.3860, 0.0004)), (ISOTROPIC, 0.6, 0.27, (-0.1844, 0.0007))],
)
def test_traced_signs_of_the_papers_systems(tmp_path, model, temperature, sign, energy):
    (point,) = sample(tmp_path, model, DIMER_EIGEN, temperatures=[temperature], sampler="traced", sweeps=250_000)
    assert point["sign"]["mean"] > sign
    assert_agrees(point["energy"], energy[0], 0.0012, energy[1])


def test_a_search_on_sixteen_states(tmp_path):
    basis = {"cluster": [[0, 1, 2, 3], [4], [5]], "starts": 1}
    (truth,) = compare(tmp_path, random_graph(3, 6), basis, [0.15], [("plain", 0.1), ("traced", 0.1)])
    assert 0.1 < truth["sign"]["mean"] < 0.8
