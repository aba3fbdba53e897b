"""Samples all jobs of a launch: in one stage, or with run.precision in as many as the targets take."""

import itertools
import math
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

from signopt._errors import Stopped
from signopt._frame.session import Session
from signopt._job.scan import describe
from signopt._job.schema import Job
from signopt._montecarlo.outlook import cpu_time
from signopt._montecarlo.sampling_stage import Stencils, sample
from signopt._montecarlo.schedule import Prospect, Schedule
from signopt._montecarlo.slots import Setups
from signopt._points import Point, Summary

LONGEST_SHOWN = 1e9  # seconds


def sample_in_stages(job: Job, setups: Setups, stencils: Stencils, out: Path) -> tuple[Summary, Stopped | None]:
    """Return the summary, and what stopped the job if work is left."""
    schedules = [Schedule(session, stencils[session], setups) for session in stencils if session.job.run.precision]
    first = next(iter(setups))
    while True:
        shares = dict(itertools.chain(*(schedule.shares().items() for schedule in schedules)))
        stage = sample(job, setups, stencils, out, shares)
        if stage.stop:
            return stage.summary, stage.stop
        prospects = {each: each.advance(stage.points[each.session], stage.slots) for each in schedules}
        if not any(prospect.has_a_stage for prospect in prospects.values()):
            break
        seconds = sum(each.cpu_seconds for each in prospects.values() if not each.is_too_dear) / first.farm.workers
        if duration := timedelta(seconds=round(min(seconds, LONGEST_SHOWN))):
            first.screen.say(f"The precision will take about {duration} more")
    for schedule, prospect in prospects.items():
        _warn_if_short(schedule.session, stage.points[schedule.session], prospect)
    return stage.summary, None


def _warn_if_short(session: Session, points: Mapping[float, Point], prospect: Prospect) -> None:
    listed = session.job.run.temperatures
    if short := [temperature for temperature in listed if not points[temperature].details["precision_reached"]]:
        first, others = describe(session.variant.values | {"T": short[0]}), f" and {len(short) - 1} more"
        session.warn(
            f"run.precision is not reached at {first}{others * (len(short) > 1)}. {_reason(session.job, prospect)}"
        )


def _reason(job: Job, prospect: Prospect) -> str:
    if prospect.is_too_dear:
        duration = cpu_time(math.log(max(1, prospect.cpu_seconds)))
        return (
            f"It would take about {duration} more, or {prospect.default_runs:.2g} times the default work; "
            "far more if a share is asked of a mean that is not resolved. "
            "Ask for less, or allow that with a limit in run.walltime or run.sweeps."
        )
    if job.run.sweeps or job.run.effort:
        return f"Raise the limit in run.{'sweeps' if job.run.sweeps else 'effort'}, and the job goes on."
    return "More sweeps did not help, or could not; see the points' warnings."
