"""The search, the run and the fit, as functions."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from signopt._api.arguments import Outcome, on_all_ranks, plain, warn
from signopt._api.basis import Basis
from signopt._api.model import Model, keys_of
from signopt._api.results import Results
from signopt._basis.layout import BLOCKS, CONTENT, bases_from_tree, has_bases
from signopt._errors import InputError
from signopt._frame.screen import Screen
from signopt._job.fit_schema import FitSection
from signopt._job.hamiltonian import build_model
from signopt._job.loading import check_job
from signopt._job.scan import scanned_keys
from signopt._job.schema import BasisSection, Job
from signopt._montecarlo.jobs import optimize_job, run_job
from signopt._parallel.farm import Farm
from signopt._storage.documents import read_with_fallback
from signopt._storage.folder import Folder
from signopt._trees import Tree

Location = str | os.PathLike
READ_WITH_THE_BONDS = {
    f"model.{key}" for key in ("bonds", "first_spin", "terms", "couplings", "positions", "cif", "magnetic")
}


def optimize_basis(
    model: Model,
    temperatures: ArrayLike,
    *,
    out: Location | None = None,
    comm: Any = None,
    quiet: bool = True,
    **keys: Any,
) -> Basis:
    """The best basis for the lowest of the temperatures. `keys` are those of a job's [basis] and [run]."""
    basis = {key: keys.pop(key) for key in BasisSection.model_fields if key in keys}
    tree = {"model": keys_of(model), "basis": basis, "run": {"temperatures": temperatures, **keys}}
    found = _call(_find_bases, tree, out, comm, quiet)
    return Basis(bases_from_tree(found) if has_bases(found) else None, build_model(model._section), found.get(BLOCKS))


def simulate(
    model: Model,
    temperatures: ArrayLike,
    *,
    basis: Basis | Mapping[str, Any] | Location | None = None,
    scan: Mapping[str, Any] | None = None,
    out: Location | None = None,
    comm: Any = None,
    quiet: bool = True,
    **keys: Any,
) -> Results:
    """Run a job. `keys` are those of its [run], and `basis` is a Basis, a basis file, or the keys of its [basis].

    With `out`, the work is kept in that folder, and the same call resumes it. With `comm`, an mpi4py communicator,
    all its ranks make the same call, share the work, and get the results. An unreliable point raises a warning.
    """
    section = basis if basis is None or isinstance(basis, Mapping) else {"file": basis}
    tree = {"model": keys_of(model), "basis": section, "run": {"temperatures": temperatures, **keys}, "scan": scan}
    if scan and scanned_keys(plain(scan), model._section) & READ_WITH_THE_BONDS:
        tree |= _as_typed(model, plain(section))
    results = Results(_call(run_job, tree, out, comm, quiet))
    if doubtful := [point for point in results.points if not point["reliable"]]:
        first = f"T = {doubtful[0]['temperature']:g}: {doubtful[0]['warnings'][0]}"
        warn(f"{len(doubtful)} of {len(results.points)} points are unreliable; see Results.reliable. At {first}")
    return results


def fit_curves(
    model: Model,
    data: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    parameters: Sequence[str],
    *,
    out: Location | None = None,
    comm: Any = None,
    quiet: bool = True,
    **keys: Any,
) -> dict[str, Any]:
    """Fit the model's couplings to measured curves."""
    from signopt._fit.job import fit_job  # which loads Matplotlib

    fit = {key: keys.pop(key) for key in FitSection.model_fields if key in keys} | {
        "data": data,
        "parameters": parameters,
    }
    tree = {"model": keys_of(model), "fit": fit, "run": {"temperatures": [1], **keys}}
    record = _call(fit_job, tree, out, comm, quiet)
    if not record["reliable"]:
        warn(f"the fit is unreliable: {record['warnings'][0]}")
    return record


def _as_typed(model: Model, basis: dict[str, Any] | None) -> dict[str, Any]:
    """The model before its file was merged in. Groups of spins, which Python counts from 0, are counted as there."""
    basis = dict(basis or {})
    for key, groups in basis.items():
        if isinstance(groups, list):
            basis[key] = [[site + model._first_spin for site in group] for group in groups]
    return {"model": model._typed, "basis": basis}


def _find_bases(job: Job, out: Path, farm: Farm, screen: Screen) -> Tree:
    folder = Folder(optimize_job(job, out, farm, screen))
    if not (tree := read_with_fallback(folder.basis_file, CONTENT, screen.warn)):
        raise InputError(f"run.sampler: the {job.run.sampler} sampler has no basis to optimize")
    return tree


def _call(
    command: Callable[[Job, Path, Farm, Screen], Outcome], tree: dict, out: Location | None, comm: Any, quiet: bool
) -> Outcome:
    def program(farm: Farm) -> Outcome:
        with tempfile.TemporaryDirectory(prefix="signopt-") as scratch:
            keys = plain(tree)
            if isinstance(basis := keys.get("basis", {}).get("file"), Basis):
                keys["basis"]["file"] = os.path.join(scratch, "basis.h5")
                basis.save(keys["basis"]["file"])
            return command(check_job(keys, warn), Path(out or Path(scratch, "out")).absolute(), farm, Screen(quiet))

    return on_all_ranks(comm, (tree, out), program)
