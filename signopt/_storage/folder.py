"""A job's output folder: where its files are, and which job may use it."""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from signopt._errors import InputError
from signopt._job.checking import as_stored
from signopt._job.couplings import couplings_of
from signopt._job.found_symmetry import is_the_same_hamiltonian, without_found_symmetry
from signopt._job.hamiltonian import unchecked_model
from signopt._job.model_schema import ModelSection
from signopt._job.schema import Job
from signopt._model.axes import Axes, axes_from_tree, axes_to_tree
from signopt._model.constants import BOHR_MAGNETONS
from signopt._retry import patiently
from signopt._storage.atomic import remove_drafts, write_atomically
from signopt._storage.documents import FORMAT, read_with_fallback, write_twice
from signopt._storage.files import exists, is_listed, make_folder, names_in, remove
from signopt._storage.lock import locked

CHAIN_NAME = re.compile(r"chain(\d+)(\.previous)?\.h5")
# These may change between launches. Any other key changes what the stored work means.
FREE_KEYS = {"basis.file", "basis.search_time"}  # the file's content is compared instead
FREE_KEYS |= {"run.temperatures", "run.sweeps", "run.effort", "run.chains", "run.thermalization"}
FREE_KEYS |= {"run.walltime", "run.checkpoint_interval", "run.precision", "run.specific_heat"}
FREE_KEYS |= {"model.symmetry", "model.directions"}  # model.crystal, and the name of a folder, show what came of them


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.job_file = path / "job.h5"
        self.basis_file = path / "basis.h5"
        self.search_file = path / "search.h5"
        self.results_file = path / "results.h5"
        self.summary_file = path / "summary.json"
        self.levels_folder = path / "levels"
        self.stop_file = path / "STOP"
        self.status_file = path / "status.json"

    def take_stop_file(self) -> bool:
        """Remove the STOP file, and return whether there was one."""
        if is_there := is_listed(self.stop_file):
            remove(self.stop_file)
        return is_there

    def store_status(self, state: str, stopped_by: str | None) -> None:
        """Batch scripts read this, since launchers do not pass an exit status on reliably."""
        status = {"format": FORMAT, "state": state, "stopped_by": stopped_by}
        write_atomically(self.status_file, f"{json.dumps(status)}\n".encode())

    def kept_file(self, name: str) -> Path:
        return self.path / f"{name}.h5"

    def for_scan(self, name: str) -> "Folder":
        return Folder(self.path / "scan" / name)

    def for_field(self, name: str) -> "Folder":
        return Folder(self.path / "fields" / name)

    def for_direction(self, name: str) -> "Folder":
        return Folder(self.path / "directions" / name)

    def directions(self) -> list["Folder"]:
        """Return the folders in which a powder's work is."""
        return [self.for_direction(name) for name in sorted(names_in(self.path / "directions"))]

    def plan_file(self, temperature: float) -> Path:
        return self.path / "points" / f"T{temperature!r}" / "plan.h5"

    def chain_file(self, temperature: float, chain: int) -> Path:
        return self.plan_file(temperature).with_name(f"chain{chain:04}.h5")

    def stored_chains(self, temperature: float) -> int:
        matches = map(CHAIN_NAME.fullmatch, names_in(self.plan_file(temperature).parent))
        return max((int(found[1]) + 1 for found in matches if found), default=0)

    def stored_job(self, warn: Callable[[str], None], repair: bool = True) -> tuple[str, Job] | None:
        """Return the method ("qmc", "exact", ...) and the job that last ran here."""
        tree = read_with_fallback(self.job_file, "job", warn, repair)
        return (tree["method"], as_stored(json.loads(tree["job"]))) if tree else None

    def first_format(self) -> int:
        """Return the format of the release that began the work in this folder."""
        tree = read_with_fallback(self.job_file, "job", lambda text: None, repair=False)
        return tree["first_format"] if tree else FORMAT

    def store_job(self, method: str, job: Job) -> None:
        tree = {"method": method, "job": job.model_dump_json(exclude_none=True), "first_format": self.first_format()}
        write_twice(self.job_file, "job", tree | axes_to_tree(job.model.axes))

    def axes_of_its_work(self, model: ModelSection) -> Axes | None:
        """Return the axes that the stored chains, vectors or spectra are written in, if this model may use any."""
        if tree := read_with_fallback(self.job_file, "job", lambda text: None, repair=False):
            is_same = as_stored(json.loads(tree["job"])).model.model_dump() == model.model_dump()
            return axes_from_tree(tree) if is_same or self._holds_work() else None
        return None

    def with_own_constants(self, job: Job) -> Job:
        """Return the job with the Bohr magneton that the chains in this folder were begun with.

        Version 0.2 took it from SciPy. The digest of the Hamiltonian, which every plan carries, tells which it was.
        """
        if not (job.model.unit and job.model.field):
            return job
        plans = (self.path / "points" / name / "plan.h5" for name in names_in(self.path / "points"))
        plan = next(filter(None, (read_with_fallback(path, "plan", lambda text: None, False) for path in plans)), {})
        for value in BOHR_MAGNETONS if "hamiltonian" in plan else ():
            if unchecked_model(model := job.model.with_bohr_magneton(value)).digest == plan["hamiltonian"]:
                return job.model_copy(update={"model": model})
        return job

    def with_own_symmetry(self, job: Job) -> Job:
        """Return the job without the symmetry that spglib finds, if this folder's work was begun without it."""
        if not (job.model.crystal and job.model.crystal.found and self._holds_work()):
            return job
        stored = self.stored_job(lambda text: None, repair=False)
        if not stored or not stored[1].model.crystal or stored[1].model.crystal.found:
            return job
        plain = without_found_symmetry(job.model)
        return job.model_copy(update={"model": plain}) if is_the_same_hamiltonian(job.model, plain) else job

    def _holds_work(self) -> bool:
        return any(name.split(".")[0] in ("basis", "search", "points", "directions") for name in names_in(self.path))

    @contextmanager
    def claimed(
        self, method: str, job: Job, warn: Callable[[str], None], on_loss: Callable[[str], None]
    ) -> Iterator[Job | None]:
        """Hold the folder for `job`. Gives the job that ran here before, if its work is being continued."""
        with ExitStack() as stack:
            try:
                make_folder(self.path)
                stack.enter_context(locked(self.path, on_loss))
            except OSError as error:
                raise InputError(f"cannot write to the folder {self.path}: {error.strerror}") from None
            earlier = self.earlier_job(method, job, warn)
            remove(self.stop_file)
            remove(self.status_file)
            remove_drafts(self.path)
            yield earlier

    def check(self, method: str, job: Job, warn: Callable[[str], None]) -> None:
        """Refuse what `claimed` would refuse, but change nothing."""
        nearest = next(path for path in [self.path, *self.path.absolute().parents] if exists(path))
        if not patiently(nearest.is_dir)() or not os.access(nearest, os.W_OK):
            raise InputError(f"cannot write to the folder {self.path}")
        self.earlier_job(method, job, warn, repair=False)

    def earlier_job(self, method: str, job: Job, warn: Callable[[str], None], repair: bool = True) -> Job | None:
        stored = self.stored_job(warn, repair)
        if stored is None:
            if exists(self.path / "points") or exists(self.search_file):
                raise InputError(f"{self.path} holds work but no whole job.h5 to say of what; choose another --out")
            if exists(self.basis_file) or exists(self.summary_file):
                raise InputError(f"{self.path} holds a basis.h5 or summary.json of its own; choose another --out")
            return None
        if stored[0] != method:
            raise InputError(f"{self.path} holds {stored[0]} results, which this would replace; choose another --out")
        if not self._holds_work():
            return None
        old, new = _fixed_keys(stored[1]), _fixed_keys(job)
        if old.get("model.crystal") != new.get("model.crystal") and _is_the_same_crystal(stored[1].model, job.model):
            new["model.crystal"] = old["model.crystal"]
        if old.get("basis.largest_block") == 64 and "largest_block" not in job.basis.model_fields_set:
            new["basis.largest_block"] = 64  # the default of version 0.2
        if old["neutron.given"] != new["neutron.given"]:
            raise InputError(
                f"[neutron] must be there from a folder's first run, and stay; {self.path} differs in that"
            )
        for key in [*new, *old]:
            if old.get(key) != new.get(key):
                change = f"was {old.get(key)!r:.60}, is now {new.get(key)!r:.60}"
                raise InputError(f"{key} differs from the job in {self.path} ({change}); choose another --out")
        return stored[1]


def _fixed_keys(job: Job) -> dict[str, Any]:
    sections = job.model_dump(exclude_none=True, exclude={"nlce", "exact", "fit", "scan", "neutron"})
    sections["neutron"] = {"given": bool(job.neutron)}  # its keys only say what is made of the stored correlations
    sections["run"]["observables"] = [name for name in job.run.observables if name != "entropy"]  # no chain measures it
    del sections["model"]["couplings"]
    sections["basis"].setdefault("blocks", "auto")
    couplings = couplings_of(job.model).items()
    sections["model.couplings"] = {name: value for name, value in couplings if value or not job.model.crystal}
    keys = {f"{name}.{key}": value for name, section in sections.items() for key, value in section.items()}
    return {key: value for key, value in keys.items() if key not in FREE_KEYS}


def _is_the_same_crystal(old: ModelSection, new: ModelSection) -> bool:
    """Tell whether they differ only in digits that change no term, as when one has 0.3333 for the other's 1/3."""
    if not (old.crystal and new.crystal):
        return False
    try:
        before, after = unchecked_model(old), unchecked_model(old.model_copy(update={"crystal": new.crystal}))
    except InputError:
        return False
    return before.digest == after.digest and np.abs(np.asarray(before.coordinates) - after.coordinates).max() < 0.01
