"""A job by diagonalization: in full where that is quick, and else by Lanczos."""

from functools import partial
from pathlib import Path

from signopt._errors import InputError
from signopt._exact import full
from signopt._exact.typicality import Typicality, check_memory
from signopt._frame.axes import MOST_STATES_FOR_THE_SIGN
from signopt._frame.results import write_points, write_whole
from signopt._frame.screen import Screen
from signopt._frame.session import Session, open_sessions, solve_each
from signopt._frame.tables import show_points
from signopt._job.schema import Job
from signopt._parallel.farm import Farm
from signopt._points import Summary
from signopt._samplers.protocol import Problem


def _takes_lanczos(problem: Problem) -> bool:
    method = problem.job.exact.method
    return method == "lanczos" or (method == "auto" and full.largest_sector(problem) > full.LARGEST_SECTOR)


def _check_size(ranks: int, problem: Problem) -> None:
    if full.SAMPLER.objection(problem) and (objection := problem.only_for_blocks()):
        raise InputError(objection)
    if _takes_lanczos(problem):
        check_memory(problem, ranks)
    elif full.largest_sector(problem) > full.LARGEST_SECTOR:
        raise InputError(
            f"exact.method: {len(problem.model.spins)} spins are too many to diagonalize in full: the limit is "
            f"{full.LARGEST_SECTOR} states in a sector, which is 15 spins 1/2, or 12 if S^z is not conserved"
        )
    else:
        full.check_full_memory(problem)


def _solve(session: Session) -> Summary:
    problem = session.problem
    return write_points(
        session, Typicality(problem).points(session) if _takes_lanczos(problem) else full.full_points(session)
    )


def diagonalize_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Summary:
    with open_sessions("exact", job, out, farm, screen, partial(_check_size, farm.ranks_on_first_node)) as sessions:
        summary = write_whole(job, out, solve_each(sessions, _solve))
    show_points(screen, summary.points)
    if any(point.basis is None for point in summary.points):
        screen.say(f"The exact sign is left out: it is computed in full, for up to {MOST_STATES_FOR_THE_SIGN} states.")
    return summary
