"""The commands `run` and `optimize`."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from signopt._frame.screen import Screen
from signopt._frame.session import Session, open_sessions
from signopt._frame.tables import show_points
from signopt._job.schema import Job
from signopt._montecarlo.limits import check_problem, default_chains
from signopt._montecarlo.plans import settle_setups
from signopt._montecarlo.race import worth_searching
from signopt._montecarlo.sampling_stage import sample
from signopt._parallel.farm import Farm
from signopt._points import Summary
from signopt._samplers.registry import able_samplers


def run_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Summary:
    with _sessions(job, out, farm, screen, farm.size) as sessions:
        subject = f"A scan of {len(sessions)} jobs" if job.scan else f"{len(sessions[0].model.spins)} spins"
        screen.say(f"{subject}, {sessions[0].job.run.chains} chain(s) on {farm.size} rank(s), in {out}")
        summary, stop = sample(job, {session: settle_setups(session) for session in sessions}, out)
    show_points(screen, summary.points)
    if stop:
        raise stop
    return summary


def optimize_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Path:
    """Returns the folder of the job, or of a scan's last job."""
    with _sessions(job, out, farm, screen, ranks=None) as sessions:
        for session in sessions:
            outcomes = dict.fromkeys(sampler.search(session) for sampler in worth_searching(session))
            for outcome in filter(None, outcomes):
                screen.say(f"{outcome}, in {session.folder.path}")
            session.tasks.discard()
    return sessions[-1].folder.path


@contextmanager
def _sessions(job: Job, out: Path, farm: Farm, screen: Screen, ranks: int | None) -> Iterator[list[Session]]:
    """Without `ranks`, the number of chains is left open."""
    with open_sessions("qmc", job, out, farm, screen, check_problem, partial(_with_chains, ranks, screen)) as sessions:
        for session in sessions:
            session.samplers = able_samplers(session.problem)
        yield sessions


def _with_chains(ranks: int | None, screen: Screen, job: Job, earlier: Job | None) -> Job:
    stored = earlier.run.chains if earlier else None
    chains = job.run.chains or stored or (ranks and default_chains(ranks, job.run.usual_sweeps))
    if chains and stored and chains < stored:
        screen.warn(f"run.chains is {chains}, but the folder holds {stored} chains; all of them go on")
        chains = stored
    return job.model_copy(update={"run": job.run.model_copy(update={"chains": chains})})
