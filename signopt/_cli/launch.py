"""Starts a job's command on every rank, and turns its end into an exit status.

MPI starts before anything heavy is imported, so that a rank that fails during start-up can end the others.
"""

import argparse
import contextlib
import importlib
import io
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from signopt._errors import LOST_FOLDER, InputError, Stopped
from signopt._parallel.farm import Farm, lead
from signopt._parallel.launchers import is_first_copy, launched_copies
from signopt._parallel.places import check_address_space
from signopt._parallel.ranks import abort, world
from signopt._parallel.stopping import StopWatch
from signopt._version import VERSION

DONE, FAILED, BAD_INPUT, WORK_LEFT = 0, 1, 2, 75
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# For each command: what it does, and the function that does it on rank 0.
COMMANDS = {
    "run": ("Find the basis, sample, and print a table. The same command resumes.", "_montecarlo.jobs:run_job"),
    "optimize": ("Find the basis alone, and write it to DIR/basis.h5.", "_montecarlo.jobs:optimize_job"),
    "exact": ("Diagonalize the model, in full or by Lanczos. The same command resumes.", "_exact.job:diagonalize_job"),
    "nlce": ("Expand the job's infinite lattice in linked clusters. The same command resumes.", "_nlce.job:expand_job"),
    "fit": ("Fit the job's couplings to measured curves. The same command resumes.", "_fit.job:fit_job"),
    "report": ("Show the progress and results of jobs, and write a CSV and plots. It only reads them.", ""),
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> Any:
        if message.startswith("unrecognized") and "--dry-run" in message.split():
            raise InputError(f"{self.prog} has no --dry-run. To check a job: python -m signopt.run JOB.toml --dry-run")
        raise InputError(f"{message} (see --help)")


def _parser(command: str) -> Parser:
    parser = Parser(prog=f"signopt {command}", description=COMMANDS[command][0], allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"signopt {VERSION}")
    if command == "report":
        parser.add_argument("folders", metavar="DIR", type=Path, nargs="+", help="output folders, drawn together")
        parser.add_argument("--out", metavar="DIR", type=Path, help="for the files (default: report/ in the first DIR)")
        return parser
    built_in = " (default: a built-in triangular ladder)" if command == "run" else ""
    parser.add_argument(
        "job", metavar="JOB.toml", type=Path, nargs="?" if built_in else None, help=f"the job file{built_in}"
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="the output folder (default: in results/, named after the job)"
    )
    parser.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[], help="override a key, as in run.seed=3"
    )
    if command == "run":
        parser.add_argument("--dry-run", action="store_true", help="check the job, and print its size and memory")
    if command == "fit":
        parser.add_argument("--dry-run", action="store_true", help="check the job, and print and draw its curves")
    return parser


def _job_and_folder(command: str, options: argparse.Namespace, screen: Any) -> tuple[Any, Path]:
    from signopt._job.loading import BUILT_IN_JOB, load_job

    path = options.job or BUILT_IN_JOB
    out = options.out or Path("results", path.stem + ("" if command in ("run", "optimize") else f"-{command}"))
    unused = ["run.temperatures=[1]"] if command == "fit" else []  # a fit needs no [run], and has the data's
    return load_job(path, [*options.set, *unused], screen.warn), out


def _perform_alone(command: str, options: argparse.Namespace) -> None:
    """Run a command that needs no MPI, which a login node may refuse to start."""
    from signopt._frame.screen import Screen

    if command == "report":
        from signopt._report.command import report

        report(options.folders, options.out, Screen())
    elif command == "fit":
        from signopt._fit.preview import preview

        screen = Screen()
        preview(*_job_and_folder(command, options, screen), screen)
    else:
        from signopt._montecarlo.dry_run import dry_run

        screen = Screen()
        dry_run(*_job_and_folder(command, options, screen), launched_copies(), screen)


def solver_of(command: str) -> Callable[..., Any]:
    """Import the command's function, which takes a job, its folder, a farm and a screen."""
    module, function = COMMANDS[command][1].split(":")
    return getattr(importlib.import_module(f"signopt.{module}"), function)


def _perform(command: str, options: argparse.Namespace, farm: Farm) -> None:
    from signopt._frame.screen import Screen

    screen = Screen()
    solver_of(command)(*_job_and_folder(command, options, screen), farm, screen)


def _ending(error: Exception) -> tuple[int, str]:
    if isinstance(error, Stopped) and str(error) == LOST_FOLDER:
        return WORK_LEFT, f"Stopped by {error}."
    if isinstance(error, Stopped):
        return WORK_LEFT, f"Stopped by {error}. The work so far is saved: run the same command to go on."
    if isinstance(error, InputError):
        return BAD_INPUT, "error: " + " ".join(str(error).splitlines())
    if isinstance(error, OSError) and error.filename:
        return FAILED, f"error: {error.filename}: {error.strerror}. The last checkpoints are whole."
    if isinstance(error, MemoryError):
        cause = f" ({error})" if str(error) else ""
        return FAILED, f"error: out of memory{cause}. The last checkpoints are whole: go on with more for each rank."
    return FAILED, "".join(traceback.format_exception(error))


def _status_of(work: Callable[[], None]) -> int:
    try:
        work()
    except Exception as error:
        status, message = _ending(error)
        print(message, file=sys.stderr, flush=True)
        return status
    return DONE


def _launch_on_all_ranks(command: str, options: argparse.Namespace, watch: StopWatch) -> int:
    """Rank 0 has its say before any rank exits, since a launcher may then kill the others."""
    communicator = world()
    try:
        status, error = lead(communicator, watch, lambda farm: _status_of(partial(_perform, command, options, farm)))
    except Exception:
        traceback.print_exc()
        abort(communicator)
    if error:
        raise error
    return FAILED if status is None else status


def launch(command: str, arguments: Sequence[str]) -> int:
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))  # which also makes sums the same on every machine size
    watch, is_first = StopWatch(), is_first_copy()
    watch.catch_signals()
    try:
        with contextlib.redirect_stdout(sys.stdout if is_first else io.StringIO()):
            options = _parser(command).parse_args(arguments)
        check_address_space()
    except InputError as error:
        if is_first:
            print(_ending(error)[1], file=sys.stderr)
        return BAD_INPUT
    if command == "report" or getattr(options, "dry_run", False):
        with watch.ending_on_signals():
            return _status_of(partial(_perform_alone, command, options)) if is_first else DONE
    try:
        return _launch_on_all_ranks(command, options, watch)
    except InputError as error:  # every lone copy speaks for itself
        print(_ending(error)[1], file=sys.stderr)
        return BAD_INPUT
