"""The commands, as functions."""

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
from signopt._exact.job import diagonalize_job
from signopt._frame.screen import Screen
from signopt._job.checking import CRYSTAL_FILE_KEYS, check_job
from signopt._job.fit_schema import FitSection
from signopt._job.hamiltonian import build_model
from signopt._job.labels import KEYS_BY_LABEL
from signopt._job.powder import as_one_crystal
from signopt._job.scan import scanned_keys
from signopt._job.schema import BasisSection, ExactSection, Job, NlceSection
from signopt._job.values import Section
from signopt._model.axes import axes_from_tree
from signopt._montecarlo.jobs import optimize_job, run_job
from signopt._nlce.job import expand_job
from signopt._parallel.farm import Farm
from signopt._points import Summary
from signopt._storage.documents import read_with_fallback
from signopt._storage.folder import Folder
from signopt._trees import Tree

Location = str | os.PathLike
# What these mean depends on the model's files, so a scan of one of them reads those again.
READ_WITH_THE_FILES = (
    "bonds",
    "first_spin",
    "terms",
    "couplings",
    "positions",
    "symmetry",
    *CRYSTAL_FILE_KEYS,
    *KEYS_BY_LABEL,
)
PLAIN_BASIS = {"kind": "computational", "cluster": "site"}


def optimize_basis(
    model: Model,
    temperatures: ArrayLike,
    *,
    out: Location | None = None,
    comm: Any = None,
    quiet: bool = True,
    **keys: Any,
) -> Basis:
    """Search for the basis and the blocks that suit the lowest of the temperatures.

    Args:
        model: What is to be sampled. A lattice needs a size.
        temperatures: In the unit of the couplings, or in kelvin if the model has a unit.
        out: A folder that keeps the work, so that the same call resumes it.
        comm: An mpi4py communicator, all of whose ranks make the same call and share the work.
        quiet: False prints what the command would.
        **keys: Those of a job's `[basis]` and `[run]`.

    Returns:
        What `simulate` takes as its `basis`.

    Examples:
        >>> ladder = signopt.Model(lattice="ladder", size=[4])
        >>> signopt.optimize_basis(ladder, 0.5, cluster="dimer", kind="eigen", sampler="plain").clusters
        [[0, 1], [2, 3], [4, 5], [6, 7]]
    """
    basis = _taken(BasisSection, keys)
    tree = {"model": keys_of(model), "basis": basis, "run": {"temperatures": temperatures, **keys}}
    found = _call(_find_bases, tree, out, comm, quiet)
    bases, axes = bases_from_tree(found) if has_bases(found) else None, axes_from_tree(found)
    return Basis(bases, build_model(as_one_crystal(model._section).in_axes(axes)), found.get(BLOCKS), axes)


def simulate(
    model: Model,
    temperatures: ArrayLike,
    *,
    basis: Basis | Mapping[str, Any] | Location | None = None,
    neutron: Mapping[str, Any] | None = None,
    scan: Mapping[str, Any] | None = None,
    out: Location | None = None,
    comm: Any = None,
    quiet: bool = True,
    **keys: Any,
) -> Results:
    """Sample a model by Monte Carlo. An unreliable point raises a warning.

    Args:
        model: What is to be sampled. A lattice needs a size.
        temperatures: In the unit of the couplings, or in kelvin if the model has a unit.
        basis: A `Basis`, a basis file, or the keys of a job's `[basis]`. By default it is searched for.
        neutron: The keys of a job's `[neutron]`.
        scan: The axes of a job's `[scan]`.
        out: A folder that keeps the work, so that the same call resumes it.
        comm: An mpi4py communicator, all of whose ranks make the same call and share the work.
        quiet: False prints what the command would.
        **keys: Those of a job's `[run]`, such as `sweeps`, `observables` and `seed`.

    Returns:
        One entry for each temperature, and for each job of a scan.

    Examples:
        >>> triangle = signopt.Model(bonds=[[0, 1, 1], [1, 2, 1], [0, 2, 1]])
        >>> results = signopt.simulate(triangle, [0.5], sampler="blocks", sweeps=20_000)
        >>> results.energy.mean.round(3)
        array([-0.226])
    """
    section = basis if basis is None or isinstance(basis, Mapping) else {"file": basis}
    tree = {"model": keys_of(model), "basis": section, "run": {"temperatures": temperatures, **keys}, "scan": scan}
    return _results_of(run_job, model, tree | {"neutron": neutron}, out, comm, quiet)


def diagonalize(
    model: Model,
    temperatures: ArrayLike,
    *,
    neutron: Mapping[str, Any] | None = None,
    scan: Mapping[str, Any] | None = None,
    out: Location | None = None,
    comm: Any = None,
    quiet: bool = True,
    **keys: Any,
) -> Results:
    """Diagonalize a model, in full or by Lanczos. An unreliable point raises a warning.

    Args:
        model: A lattice needs a size.
        temperatures: In the unit of the couplings, or in kelvin if the model has a unit.
        neutron: The keys of a job's `[neutron]`.
        scan: The axes of a job's `[scan]`.
        out: A folder that keeps the work, so that the same call resumes it.
        comm: An mpi4py communicator, all of whose ranks make the same call and share the work.
        quiet: False prints what the command would.
        **keys: Those of a job's `[exact]`, and of its `[run]`, such as `observables` and `momenta`. `basis` takes the
            keys of `[basis]`, for the exact sign. Without it, no basis is searched for: the sign is that of single
            spins along z.

    Returns:
        One entry for each temperature, and for each job of a scan.

    Examples:
        >>> triangle = signopt.Model(bonds=[[0, 1, 1], [1, 2, 1], [0, 2, 1]])
        >>> signopt.diagonalize(triangle, [0.5]).energy.mean.round(3)
        array([-0.226])
    """
    tree = {"basis": keys.pop("basis", PLAIN_BASIS), "exact": _taken(ExactSection, keys), "scan": scan}
    tree |= {"model": keys_of(model), "run": {"temperatures": temperatures, **keys}}
    return _results_of(diagonalize_job, model, tree | {"neutron": neutron}, out, comm, quiet)


def expand(
    model: Model,
    temperatures: ArrayLike,
    *,
    scan: Mapping[str, Any] | None = None,
    out: Location | None = None,
    comm: Any = None,
    quiet: bool = True,
    **keys: Any,
) -> Results:
    """Expand a model's infinite lattice in linked clusters. A point that has not converged raises a warning.

    Args:
        model: A lattice, a cell or a crystal. Its size does not count.
        temperatures: In the unit of the couplings, or in kelvin if the model has a unit.
        scan: The axes of a job's `[scan]`.
        out: A folder that keeps the work, so that the same call resumes it.
        comm: An mpi4py communicator, all of whose ranks make the same call and share the work.
        quiet: False prints what the command would.
        **keys: Those of a job's `[nlce]`, such as `order`, and of its `[run]`.

    Returns:
        One entry for each temperature, and for each job of a scan.

    Examples:
        >>> signopt.expand(signopt.Model(lattice="chain"), [1], order=8).energy.mean.round(4)
        array([-0.2047])
    """
    tree = {"nlce": _taken(NlceSection, keys), "scan": scan}
    tree |= {"model": keys_of(model), "run": {"temperatures": temperatures, **keys}}
    return _results_of(expand_job, model, tree, out, comm, quiet)


def _taken(section: type[Section], keys: dict[str, Any]) -> dict[str, Any]:
    """Remove the keys of that section from `keys`, and return them."""
    return {key: keys.pop(key) for key in section.model_fields if key in keys}


def _results_of(
    command: Callable[..., Summary], model: Model, tree: dict, out: Location | None, comm: Any, quiet: bool
) -> Results:
    if tree["scan"] and any(map(_needs_the_files, scanned_keys(plain(tree["scan"]), model._section))):
        tree = tree | _as_typed(model, plain(tree.get("basis")), plain(tree["run"]))
    results = Results(_call(command, tree, out, comm, quiet))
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
    """Fit a model to measured curves. An unreliable fit raises a warning.

    Args:
        model: With a unit, and with the values that the fit starts from.
        data: For each curve, the keys of a job's `[[fit.data]]`.
        parameters: The names of couplings or of the model's parameters, and perhaps "g", "chi0" and so on.
        out: A folder that keeps the work, so that the same call resumes it.
        comm: An mpi4py communicator, all of whose ranks make the same call and share the work.
        quiet: False prints what the command would.
        **keys: The other keys of a job's `[fit]`, and those of its `[run]`.

    Returns:
        What `fit.json` holds. Couplings are in the model's unit, and chi0 is in emu/mol.

    Examples:
        >>> kelvin = np.linspace(5, 100, 20)
        >>> np.savetxt("dimer.txt", np.transpose([kelvin, 1.5006 / kelvin / (3 + np.exp(30 / kelvin))]))
        >>> dimer = signopt.Model(bonds=[[0, 1, "J"]], couplings={"J": 20}, unit="K")
        >>> data = {"file": "dimer.txt", "quantity": "susceptibility", "unit": "emu/mol"}
        >>> round(signopt.fit_curves(dimer, data, ["J", "g"])["parameters"]["J"]["mean"], 2)
        30.0
    """
    from signopt._fit.job import fit_job  # which loads Matplotlib

    fit = _taken(FitSection, keys) | {"data": data, "parameters": parameters}
    tree = {"model": keys_of(model), "fit": fit, "run": {"temperatures": [1], **keys}}
    record = _call(fit_job, tree, out, comm, quiet)
    if not record["reliable"]:
        warn(f"the fit is unreliable: {record['warnings'][0]}")
    return record


def _needs_the_files(key: str) -> bool:
    """Tell whether a scan of this key must read the model's files again. That of one coupling need not."""
    section, name, *inner = [*key.split("."), ""]
    return section == "model" and name in READ_WITH_THE_FILES and (name != "couplings" or inner == [""])


def _as_typed(model: Model, basis: dict[str, Any] | None, run: dict[str, Any]) -> dict[str, Any]:
    """Return the model before its file was merged in, and groups of spins counted as in that file."""
    basis, run = dict(basis or {}), dict(run)
    for section, key in [(basis, "cluster"), (basis, "blocks"), (run, "pairs")]:
        if isinstance(groups := section.get(key), list):
            section[key] = [[site + model._first_spin for site in group] for group in groups]
    return {"model": model._typed, "basis": basis, "run": run}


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
