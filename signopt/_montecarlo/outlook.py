"""Warns before any sampling if the sign will be lost at the job's lowest temperature, and says what is within reach."""

import math

from signopt._estimate import PlusMinus
from signopt._samplers.cost_race import CLEAR_SIGN, first_heat_work, job_work, measured, warmed
from signopt._samplers.protocol import WORK_PER_SECOND, Setup, Workshop
from signopt._samplers.racing import Entrant
from signopt._statistics.resolution import ERRORS_FOR_A_LOGARITHM, ERRORS_TO_REPORT

REACH = 0.05  # the sign that marks it
WARMER, HEATS = 1.2, 3  # each temperature over the one before, and the heats that measure a sign
AMPLE_SIGN = 0.2
LEAST_JOB, LEAST_SECONDS = 50, 10  # first heats, and CPU time. A job below both finds out as soon by itself.
DURATIONS = {"years": 3.156e7, "days": 86400, "hours": 3600, "minutes": 60}


def warn_if_hopeless(workshop: Workshop, setup: Setup) -> None:
    """ln(sign) bends downwards as a function of 1 / T, so its line through two warmer points errs on the kind side."""
    job, coldest = workshop.problem.job, setup.temperature
    work = min(job_work(job, setup), (job.run.walltime or math.inf) * WORK_PER_SECOND)
    is_short = work < min(LEAST_JOB * first_heat_work(setup), LEAST_SECONDS * WORK_PER_SECOND)
    if setup.is_sign_free or not setup.at(coldest) or is_short:
        return
    cold = _first_clear_sign(workshop, setup)
    if (temperature := cold.setup.temperature) == coldest:
        return
    (warm,) = measured(workshop, warmed([setup], WARMER * temperature), HEATS)
    log_signs = [math.log(min(0.99, max(each.sign, each.sign_error))) for each in (cold, warm)]
    # The line from a sign of 1 at infinite T is flatter than the curve, whatever the noise says.
    slope = max((log_signs[1] - log_signs[0]) / (1 - 1 / WARMER), -log_signs[0]) * temperature
    log_sign = log_signs[0] - slope * (1 / coldest - 1 / temperature)
    # The sign's error falls as 1 / sqrt(work), and a sweep's work grows as 1 / T.
    log_work = math.log((ERRORS_TO_REPORT * cold.sign_error) ** 2 * cold.work * temperature / coldest) - 2 * log_sign
    sweep_work = cold.work / cold.sweeps * temperature / coldest
    if log_work > math.log(job.run.sweeps_or(setup.default_sweeps) * sweep_work):
        # Nearby, ln(sign) goes as a power of 1 / T, which is mostly 2 or 3.
        power = min(3, max(2, math.log(log_signs[0] / log_signs[1]) / math.log(WARMER)))
        reach = temperature * (log_signs[0] / math.log(REACH)) ** (1 / power)
        workshop.warn(
            f"At T = {coldest:g}, the sign will probably be lost: it is {PlusMinus(cold.sign, cold.sign_error)} at "
            f"T = {temperature:.3g}, and may fall to {_power_of_ten(log_sign)} or less. "
            "A first result there would take at least "
            f"{cpu_time(log_work - math.log(WORK_PER_SECOND))}, which is more than this job has. "
            f"The sign is {REACH} at about T = {reach:.2g}, which is the reach. Fewer spins reach further."
        )


def _first_clear_sign(workshop: Workshop, setup: Setup) -> Entrant:
    """Go up in temperature. One heat can show a sign by chance, so more confirm it, unless it is ample."""
    while True:
        (first,) = measured(workshop, [setup], 1)
        if first.least_sign(ERRORS_FOR_A_LOGARITHM) > AMPLE_SIGN:
            return first
        if first.sign > CLEAR_SIGN:
            (confirmed,) = measured(workshop, [setup], HEATS)
            if confirmed.sign > CLEAR_SIGN and confirmed.least_sign(ERRORS_FOR_A_LOGARITHM) > 0:
                return confirmed
        (setup,) = warmed([setup], WARMER * setup.temperature)


def _power_of_ten(logarithm: float) -> str:
    """Write a number that may be beyond the range of floats."""
    return f"{math.exp(logarithm):.1g}" if abs(logarithm) < 700 else f"1e{logarithm / math.log(10):.0f}"


def cpu_time(log_seconds: float) -> str:
    unit = next((name for name, seconds in DURATIONS.items() if log_seconds > math.log(2 * seconds)), "seconds")
    log_count = log_seconds - math.log(DURATIONS.get(unit, 1))
    return f"{f'{math.exp(log_count):.0f}' if log_count < math.log(1000) else _power_of_ten(log_count)} CPU {unit}"
