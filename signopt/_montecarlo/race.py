"""Chooses each point's sampler, and spares the first sampler's search where that cannot win."""

from collections.abc import Iterator, Sequence
from functools import partial

from signopt._job.schema import Job
from signopt._montecarlo.weighing import criterion_for
from signopt._samplers.cost_race import job_work, ranked_by_cost, temperature_with_a_sign, warmed, winners
from signopt._samplers.protocol import WORK_PER_SECOND, Sampler, Setup, Workshop

TELLING_SIGN, FAR_BETTER_SIGN = 0.06, 0.45  # where the first sampler has the one, a rival with the other goes colder
MOST_GAIN = 15  # in cost, that the first sampler's search has been seen to bring where its sign was resolved
EASY_SIGN, SEARCH_SECONDS = 0.85, 15  # with such a rival, a job that is shorter than a search cannot repay one


def cheapest_setups(workshop: Workshop, temperatures: Sequence[float]) -> list[Setup]:
    first, *others = workshop.samplers
    if unrivalled := _unrivalled_sampler(workshop, min(temperatures)):
        return unrivalled.setups(workshop, temperatures)
    if rivals := [sampler for sampler in others if sampler.search_name != first.search_name]:
        _forgo_a_vain_search(workshop, first, rivals, min(temperatures))
    holders = first.setups(workshop, temperatures)
    if not others or holders[0].is_sign_free:
        return holders
    fields = {holder.temperature: {holder.sampler: holder} for holder in holders}
    standings = [alone for (alone,) in ranked_by_cost(workshop, [[holder] for holder in holders])]
    for sampler in others:
        if hard := [standing.setup.temperature for standing in standings if standing.sign < sampler.challenges_below]:
            for setup in sampler.setups(workshop, hard):
                fields[setup.temperature][setup.sampler] = setup
    return winners(workshop, list(fields.values()), criterion_for(workshop))


def worth_searching(workshop: Workshop) -> Iterator[Sampler]:
    """Yield each sampler once the last has searched. No search can beat a first sampler that has no signs."""
    first, *others = workshop.samplers
    yield first
    if others and not first.setups(workshop, [max(workshop.problem.job.run.temperatures)])[0].is_sign_free:
        yield from others


def _unrivalled_sampler(workshop: Workshop, coldest: float) -> Sampler | None:
    """Return one that is exact, or that spares the runs in nearby fields, which cost far more than a race by E can see.

    A first sampler without signs stays, since it also gives the unsigned results.
    """
    problem = workshop.problem
    wants_responses = any(quantity.response for result in problem.results for quantity in result.quantities)
    able = [
        each
        for each in workshop.samplers
        if each.is_exact_for(problem) or (wants_responses and each.measures_responses)
    ]
    if not able or any(setup.is_sign_free for setup in workshop.samplers[0].unsearched(workshop, coldest)):
        return None
    return able[0]


def _forgo_a_vain_search(workshop: Workshop, first: Sampler, rivals: Sequence[Sampler], coldest: float) -> None:
    unsearched = first.unsearched(workshop, coldest)
    if not unsearched or any(setup.is_sign_free for setup in unsearched):
        return
    temperature = temperature_with_a_sign(workshop, partial(warmed, unsearched), coldest, TELLING_SIGN)
    (standings,) = ranked_by_cost(workshop, [warmed(unsearched, temperature)])
    holder = max(standings, key=lambda standing: standing.sign)
    for sampler in rivals:
        if temperature > coldest or holder.sign < sampler.challenges_below:
            (standings,) = ranked_by_cost(
                workshop, [[holder.setup, *warmed(sampler.setups(workshop, [coldest]), temperature)]]
            )
            holder, rival = sorted(standings, key=lambda standing: standing.setup is not holder.setup)
            goes_colder = temperature > coldest and rival.sign > FAR_BETTER_SIGN
            is_far_ahead = rival.cost * min(MOST_GAIN, max(holder.sign, TELLING_SIGN) ** -2) < holder.cost
            if goes_colder or is_far_ahead or (rival.sign > EASY_SIGN and _is_short(workshop.problem.job, rival.setup)):
                first.forgo_search(workshop, holder.setup)
                return


def _is_short(job: Job, setup: Setup) -> bool:
    work = sum(job_work(job, each) for temperature in job.run.temperatures for each in warmed([setup], temperature))
    return not job.run.precision and work < SEARCH_SECONDS * WORK_PER_SECOND
