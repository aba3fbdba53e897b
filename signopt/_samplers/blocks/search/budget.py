"""How much work a search for blocks may take, how it is shared, and which sizes of block are worth a try."""

from typing import cast

from signopt._job.schema import Job
from signopt._samplers.blocks.setup import BlockSetup
from signopt._samplers.cost_race import first_heat_work, job_work
from signopt._samplers.protocol import WORK_PER_SECOND
from signopt._samplers.racing import Entrant

MOST_SECONDS = 200  # of CPU time, unless basis.search_time asks for more
MOST_TIMES_THE_JOB = 6
LONG_POINT_SECONDS = 400
COMPLEX_WORK = 3  # times as much lets a cold search rate and race as many partitions in complex numbers as in real ones
AMPLE_WORK = 10 * WORK_PER_SECOND  # for covers and own signs
# Shares of the work, for finding partitions, for their race, for the ports, and for the race of those.
FINDING, RACING, TUNING, CHECKING = 0.15, 0.5, 0.25, 0.1
BREEDING = 0.25  # and for own signs, which ample work takes from the race
RUN_OFF = 0.3  # and for a second, colder race, where coarser partitions came close
FORMS = 0.15  # and for a race of the forms, where there are several
LARGE = 64  # states. Still larger blocks are tried only where the sign that they could win would pay for their sweeps.
MOST_SIGN_POWER = 4


def sign_when_coldest(job: Job, standing: Entrant) -> float:
    return standing.sign if standing.setup.temperature == min(job.run.temperatures) else 0


def sign_power(job: Job, temperature: float) -> float:
    """ln(sign) falls about as 1 / T^3, so what is seen at that temperature counts so often at the job's lowest."""
    return min(MOST_SIGN_POWER, (temperature / min(job.run.temperatures)) ** 3)


def search_work(job: Job, leader: Entrant) -> float:
    """A search can win back no more than 1 / sign^2, and a short job could never win back a long search."""
    if job.basis.search_time:
        return job.basis.search_time * WORK_PER_SECOND
    times_the_job = min(MOST_TIMES_THE_JOB, 0.3 / max(sign_when_coldest(job, leader), 0.01) ** 2)
    setups = [leader.setup.at(temperature) or leader.setup for temperature in job.run.temperatures]
    work = min(MOST_SECONDS * WORK_PER_SECOND, times_the_job * sum(job_work(job, setup) for setup in setups))
    is_hard = times_the_job == MOST_TIMES_THE_JOB and cast(BlockSetup, leader.setup).coupled.is_complex
    return work * (COMPLEX_WORK if is_hard and leader.heats else 1)


def repays_shifts_alone(job: Job, setup: BlockSetup) -> bool:
    """Where ports cannot turn, tuning their shifts lowers the cost by a third at best."""
    return bool(job.basis.search_time) or job_work(job, setup) > LONG_POINT_SECONDS * WORK_PER_SECOND


def is_worth_a_try(job: Job, states: int, spins: tuple[float, ...], leader: Entrant, work: float) -> bool:
    """Judge blocks of up to so many states, and those spins, by the leader among the small ones."""
    vertex_work = cast(BlockSetup, leader.setup).coupled.vertex_work.of_blocks([spins])
    most_gain = max(leader.sign, 0.01) ** (-2 * sign_power(job, leader.setup.temperature))
    may_pay = states <= LARGE or job.basis.search_time or vertex_work < most_gain * leader.setup.work_per_operator
    return bool(may_pay) and 3 * first_heat_work(leader.setup, vertex_work) < RACING * work
