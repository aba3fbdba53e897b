"""What each command does with a job, on rank 0."""

from pathlib import Path
from typing import Any

from signopt._basis.basis import Bases
from signopt._job.schema import Job
from signopt._parallel.farm import Farm
from signopt._run.basis_stage import settle_bases
from signopt._run.plans import settle_plans
from signopt._run.sampling_stage import sample
from signopt._run.screen import Screen
from signopt._run.session import open_session
from signopt._run.tables import show_findings, show_points


def run_job(job: Job, out: Path, farm: Farm, screen: Screen) -> dict[str, Any]:
    with open_session("qmc", job, out, farm, screen) as session:
        screen.say(
            f"{len(session.model.spins)} spins, {session.job.run.chains} chain(s) on {farm.size} rank(s), in {out}"
        )
        summary, stop = sample(session, settle_plans(session, settle_bases(session)))
    show_points(screen, summary["points"])
    if stop:
        raise stop
    return summary


def optimize_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Bases:
    with open_session("qmc", job, out, farm, screen, samples=False) as session:
        is_stored = session.folder.basis_file.exists()
        bases = settle_bases(session)
    if is_stored:
        show_findings(screen, bases.findings)
    screen.say(f"The {bases.plain.label} basis is in {session.folder.basis_file}")
    return bases
