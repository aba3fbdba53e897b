"""The commands `run` and `optimize`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from signopt._frame.screen import Screen
from signopt._frame.session import Session, open_sessions, search_all
from signopt._frame.tables import show_points
from signopt._job.schema import Job
from signopt._model.operators import dimension_of
from signopt._montecarlo.finishing import tell_of_direct_heats
from signopt._montecarlo.limits import check_problem
from signopt._montecarlo.plans import settle_setups
from signopt._montecarlo.race import worth_searching
from signopt._montecarlo.response import stencils_for
from signopt._montecarlo.stages import sample_in_stages
from signopt._parallel.farm import Farm
from signopt._points import Summary
from signopt._samplers.registry import able_samplers

FEW_STATES = 2**16  # Lanczos takes some seconds for so many


def run_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Summary:
    with _sessions(job, out, farm, screen) as sessions:
        subject = f"A scan of {len(sessions)} jobs" if job.scan else f"{len(sessions[0].model.spins)} spins"
        subject += f" in {len(sessions)} direction(s) of the field" * bool(sessions[0].powder and not job.scan)
        screen.say(f"{subject} on {farm.size} rank(s), in {out}")
        if all(map(_is_better_diagonalized, sessions)):
            screen.say("A model this small needs no sampling: python -m signopt.exact solves the same job, at any T.")
        setups = search_all(sessions, settle_setups)
        stencils = {session: stencils_for(session, its_setups) for session, its_setups in setups.items()}
        if helpers := [side.session for group in stencils.values() for stencil in group for side in stencil.sides]:
            screen.say(f"The moment is not conserved, so the susceptibility takes {len(helpers)} jobs in nearby fields")
            setups |= search_all(helpers, settle_setups)
        summary, stop = sample_in_stages(job, setups, stencils, out)
        show_points(screen, summary.points)
        tell_of_direct_heats(screen, summary.points)
        if stop:
            raise stop
    return summary


def _is_better_diagonalized(session: Session) -> bool:
    """Tell whether that is quick, and no sampler would sum the model exactly."""
    is_summed = any(sampler.is_exact_for(session.problem) for sampler in session.samplers)
    return dimension_of(session.model.spins[:20]) <= FEW_STATES and not is_summed


def optimize_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Path:
    with _sessions(job, out, farm, screen) as sessions:
        search_all(sessions, _search)
    return sessions[-1].folder.path


def _search(session: Session) -> None:
    outcomes = dict.fromkeys(sampler.search(session) for sampler in worth_searching(session))
    for outcome in filter(None, outcomes):
        session.screen.say(f"{outcome}, in {session.folder.path}")
    session.tasks.discard()


@contextmanager
def _sessions(job: Job, out: Path, farm: Farm, screen: Screen) -> Iterator[list[Session]]:
    with open_sessions("qmc", job, out, farm, screen, check_problem) as sessions:
        for session in sessions:
            session.samplers = able_samplers(session.problem)
        yield sessions
