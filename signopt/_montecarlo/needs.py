"""The sweeps that each point would need for the job's targets, going by its errors so far."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from signopt._analysis.allocation import Forecast, Rates, Wanted
from signopt._analysis.energy_curve import FEWEST_NODES, EnergyCurve
from signopt._analysis.kriging import USUAL_HEIGHT, USUAL_LENGTH, Smoothness
from signopt._frame.session import Session
from signopt._montecarlo.curve_results import ENTROPY, HEAT, SOURCE, Source, is_usable, node_of, strands_of
from signopt._montecarlo.response import SUSCEPTIBILITY
from signopt._montecarlo.targets import misses_of
from signopt._points import Point, ResultPath

MARGIN = 1.1  # aimed below a target, since an error is itself uncertain by 7%. So most jobs stop as they planned to.
LEAST_STEP = 1.2  # a factor in the variance, where a target is missed
# An unreliable point gets so many times its sweeps, or more if it lacks a result; but only up to so many default runs.
WHEN_UNRELIABLE, WHEN_MISSING, PATIENCE = 2, 4, 4
SHARE_FOR_RARE_EVENTS = 0.5  # of the mean work that the points of a curve have had
MAY_GAIN = (Source.CURVE, Source.NO_GAIN, Source.TOO_FEW)


@dataclass(eq=False)
class Account:
    """The sweeps of one point."""

    done: int
    default: int
    limit: float
    work: float  # of a sweep
    needed: float = 0

    def need(self, sweeps: float) -> None:
        self.needed = max(self.needed, self.done, min(sweeps, self.limit))


@dataclass(eq=False)
class Needs:
    """`settle` fills in the accounts, and adds those of new temperatures."""

    session: Session
    points: Mapping[float, Point]
    accounts: dict[float, Account]
    nearby: Mapping[float, Sequence[Account]]  # of the points in nearby fields
    opening_sweeps: int  # that a new temperature takes before it tells anything
    _misses: dict[float, dict[ResultPath, float]] = field(default_factory=dict)

    def settle(self) -> None:
        job = self.session.job
        self._misses = {temperature: misses_of(self.points[temperature], job) for temperature in job.run.temperatures}
        for point in self.points.values():
            self._for_its_own_results(point)
        for strand in strands_of(filter(is_usable, self.points.values())):
            self._for_the_curve(strand)

    def _draws_on_the_curve(self, point: Point, path: ResultPath) -> bool:
        return is_usable(point) and (path == ENTROPY or (path == HEAT and point.details[SOURCE] in MAY_GAIN))

    def _for_its_own_results(self, point: Point) -> None:
        own, nearby = self.accounts[point.temperature], self.nearby.get(point.temperature, [])
        misses = self._misses.get(point.temperature, {})
        for account in [own, *nearby]:
            account.need(0)
        for path in dict.fromkeys([*misses, *point.unreliable]):
            miss = misses.get(path, 0)
            for account in nearby if path == SUSCEPTIBILITY and nearby else [own]:
                if path in point.unreliable or miss == math.inf:
                    account.need(self._sweeps_for_a_doubt(account, miss == math.inf))
                if 1 < miss < math.inf and not self._draws_on_the_curve(point, path):
                    account.need(account.done * (MARGIN * miss) ** 2)

    def _sweeps_for_a_doubt(self, account: Account, is_missing: bool) -> float:
        """More sweeps cure most doubts but not all, so the patience ends, unless the job has a limit of its own."""
        has_its_own = account.limit < math.inf or (is_missing and self.session.job.run.walltime)
        sweeps = account.done * (WHEN_MISSING if is_missing else WHEN_UNRELIABLE)
        return sweeps if has_its_own else min(sweeps, PATIENCE * account.default)

    def _rates_of(self, point: Point) -> Rates:
        node, account = node_of(point), self.accounts[point.temperature]
        variances = account.done * node.energy_error**2, account.done * node.heat_error**2
        sign, most = point.result("sign").mean or 0, max(account.needed, account.limit)
        return Rates(point.temperature, *variances, node.correlation, sign, account.work, account.needed, most)

    def _for_the_curve(self, strand: Sequence[Point]) -> None:
        targets = [
            (point, path, miss)
            for point in strand
            for path, miss in self._misses.get(point.temperature, {}).items()
            if self._draws_on_the_curve(point, path)
        ]
        if not any(miss > 1 for _, _, miss in targets):
            return
        self._for_rare_events(strand)
        wanted = [Wanted(point.temperature, path == ENTROPY) for point, path, _ in targets]
        forecast = Forecast(self.session.model, self._smoothness(strand), list(map(self._rates_of, strand)), wanted)
        foreseen = forecast.variances(np.array([self.accounts[point.temperature].done for point in strand])).sum(axis=1)
        errors, misses = np.array([(point.result(*path).error, miss) for point, path, miss in targets], float).T
        # What an error has beyond the forecast comes from hints of flaws. More sweeps dispel about half of that.
        aims = (errors / np.maximum(misses, 1e-9) / MARGIN) ** 2 * np.sqrt(foreseen) / np.maximum(errors, 1e-100)
        aims = np.where(misses > 1, np.minimum(aims, foreseen / LEAST_STEP), np.maximum(aims, foreseen))
        may_add = len(strand) == len(self.points)  # a point that is left out of the curve may soon join it
        for rates, sweeps in forecast.best_plan(aims, self.opening_sweeps if may_add else math.inf).items():
            default = self.accounts[strand[-1].temperature].default
            self.accounts.setdefault(rates.temperature, Account(0, default, rates.most, rates.work)).need(sweeps)

    def _for_rare_events(self, strand: Sequence[Point]) -> None:
        """A bound makes a point look useless to the curve, until it has had the sweeps to replace that by noise."""
        accounts = [self.accounts[point.temperature] for point in strand]
        mean_work = sum(account.done * account.work for account in accounts) / len(accounts)
        for point, account in zip(strand, accounts, strict=True):
            if point.has_rare_events:
                account.need(SHARE_FOR_RARE_EVENTS * mean_work / account.work)

    def _smoothness(self, strand: Sequence[Point]) -> Smoothness:
        """Plan for the likeliest kernel alone, since the sweeps to come will rule out the others."""
        length, height = USUAL_LENGTH, USUAL_HEIGHT
        if len(strand) >= FEWEST_NODES:
            length, height, _ = EnergyCurve(self.session.model, list(map(node_of, strand))).smoothness
        return Smoothness(length, height, {length: height**2})
