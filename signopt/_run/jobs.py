"""What each command does with a job, on rank 0."""

from pathlib import Path
from typing import Any

from signopt._basis.basis import Bases
from signopt._job.schema import Job
from signopt._parallel.farm import Farm
from signopt._run.basis_stage import settle_all_bases
from signopt._run.limits import check_order
from signopt._run.plans import settle_plans
from signopt._run.sampling_stage import sample
from signopt._run.screen import Screen
from signopt._run.session import open_sessions
from signopt._run.tables import show_findings, show_points


def run_job(job: Job, out: Path, farm: Farm, screen: Screen) -> dict[str, Any]:
    with open_sessions("qmc", job, out, farm, screen, check_order) as sessions:
        subject = f"A scan of {len(sessions)} jobs" if job.scan else f"{len(sessions[0].model.spins)} spins"
        screen.say(f"{subject}, {sessions[0].job.run.chains} chain(s) on {farm.size} rank(s), in {out}")
        plans = {session: settle_plans(session, bases) for session, bases in settle_all_bases(sessions)}
        summary, stop = sample(plans, out)
    show_points(screen, summary["points"])
    if stop:
        raise stop
    return summary


def optimize_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Bases:
    """Of a scan, this returns the last job's bases."""
    with open_sessions("qmc", job, out, farm, screen, check_order, samples=False) as sessions:
        were_stored = {session for session in sessions if session.folder.basis_file.exists()}
        for session, bases in settle_all_bases(sessions):
            if session in were_stored:
                show_findings(screen, bases.findings)
            screen.say(f"The {bases.plain.label} basis is in {session.folder.basis_file}")
    return bases
