"""Jobs, in this process and as commands."""

import contextlib
import functools
import itertools
import json
import operator
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from signopt._basis.layout import bases_from_tree
from signopt._exact.job import diagonalize_job
from signopt._frame.screen import Screen
from signopt._frame.session import open_sessions
from signopt._job.checking import check_job
from signopt._job.clusterings import blocks_for, clusterings_for
from signopt._job.hamiltonian import build_model
from signopt._job.model_schema import ModelSection
from signopt._model.clusters import cluster_model
from signopt._montecarlo.jobs import optimize_job, run_job
from signopt._montecarlo.limits import check_problem
from signopt._montecarlo.plans import settle_setups
from signopt._montecarlo.points import sampled_point
from signopt._montecarlo.turns import Progress
from signopt._nlce.job import expand_job
from signopt._observables import results_for
from signopt._parallel.farm import lead
from signopt._parallel.stopping import StopWatch
from signopt._samplers.blocks.coupled import Coupled
from signopt._samplers.blocks.junctions import Form
from signopt._samplers.blocks.setup import BlockSetup
from signopt._samplers.blocks.split import Split
from signopt._samplers.chain import Chain
from signopt._samplers.protocol import Problem
from signopt._samplers.registry import able_samplers, sampler_named
from signopt._statistics.seeds import seed_sequence
from signopt._storage.documents import read_document
from signopt._storage.summary import point_to_json

ROOT = Path(__file__).parent.parent
# Every random number of the tests comes from this. SIGNOPT_TEST_SEED_OFFSET shifts it.
SEED = 1 + 100_000 * int(os.environ.get("SIGNOPT_TEST_SEED_OFFSET", "0"))
REFERENCE = json.loads((ROOT / "tests/data/exact.json").read_text())["models"]
MPIRUN = os.environ.get("SIGNOPT_TEST_MPIRUN") or shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"

LADDER = {"lattice": "triangular-ladder", "size": [12]}
SMALL_LADDER = {"lattice": "triangular-ladder", "size": [4]}
STAR = {"lattice": "star", "size": [3, 3], "couplings": {"Jt": 0.901, "Jd": 0.433}}
POINT_B = {"lattice": "maple-leaf", "size": [3, 3], "couplings": {"theta": np.pi / 7, "phi": 5 * np.pi / 14}}
ISOTROPIC = {"lattice": "maple-leaf", "size": [3, 3], "couplings": dict.fromkeys(["Jh", "Jt", "Jd"], 3**-0.5)}
DIMER_EIGEN = {"kind": "eigen", "cluster": "dimer"}


def perform(function, job, out):
    result, error = lead(None, StopWatch(), lambda farm: function(job, Path(out), farm, Screen(quiet=True)))
    if error:
        raise error
    return result


def _perform(function, out, model, basis, run, **sections):
    job = check_job({"model": model, "basis": basis or {}, "run": {"seed": SEED} | run, **sections})
    return perform(function, job, out)


def _points(summary):
    return list(map(point_to_json, summary.points))


def generator(*place):
    return np.random.default_rng([SEED, *place])


def ensemble_of(sampler, model, temperature):
    return sampler_named(sampler).ensemble.usual(model, temperature)


def sample(out, model, basis=None, neutron=None, **run):
    return _points(_perform(run_job, out, model, basis, run, neutron=neutron))


def points_of_many_seeds(folder, model, basis, run, **sections):
    """An endless supply of each seed's points, before any curve. They share their set-ups, and skip the disk."""

    def settle(farm):
        job = check_job({"model": model, "basis": basis, "run": run | {"seed": SEED, "tempering": False}, **sections})
        with open_sessions("qmc", job, folder, farm, Screen(quiet=True), check_problem) as (session,):
            session.samplers = able_samplers(session.problem)
            return session, settle_setups(session)

    def point_of(setup, seed):
        chains = [Chain(setup, seed_sequence(SEED, seed, number), 500) for number in range(2)]
        for chain in chains:
            chain.run(run["sweeps"] // 2)
        return sampled_point(session, setup, [Progress.of(chain.snapshot()) for chain in chains])

    session, setups = lead(None, StopWatch(), settle)[0]
    for seed in itertools.count():
        yield [point_of(setup, seed + 10**6 * number) for number, setup in enumerate(setups)]


def diagonalize(out, model, basis=None, exact=None, **run):
    return _points(_perform(diagonalize_job, out, model, basis, run, exact=exact or {}))


def optimize(out, model, basis=None, **run):
    folder = _perform(optimize_job, out, model, basis, run)
    return bases_from_tree(read_document(folder / "basis.h5", "basis"))


def expand(out, model, temperatures, **nlce):
    return _points(_perform(expand_job, out, model, None, {"temperatures": temperatures}, nlce=nlce))


def clustered(model, cluster):
    spins = build_model(ModelSection(**model))
    return cluster_model(spins, *clusterings_for(spins, cluster).values())


def block_setup(model, blocks, temperature, form="aligned", observables=()):
    """In the given axes, with the usual ports. `blocks` may name a clustering."""
    job = check_job({"model": model, "run": {"temperatures": [temperature], "observables": list(observables)}})
    spins = build_model(job.model)
    split = Split.of(spins, blocks_for(spins, blocks))
    problem = Problem(job, spins, results_for(spins, job.run))
    return BlockSetup(Coupled.at(split, temperature, form=Form(form)).measuring(problem, temperature), temperature)


def random_graph(seed, spins):
    """A ring with chords, mostly antiferromagnetic, and with a frustrated triangle. Its seed is its name."""
    chance = np.random.default_rng(seed)
    bonds = [[site, (site + 1) % spins, chance.uniform(0.4, 1.2)] for site in range(spins)]
    chords = [chance.choice(spins, 2, replace=False).tolist() for _ in range(spins // 2)]
    return {"bonds": [*bonds, [0, 2, 0.8], *([*chord, chance.uniform(-0.6, 1)] for chord in chords)]}


def assert_agrees(value, expected, largest_error, expected_error=0.0):
    """Within 4 sigma, and with an error small enough to tell."""
    assert value["error"] <= largest_error, value
    assert value["mean"] == pytest.approx(expected, abs=4 * np.hypot(value["error"], expected_error) + 1e-9), value


def with_more_sweeps_if_unlucky(check):
    """`check` takes a factor for its sweeps, and extends the same chains.

    Among a thousand comparisons, one in ten runs has a chance deviation of four errors. More sweeps make that fade,
    while they make a true fault stand out more clearly.
    """
    for factor in (1, 3):
        with contextlib.suppress(AssertionError):
            return check(factor)
    return check(9)


def result_at(point, name):
    """`name` is as "energy" or "bond_correlations J1"."""
    return functools.reduce(operator.getitem, name.split(" ", 1), point)


def values_in(point):
    """The means and errors of all results but the sign."""
    for name, value in point.items():
        if name in ("energy", "specific_heat", "magnetization", "susceptibility"):
            yield name, value
        elif name in ("bond_correlations", "unsigned_bond_correlations", "structure_factor"):
            yield from ((f"{name} {key}", part) for key, part in value.items())


def assert_sampled(folder, model, basis, expected, *, sweeps, **run):
    """`expected` has, by name, the further arguments of `assert_agrees`. Returns the point, which is reliable."""

    def check(factor):
        (point,) = sample(folder, model, basis, sweeps=factor * sweeps, **run)
        assert point["reliable"], point["warnings"]
        for name, arguments in expected.items():
            assert_agrees(result_at(point, name) | {"name": name}, *arguments)
        return point

    return with_more_sweeps_if_unlucky(check)


def some_of(cases, every):
    """The others are slow tests."""
    return [pytest.param(*case, marks=[pytest.mark.slow] * bool(number % every)) for number, case in enumerate(cases)]


def toml_of(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {toml_of(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(toml_of, value)) + "]" if isinstance(value, list) else json.dumps(value)


def write_job(path, model=SMALL_LADDER, basis=DIMER_EIGEN, **run):
    sections = {"model": model, "basis": basis, "run": {"temperatures": [0.5], "sampler": "plain", "seed": SEED, **run}}
    path.write_text("".join(f"{name} = {toml_of(section)}\n" for name, section in sections.items()))
    return path


def command_line(command, *arguments, ranks=None):
    launcher = [*MPIRUN.split(), "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, "-m", f"signopt.{command}", *map(str, arguments)]


def command(*arguments, ranks=None, env=None, **options):
    line = command_line(*arguments, ranks=ranks)
    return subprocess.run(line, capture_output=True, text=True, timeout=240, env=os.environ | (env or {}), **options)


def start(*arguments, ranks=None):
    line = command_line(*arguments, ranks=ranks)
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def points_in(folder):
    """Without the CPU time, which is the one field that differs between equal runs."""
    points = json.loads((folder / "summary.json").read_text())["points"]
    return [{key: value for key, value in point.items() if key != "cpu_seconds"} for point in points]
