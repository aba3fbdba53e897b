"""Everything about a job that can be checked without work, and without changing the disk."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from signopt._basis.layout import CONTENT as BASIS
from signopt._errors import InputError
from signopt._frame.axes import axes_for
from signopt._frame.powder import Powder
from signopt._frame.screen import Screen
from signopt._job.clusterings import blocks_for, clusterings_for
from signopt._job.hamiltonian import build_model
from signopt._job.powder import is_powder_in_a_field
from signopt._job.scan import Variant, combinations_of, folder_name, naming, variants_of
from signopt._job.schema import Job
from signopt._observables import all_results_for
from signopt._retry import patiently
from signopt._samplers.protocol import Problem
from signopt._samplers.registry import samplers_wanted
from signopt._storage.documents import read_with_fallback
from signopt._storage.files import exists
from signopt._storage.folder import Folder
from signopt._trees import Tree

Check = Callable[[Problem], object]  # raises InputError if a solver cannot take the job
Trim = Callable[[Job], Job]  # sets aside the keys that a solver ignores


@dataclass(frozen=True, eq=False)
class Checked:
    variant: Variant
    problem: Problem
    folder: Folder
    powder: Powder | None = None  # of which this is one direction


def checked_jobs(
    method: str,
    job: Job,
    out: Path,
    screen: Screen,
    check: Check,
    trim: Trim = lambda job: job,
    before_each: Callable[[], None] = lambda: None,
) -> list[Checked]:
    """`before_each` may raise Stopped, since a large scan takes a while."""
    jobs, count = [], len(combinations_of(job.scan)) if job.scan else 1
    with screen.progress(f"Checking {count} job(s)", 0, count, only_if_slow=True) as advance, _no_collection():
        for typed in variants_of(job, screen.warn):
            before_each()
            folder = Folder(out).for_scan(folder_name(typed.values)) if job.scan else Folder(out)
            with naming(typed.values):
                whole = replace(typed, job=folder.with_own_symmetry(trim(typed.job)))
                powder = Powder.of(whole, folder) if is_powder_in_a_field(whole.job.model) else None
                for variant, its_folder in powder.crystals() if powder else [(whole, folder)]:
                    problem = _as_solved(method, _problem_of(variant.job, its_folder, screen), its_folder)
                    check(problem)
                    if variant.values:
                        its_folder.check(method, problem.job, lambda text: None)
                    jobs.append(Checked(replace(variant, job=problem.job), problem, its_folder, powder))
            advance(1)
    return jobs


@contextmanager
def _no_collection() -> Iterator[None]:
    """The models of a scan are millions of small objects that stay. Python would search them for garbage in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def stored_method(method: str, job: Job) -> str:
    return f"{method} scan" if job.scan else method


def _problem_of(job: Job, folder: Folder, screen: Screen) -> Problem:
    """A slip is refused even in a key that this solver does not use."""
    model = build_model(job.model)
    samplers_wanted(job.run.sampler)
    if job.basis.cluster != "auto":
        clusterings_for(model, job.basis.cluster)
    if job.basis.blocks and job.basis.blocks != "auto":
        blocks_for(model, job.basis.blocks)
    return Problem(job, model, all_results_for(model, job), _given_file(job, folder, screen))


def _as_solved(method: str, problem: Problem, folder: Folder) -> Problem:
    """Return the problem in the axes that it is solved in, and with the constants of the folder's work."""
    job = problem.job
    if (axes := axes_for(method, problem, folder)) != job.model.axes:
        job = job.model_copy(update={"model": job.model.in_axes(axes)})
    if (job := folder.with_own_constants(job)) is problem.job:
        return problem
    model = build_model(job.model)
    return Problem(job, model, all_results_for(model, job), problem.given)


def _given_file(job: Job, folder: Folder, screen: Screen) -> Tree | None:
    """Read basis.file. Return None if the job names none, or if it is gone but the folder has its copy."""
    if job.basis.file is None:
        return None
    path = Path(job.basis.file)
    path = Folder(path).basis_file if patiently(path.is_dir)() else path
    try:
        if exists(path) and not patiently(lambda: path.is_file() and path.stat().st_size < 1e9)():
            raise InputError(f"basis.file: {path} is not a basis file")
        tree = read_with_fallback(path, BASIS, screen.warn, repair=False)
    except OSError as error:
        raise InputError(f"basis.file: cannot read {path}: {error.strerror}") from None
    if tree is None and not exists(folder.basis_file):
        raise InputError(f"basis.file: {path} " + ("is not a whole basis file" if exists(path) else "does not exist"))
    return tree
