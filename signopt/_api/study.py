"""Cost and sign at chosen places of the paper's landscape."""

import hashlib
import itertools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from signopt._api.arguments import Outcome, on_all_ranks, plain, warn
from signopt._api.basis import Basis
from signopt._api.model import Model, keys_of
from signopt._api.results import Estimate
from signopt._basis import basis
from signopt._basis.rotation import identities, rotate
from signopt._errors import InputError
from signopt._frame.saved_tasks import SavedTasks
from signopt._frame.screen import Screen
from signopt._job.checking import check_job
from signopt._job.clusterings import clusterings_for
from signopt._job.hamiltonian import build_model
from signopt._model.clusters import cluster_model
from signopt._montecarlo.limits import check_problem
from signopt._parallel.farm import Farm
from signopt._samplers.plain.sampler import PlainEnsemble
from signopt._samplers.protocol import Problem
from signopt._samplers.sse.search.families import Minimum, dimensions_of, group, to_row
from signopt._samplers.sse.search.recipes import PAPER_STEPS, Landscape, digest_of, paper_parameters, search_task
from signopt._samplers.sse.search.sign_race import sample_sign
from signopt._statistics.seeds import seed_sequence
from signopt._tasks import Task

# A study's files are named after its job. Keys that it does not use must not change the names of stored ones.
LATER_KEYS = {"basis": {"blocks", "largest_block", "search_time", "form"}}
LATER_KEYS |= {"run": {"tempering", "effort", "precision", "specific_heat", "pairs", "time_slices"}}
LATER_SECTIONS = {"exact": True, "fit": True, "neutron": True}
LATER_MODEL_KEYS: tuple[str, ...] = ("cif", "magnetic", "crystal", "field_direction", "g", "unit")
LATER_MODEL_KEYS += ("cif_block", "occupancy", "tb2j", "cutoff", "symmetry", "parameters", "directions", "static_field")


class Profile(NamedTuple):
    """Each array has an entry for each basis."""

    parameters: np.ndarray
    cost: np.ndarray  # the generalized non-stoquasticity, averaged over the bonds
    sign: Estimate


class Families(NamedTuple):
    minima: Profile  # one for each start; a histogram of its signs shows the families
    family: np.ndarray  # of each start. Family 0 has the highest sign.
    known_as: list[str]  # by family: "computational", "eigenbasis" or ""


class Gradients(NamedTuple):
    cost: np.ndarray
    sign: Estimate


class Study:
    """A study samples the sign at chosen bases of one model. A basis is a row of the paper's parameters.

    Args:
        model: With a size.
        cluster: One clustering, as in a job's `basis.cluster`.
        temperature: In the unit of the couplings, or in kelvin if the model has a unit.
        sweeps: For each sign.
        seed: Of all random numbers.
        out: A folder in which finished work is kept, and never repeated.
        comm: As for `signopt.simulate`.

    Examples:
        >>> study = signopt.studies.Study(signopt.Model(lattice="triangular-ladder", size=[4]), "dimer", 1.2)
    """

    def __init__(
        self,
        model: Model,
        cluster: str | list[list[int]],
        temperature: float,
        *,
        sweeps: int = 50_000,
        seed: int = 1,
        out: str | os.PathLike | None = None,
        comm: Any = None,
    ) -> None:
        run = {"temperatures": [temperature], "sweeps": sweeps, "seed": seed}
        self._job = check_job(plain({"model": keys_of(model), "basis": {"cluster": cluster}, "run": run}), warn)
        if self._job.basis.cluster == "auto" or sweeps < 100:
            raise InputError('a study takes one clustering, not "auto", and 100 sweeps or more')
        self._spins, self._out, self._comm = build_model(self._job.model), out, comm
        check_problem(Problem(self._job, self._spins, []))
        ((self._name, clusters),) = clusterings_for(self._spins, self._job.basis.cluster).items()
        self._model = cluster_model(self._spins, clusters)
        self._dimensions = dimensions_of(self._model)

    def families(self, starts: int = 100) -> Families:
        """Return the minima that the paper's search reaches."""
        _check_count("starts", starts)

        def program(landscape: Landscape) -> Families:
            parameters = paper_parameters(landscape, starts)
            minima = landscape.minima_at(parameters)
            profile = self._profile(landscape, parameters, minima)
            known = {"computational": identities(self._model), "eigenbasis": self._model.eigenbases}
            found = group(minima, {name: Minimum.at(self._model, rotations) for name, rotations in known.items()})
            members = {family: list(map(minima.index, family.members)) for family in found if family.members}
            ranked = sorted(members, key=lambda family: -profile.sign.mean[members[family]].mean())
            numbers = np.zeros(starts, int)
            for number, family in enumerate(ranked):
                numbers[members[family]] = number
            return Families(profile, numbers, [family.known_as for family in ranked])

        return self._perform(program, starts)

    def trajectory(self, start: int = 0, points: int = 50) -> Profile:
        """Follow one start downhill: about `points` of Adam's steps, and then the end of L-BFGS."""
        _check_count("points", points)
        _check_count("start + 1", start + 1)
        steps = np.unique(np.geomspace(1, PAPER_STEPS + 1, points + 1).round()).astype(int) - 1

        def program(landscape: Landscape) -> Profile:
            def run(function: str, name: str, *arguments: Any) -> np.ndarray:
                return landscape.run({f"path {start} {name}": search_task(f"descent.{function}", *arguments)})[0]

            shared = self._model.types, self._dimensions
            states = [run("paper_starts", "start", self._dimensions, landscape.seeds("paper", start + 1)[-1:])]
            for done, until in itertools.pairwise(steps.tolist()):
                states.append(run("paper_adam", f"{until}", *shared, states[-1], (done, until - done, PAPER_STEPS)))
            rows = [state[0, 0] for state in states]
            return self._profile(landscape, np.array([*rows, run("paper_lbfgs", "end", *shared, rows[-1])]))

        return self._perform(program, start, points)

    def gradients(self, parameters: ArrayLike, epsilon: float = 0.075) -> Gradients:
        """Return the slopes of the cost and the sign, by central differences in each parameter."""
        row = self._row(parameters)
        if not 0 < epsilon < np.inf:
            raise InputError(f"epsilon must be positive, not {epsilon!r}")
        rows = row + epsilon * np.vstack([np.eye(len(row)), -np.eye(len(row))])
        _, cost, sign = self._perform(lambda landscape: self._profile(landscape, rows), rows)
        (cost_up, cost_down), (up, down), errors = (part.reshape(2, -1) / (2 * epsilon) for part in (cost, *sign))
        return Gradients(cost_up - cost_down, Estimate(up - down, np.hypot(*errors)))

    def line(self, parameters: ArrayLike, distances: ArrayLike, direction: ArrayLike | None = None) -> Profile:
        """Sample at `parameters` plus each distance times a unit vector, which by default is random."""
        row = self._row(parameters)
        if direction is None:
            direction = np.random.default_rng(seed_sequence(self._job.run.seed, "line")).normal(size=len(row))
        if not (along := self._row(direction)).any() or not np.isfinite(distances).all() or not np.size(distances):
            raise InputError("a line needs finite distances, and a direction that is not zero")
        rows = row + np.outer(np.asarray(distances), along / np.linalg.norm(along))
        return self._perform(lambda landscape: self._profile(landscape, rows), rows)

    def basis(self, parameters: ArrayLike) -> Basis:
        """Turn a row of parameters into a basis for `signopt.simulate`."""
        rows = self._row(parameters)[None]
        rotations = self._perform(lambda landscape: landscape.minima_at(rows)[0].rotations, rows)
        optimized = basis.LocalBasis.of("optimized", self._name, self._model, rotations)
        return Basis(basis.Bases(optimized, optimized, []), self._spins)

    def _row(self, parameters: ArrayLike) -> np.ndarray:
        row, size = np.asarray(parameters, float), sum(size**2 for size in self._dimensions)
        if row.shape != (size,) or not np.isfinite(row).all():
            raise InputError(f"expected {size} finite parameters, not an array of shape {row.shape}")
        return row

    def _profile(self, landscape: Landscape, rows: np.ndarray, minima: list[Minimum] | None = None) -> Profile:
        minima, run, tasks = minima or landscape.minima_at(rows), self._job.run, {}
        for number, minimum in enumerate(minima):
            rotated = rotate(self._model, minimum.rotations)
            name = f"sign {number} {digest_of(to_row(minimum.rotations))}"
            ensemble = PlainEnsemble.usual(rotated, run.temperatures[0])
            tasks[name] = Task(sample_sign, (ensemble, seed_sequence(run.seed, name), run.usual_sweeps, 100))
        _, means, errors, _ = np.transpose(landscape.run(tasks))
        return Profile(rows, np.array([minimum.non_stoquasticity for minimum in minima]), Estimate(means, errors))

    def _perform(self, program: Callable[[Landscape], Outcome], *arguments: Any) -> Outcome:
        unused: dict[str, Any] = {"model": {key for key in LATER_MODEL_KEYS if getattr(self._job.model, key) is None}}
        job = self._job.model_dump_json(exclude=unused | LATER_KEYS | LATER_SECTIONS)
        identity = repr((job, program.__qualname__, plain(arguments)))

        def on_rank_0(farm: Farm) -> Outcome:
            with tempfile.TemporaryDirectory() as scratch:
                path = Path(self._out or scratch, f"study-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.h5")
                tasks = SavedTasks(farm, path, 60, Screen(quiet=True))
                outcome = program(Landscape(self._name, self._model, self._job.run.seed, tasks.results))
                tasks.save()
            return outcome

        return on_all_ranks(self._comm, identity, on_rank_0)


def _check_count(name: str, value: int) -> None:
    if not isinstance(value, int | np.integer) or not 0 < value <= 100_000:
        raise InputError(f"{name} must be a whole number from 1 to 100000, not {value!r}")
