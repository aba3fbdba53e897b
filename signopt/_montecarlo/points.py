"""From the bins of a point's chains to the point."""

from collections.abc import Sequence

from signopt._analysis.point import ENERGY, HEAT, Observable, analyse
from signopt._analysis.rare_events import bounds_for, rare_weight_in_samples
from signopt._estimate import PlusMinus
from signopt._frame.results import empty_point
from signopt._frame.session import Session
from signopt._model.quantities import Quantity
from signopt._montecarlo.plans import starts_disagreed
from signopt._montecarlo.turns import Progress
from signopt._points import IN_TIME, Point
from signopt._samplers.protocol import CHAIN_STARTS, Setup
from signopt._samplers.tempering import Tempered
from signopt._statistics.bins import Bins
from signopt._statistics.samples import divisor_of, leverage_of, worth_of_an_event

MOMENT = Quantity("M").column
FEWEST_COMPARED_BINS = 8


def sampled_point(session: Session, setup: Setup, chains: Sequence[Progress], planned: int = 0) -> Point:
    """`planned` are the sweeps that the chains are to have in the end."""
    bins, wanted = [chain.bins for chain in chains], session.problem.results
    bounds = bounds_for(session.problem, setup, _mean_moment(bins))
    unsigned = {result.path for result in wanted if result.is_unsigned}
    observables = {
        path: Observable(estimator, bounds[path], path in unsigned)
        for path, estimator in setup.estimators(session.problem).items()
    }
    rare_weight = rare_weight_in_samples(setup)
    for result in wanted:
        if (correlators := session.problem.correlators) and result.is_from_correlators:
            observables[result.path] = observables[result.path]._replace(
                divisor=divisor_of(result, correlators),
                leverage=leverage_of(result, correlators, setup.temperature, rare_weight),
                unseen_samples=worth_of_an_event(result, correlators),
            )
    observables[HEAT] = observables[HEAT]._replace(control=setup.heat_control())
    thermalization, may_temper = min(chain.thermalization for chain in chains), bool(setup.at(setup.temperature))
    analysis = analyse(
        bins, observables, thermalization, setup.is_sign_free, may_temper, setup.is_exact, planned, setup.fewest_samples
    )
    measured = analysis.results

    point = empty_point(session, setup.temperature, setup.label, setup.sampler)
    point.results = {(name,): measured[(name,)] for name in ("sign", "energy", "specific_heat")}
    for result in wanted:
        is_fixed_by_symmetry = not result.quantities
        fallback = PlusMinus.of(result.formula(setup.temperature), 0) if is_fixed_by_symmetry else PlusMinus()
        point.results[result.path] = measured.get(result.path, fallback)
    point.warnings, point.unreliable = analysis.warnings, analysis.unreliable
    if (
        ENERGY not in point.unreliable
        and not setup.is_exact
        and (doubt := _doubt_about_the_starts(session, setup, bins))
    ):
        point.doubt(doubt, *point.results)
    point.heat_correlation, point.has_rare_events = analysis.heat_correlation, analysis.has_rare_events
    point.lag_correlations = {
        series: analysis.error_correlations(point.paths_in(series)) for series in point.axes if series[0] == IN_TIME
    }
    point.chains, point.sweeps = len(chains), sum(chain_bins.sweeps for chain_bins in bins)
    point.cpu_seconds = sum(chain.cpu_seconds for chain in chains)
    point.details = {"autocorrelation_time": analysis.autocorrelation_time, "round_trips": analysis.round_trips}
    point.details["tempering"] = list(setup.ladder.hotter) if isinstance(setup, Tempered) else []
    return point


def _doubt_about_the_starts(session: Session, setup: Setup, chains: Sequence[Bins]) -> str | None:
    """A frozen chain passes every test of its own. Only one from another start can show it up."""
    starts = len(CHAIN_STARTS)
    measured = {number % starts for number, bins in enumerate(chains) if len(bins.sums) >= FEWEST_COMPARED_BINS}
    if len(measured) < min(starts, len(chains)):
        return f"only {len(measured)} of the chains' unlike starts have been measured: run the job again, to go on"
    if len(measured) < starts and starts_disagreed(session, setup.temperature):
        return f"short chains from unlike starts disagreed, so these may be stuck: set run.chains = {starts}"
    return None


def _mean_moment(chains: Sequence[Bins]) -> float:
    weight = sum(bins.total("s") for bins in chains)
    return sum(bins.total(MOMENT) for bins in chains) / weight if weight and MOMENT in chains[0].columns else 0
