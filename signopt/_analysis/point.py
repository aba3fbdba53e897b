"""From the bins of a point's chains to its results, each with an error and a verdict of its own.

Each test's threshold lets a sound result pass in all but about one case in 10,000. The correlators are so many that
theirs are set for them all together.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from signopt._analysis.agreement import chance_of_differences, error_between_chains
from signopt._analysis.errors import controlled, is_decided_by_few, is_frozen, largest_event, ratio_error
from signopt._analysis.rare_events import Bound
from signopt._analysis.remedies import Remedies
from signopt._estimate import PlusMinus
from signopt._points import ResultPath
from signopt._statistics.bins import Bins
from signopt._statistics.correlation import autocorrelation_time, neighbours_correlate, widening_for_neighbours
from signopt._statistics.jackknife import Estimator, Pool
from signopt._statistics.resolution import is_resolved
from signopt._statistics.samples import SAMPLES
from signopt._statistics.sums import ROUND_TRIPS, imaginary_sign, sign, weight

SIGN, ENERGY, HEAT = ("sign",), ("energy",), ("specific_heat",)
BIN_COUNTS = (100, 50, 32)  # tried in turn; 100 give the error to 7%
TIMES_IN_A_BIN = 20  # a bin of so many autocorrelation times understates the error by 2.5%
THERMALIZATION_TIMES = 10
FALSE_ALARM, SUSPICIOUS = 1e-5, 5e-3  # chances of the differences between chains: to be marked, or to widen the error
FEWEST_DECIDING_SAMPLES = 300
FEWEST_ROUND_TRIPS = 30
UNSEEN_EVENTS = 2
UNSEEN_SPELL = 100  # the sweeps that an excitation may last, if too few were seen to tell
BEYOND_THE_SCATTER = 2  # a factor in an error, which a bound alone gives
FEWEST_UNSIGNED_SHARE, FEWEST_UNSIGNED_SWEEPS = 0.01, 1000
RESULTS_FOR_AN_ALARM = 20  # of the correlators: all have the chance of a false alarm that so many other results do


class Observable(NamedTuple):
    estimator: Estimator
    bound: Bound = lambda probability: 0
    is_unsigned: bool = False
    control: Estimator | None = None
    divisor: Estimator | None = None  # of one that is made of the correlators' samples, in place of the sign
    leverage: Estimator | None = None  # multiplies the bound of a ratio of two such
    unseen_samples: int = 0  # that an event may be worth to it


@dataclass(eq=False)
class Analysis:
    results: dict[ResultPath, PlusMinus]
    warnings: list[str] = field(default_factory=list)
    unreliable: list[ResultPath] = field(default_factory=list)
    autocorrelation_time: float | None = None
    round_trips: int | None = None
    heat_correlation: float = 0  # of the errors of the energy and the specific heat
    has_rare_events: bool = False  # which set the error of the energy
    error_correlations: Callable[[Sequence[ResultPath]], np.ndarray] = lambda paths: np.eye(len(paths))

    def doubt(self, paths: Sequence[ResultPath], warnings: Sequence[str]) -> None:
        if warnings and (new := set(paths) - set(self.unreliable)):
            self.warnings += [warning for warning in warnings if warning not in self.warnings]
            self.unreliable += [path for path in paths if path in new]


def analyse(
    chains: Sequence[Bins],
    observables: Mapping[ResultPath, Observable],
    thermalization: int,
    sign_free: bool = False,
    may_temper: bool = False,
    is_exact: bool = False,
    planned_sweeps: int = 0,
    fewest_samples: int = 0,  # of the correlators
) -> Analysis:
    """Where the sign is not resolved, a ratio with it means nothing, and the signed results are left empty."""
    analysis = Analysis(dict.fromkeys([SIGN, *observables], PlusMinus()))
    everything, signed = list(analysis.results), [path for path in observables if not observables[path].is_unsigned]
    if not (measured := [bins for bins in chains if bins.sweeps]):
        analysis.doubt(everything, ["no sweep has been measured yet: run the job again"])
        return analysis
    sampled = [path for path in observables if observables[path].divisor]
    run = _Run(Pool.of(measured), thermalization, may_temper, planned_sweeps, len(sampled))
    analysis.autocorrelation_time, analysis.round_trips = run.time, run.round_trips
    analysis.doubt(everything, list(run.faults()))
    analysis.doubt([SIGN, *signed], list(run.sign_faults()))
    analysis.doubt(sampled, [] if is_exact or not sampled else list(run.sample_faults(fewest_samples)))

    observables = {path: run.with_its_control(observable) for path, observable in observables.items()}
    # Negative signs may be too rare to have come up yet. Each would change the sum by 2.
    least_sign = Observable(sign, lambda probability: 0 if sign_free else probability)
    for path, observable in {SIGN: least_sign, **observables}.items():
        if path == SIGN or (run.reaches_unsigned() if observable.is_unsigned else run.has_sign):
            name = " ".join(path[:1] if observable.divisor else path).replace("_", " ")
            is_ratio = path != SIGN and not observable.is_unsigned
            analysis.results[path], warnings = run.estimate(name, observable, is_ratio)
            if is_exact:  # its bins differ by rounding alone, which no test of statistics fits
                continue
            # Every result depends on the sign, and a chain whose energy is stuck is stuck.
            analysis.doubt(everything if path in (SIGN, ENERGY) else [path], warnings)
    if run.has_sign and HEAT in observables:
        analysis.heat_correlation = run.correlation(observables[ENERGY].estimator, observables[HEAT].estimator)
        analysis.has_rare_events = run.exceeds_the_scatter(analysis.results[ENERGY], observables[ENERGY].estimator)
    analysis.error_correlations = lambda paths: run.correlations([observables[path].estimator for path in paths])
    return analysis


class _Run:
    """The bins of all chains, at each length that is long enough for the sign and the energy."""

    def __init__(self, finest: Pool, thermalization: int, may_temper: bool, planned_sweeps: int, sampled: int) -> None:
        """`sampled` counts the results that are made of the correlators."""
        chains, self._crowd = len(set(finest.chain_of)), max(1, sampled / RESULTS_FOR_AN_ALARM)
        self._remedies = Remedies(finest.sweeps, chains, thermalization, may_temper, planned_sweeps)
        pools = [finest.regrouped(math.ceil(count / chains)) for count in BIN_COUNTS]
        self._pools = [pool for pool in pools if len(pool) > 1 and _shortness(pool) <= 1] or pools[-1:]
        self._pool = self._pools[0]
        self._coarse = finest.regrouped(max(8, BIN_COUNTS[-1] // chains))  # for comparisons within and between chains
        self._has_enough_bins = len(self._pool) >= BIN_COUNTS[-1]
        self.time = autocorrelation_time(self._pool) if len(self._pool) > 1 else None
        self.has_sign = is_resolved(self._pool)
        trips = finest.means().get(ROUND_TRIPS)
        self.round_trips = None if trips is None else round(float(trips) * finest.sweeps)

    def faults(self) -> Iterator[str]:
        """Yield a warning for each fault that spoils every result."""
        if not self._has_enough_bins or self.time is None:
            yield self._remedies.too_few_bins(len(self._pool))
        elif self.round_trips is not None and self.round_trips < FEWEST_ROUND_TRIPS:
            yield self._remedies.few_round_trips(self.round_trips, FEWEST_ROUND_TRIPS)
        elif _shortness(self._pool) > 1 and self.time < 1:
            yield self._remedies.short_bins(4 * _shortness(self._pool))
        elif _shortness(self._pool) > 1:
            name = f"sign or the energy (their autocorrelation time is {self.time:.2g} sweeps or more)"
            yield self._remedies.correlated(name, 4 * _shortness(self._pool))
        elif self._remedies.thermalization < THERMALIZATION_TIMES * self.time:
            yield self._remedies.short_thermalization(self.time, THERMALIZATION_TIMES * self.time)

    def sign_faults(self) -> Iterator[str]:
        pool, means = self._pool, self._pool.means()
        if not self._has_enough_bins:
            return
        if not self.has_sign:
            yield self._remedies.unresolved_sign(pool.value(sign), pool.error(sign))
        # The sweeps that carry the sign's variance: all of them if |s| is constant, few if its tails are heavy.
        deciding = pool.sweeps * means["s2"] ** 2 / means["s4"] if means["s4"] else 0
        if deciding < (needed := min(FEWEST_DECIDING_SAMPLES * 2 * (self.time or 0), pool.sweeps / 4)):
            yield self._remedies.heavy_tails(deciding, needed)
        if abs(pool.value(imaginary_sign)) > 5.5 * pool.error(imaginary_sign) + 1e-9:
            yield self._remedies.imaginary_sign()

    def sample_faults(self, fewest: int) -> Iterator[str]:
        if (samples := self._pool.means()[SAMPLES] * self._pool.sweeps) < fewest:
            yield self._remedies.few_samples(float(samples), fewest)

    def reaches_unsigned(self) -> bool:
        """A sampler may reach the unsigned ensemble by reweighting. Where few sweeps count, its results stay empty."""
        share = self._pool.value(lambda means: means["w"] ** 2 / means["w2"])
        return share > max(FEWEST_UNSIGNED_SHARE, FEWEST_UNSIGNED_SWEEPS / self._pool.sweeps)

    def with_its_control(self, observable: Observable) -> Observable:
        if not (observable.control and self._has_enough_bins and self.has_sign):
            return observable
        return observable._replace(estimator=controlled(self._pool, observable.estimator, observable.control))

    def estimate(self, name: str, observable: Observable, is_ratio: bool) -> tuple[PlusMinus, list[str]]:
        """Return the observable's mean and error, with the reasons not to trust them."""
        estimator, divisor = observable.estimator, observable.divisor or weight
        if self.time is None:
            return PlusMinus.of(self._pool.value(estimator), math.nan), []
        if observable.divisor and not is_resolved(self._pool, divisor):
            return PlusMinus(), [self._remedies.unresolved_divisor(name)]
        rarer = self._crowd if observable.divisor else 1
        independent = next((pool for pool in self._pools if not neighbours_correlate(pool, estimator, rarer)), None)
        pool = independent or self._pools[-1]
        is_divided = is_ratio and is_resolved(pool, divisor)
        seen = ratio_error(pool, estimator, divisor) if is_divided else pool.error(estimator)
        seen *= widening_for_neighbours(pool, estimator)
        is_rare = is_decided_by_few(pool, estimator)
        never_changed = is_frozen(pool, estimator)
        unseen = observable.bound(self._unseen_probability(is_rare, never_changed, is_ratio, observable.unseen_samples))
        if observable.leverage:
            unseen *= pool.value(observable.leverage)
            if not unseen < abs(pool.value(estimator)):  # what was not seen may be all of its divisor
                return PlusMinus(), [self._remedies.unresolved_divisor(name)]
        error = math.hypot(seen, largest_event(pool, estimator)) if is_rare else seen

        between_chains = chance_of_differences(self._coarse, self._coarse.chain_of, estimator)
        if between_chains < SUSPICIOUS:
            error = max(error, error_between_chains(self._coarse, estimator))
        estimate, warnings = PlusMinus.of(pool.value(estimator), max(error, unseen)), []
        # What the bins do within the bound, or within rounding, is of no account.
        if self._has_enough_bins and 3 * error > max(unseen, 1e-12 * abs(pool.value(estimator))):
            place, count = self._coarse.positions()
            if between_chains < FALSE_ALARM / rarer:
                warnings = [self._remedies.disagreement(name)]
            elif chance_of_differences(self._coarse, 4 * place < count, estimator) < FALSE_ALARM / rarer:
                warnings = [self._remedies.drift(name)]
            elif not independent:
                warnings = [self._remedies.correlated(name, 10)]
        return estimate, warnings

    def exceeds_the_scatter(self, estimate: PlusMinus, estimator: Estimator) -> bool:
        return (estimate.error or 0) > BEYOND_THE_SCATTER * self._pool.error(estimator)

    def correlation(self, first: Estimator, second: Estimator) -> float:
        return self._pool.correlation(first, second)

    def correlations(self, estimators: Sequence[Estimator]) -> np.ndarray:
        """Return those of their errors. One that has no error goes with no other."""
        residuals = np.nan_to_num([self._pool.residuals(estimator) for estimator in estimators])
        sizes = np.linalg.norm(residuals, axis=1, keepdims=True)
        directions = residuals / np.where(sizes > 0, sizes, 1)
        return directions @ directions.T + np.diag(sizes.ravel() == 0)

    def _unseen_probability(self, is_rare: bool, never_changed: bool, is_ratio: bool, samples: int) -> float:
        sweeps, spell = self._pool.sweeps, 2 * (self.time or 0.5)
        if samples:
            spell = max(spell, samples / float(self._pool.means()[SAMPLES]))
        if is_rare:
            spell = max(spell, UNSEEN_SPELL)
        if never_changed and self.round_trips:  # then only a configuration from the hot end can bring news
            spell = max(spell, sweeps / self.round_trips)
        return float(np.minimum(1, UNSEEN_EVENTS * spell / sweeps / (self._pool.value(weight) if is_ratio else 1)))


def _shortness(pool: Pool) -> float:
    """Return the factor by which its bins are too short."""
    return TIMES_IN_A_BIN * autocorrelation_time(pool) * len(pool) / pool.sweeps
