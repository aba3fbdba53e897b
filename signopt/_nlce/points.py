"""From the partial sums of an expansion to points, with errors and warnings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from signopt._analysis.impossible import broken_bounds
from signopt._estimate import PlusMinus
from signopt._frame.results import empty_point
from signopt._frame.session import Session
from signopt._model.spectrum import PROPERTIES
from signopt._nlce.convergence import NEARBY, errors_of, last_change, levels_come_down
from signopt._nlce.expansion import Expansion
from signopt._nlce.resummation import RESUMMATIONS, by_order
from signopt._points import Point

# A result has converged if its error is below this share of its value.
CONVERGED = {"energy": 0.01, "specific_heat": 0.05, "entropy": 0.02, "magnetization": 0.02, "susceptibility": 0.02}
ALTERNATING = ("site", "corner-tetrahedra")  # expansions whose sums do so strongly
FEWEST_ORDERS = 3
WARMER_PROBES = 16
DISAGREEMENT = 3  # errors between two expansions
COLD_SHARE = 0.1  # of the largest entropy. Below it, orders may agree for want of excitations.
# The whole expansion has diverged where an error exceeds this share of the largest entropy.
DIVERGED = {"entropy": 0.02, "specific_heat": 0.2}
DIVERGENCE = "the expansion has diverged"


def has_diverged(point: Point) -> bool:
    return any(warning.startswith(DIVERGENCE) for warning in point.warnings)


def probe_temperatures(session: Session) -> list[float]:
    """Return each of the job's temperatures with its neighbours, and then a rising row that probes the low levels."""
    width = session.model.local_width
    nearby = np.outer(session.job.run.temperatures, NEARBY).ravel()
    return [*nearby.tolist(), *np.geomspace(width / 1000, width / 2, WARMER_PROBES).tolist()]


@dataclass(frozen=True, eq=False)
class Series:
    expansion: Expansion
    sums: np.ndarray  # by order, property and probe temperature
    resummation: str

    @classmethod
    def of(cls, expansion: Expansion, terms: list[np.ndarray], resummation: str) -> "Series":
        if resummation == "auto":
            resummation = "wynn" if expansion.units.name in ALTERNATING else "bare"
        return cls(expansion, np.cumsum(terms, axis=0), resummation)

    @cached_property
    def resummed(self) -> dict[str, np.ndarray]:
        return {name: by_order(self.sums, name) for name in RESUMMATIONS}

    @property
    def is_complete(self) -> bool:
        """Tell whether the lattice falls apart into clusters that have all been reached."""
        return 0 in self.expansion.shapes.counts[: len(self.sums)]

    def results(self, place: int) -> dict[str, tuple[float, float]]:
        estimates = self.resummed[self.resummation][:, :, len(NEARBY) * place : len(NEARBY) * (place + 1)]
        return dict(zip(PROPERTIES, zip(estimates[-1, :, 0], errors_of(estimates), strict=True), strict=True))

    def has_diverged(self, largest_entropy: float) -> np.ndarray:
        """Return whether it has, for each probe temperature."""
        changes = last_change(self.resummed[self.resummation])
        return np.any(
            [changes[PROPERTIES.index(name)] > share * largest_entropy for name, share in DIVERGED.items()], 0
        )

    def unconverged(self, place: int) -> list[str]:
        results, is_short = self.results(place).items(), len(self.sums) < FEWEST_ORDERS
        return [name for name, (mean, error) in results if is_short or error > CONVERGED[name] * abs(mean) + 1e-9]


def points_of(session: Session, series: Series, rival: Series | None = None) -> list[Point]:
    expansion, order = series.expansion, len(series.sums)
    shapes = [shape for of_order in expansion.shapes.by_order[:order] for shape in of_order]
    heading = {"expansion": expansion.units.name, "order": order, "resummation": series.resummation}
    heading |= {"shapes": len(shapes), "largest_cluster": max(len(shape.site_types) for shape in shapes)}
    points = []
    for place, temperature in enumerate(session.job.run.temperatures):
        point = empty_point(session, temperature, None, "nlce")
        point.spins, point.results[("sign",)] = None, PlusMinus()
        point.results |= {(name,): PlusMinus.of(*result) for name, result in series.results(place).items()}
        for names, warning in _doubts(session, series, rival, place):
            point.doubt(warning, *((name,) for name in names))
        orders = {
            name: {kind: values[:, row, len(NEARBY) * place].tolist() for kind, values in series.resummed.items()}
            for row, name in enumerate(PROPERTIES)
        }
        point.details = heading | {"orders": orders}
        points.append(point)
    _mark_divergence(session, series, points)
    return points


def _mark_divergence(session: Session, series: Series, points: list[Point]) -> None:
    """Colder than where it has diverged, each cluster sits in its ground state, and the orders may agree again."""
    model = session.model
    diverged = np.compress(series.has_diverged(model.largest_entropy), probe_temperatures(session)).tolist()
    warmest = max(diverged + [point.temperature for point in points if broken_bounds(point, model)], default=0)
    for point in (point for point in points if point.temperature <= warmest):
        finding = f"{DIVERGENCE} at T = {warmest:.3g}, and so for all results there and below"
        point.doubt(f"{finding}: use signopt.run or signopt.exact", *((name,) for name in PROPERTIES))


def _doubts(session: Session, series: Series, rival: Series | None, place: int) -> Iterator[tuple[list[str], str]]:
    """Yield each warning, with the results that it spoils."""
    order, results = len(series.sums), series.results(place)
    remedy = f"set nlce.order = {order + 2} or more, or compare with signopt.run"
    if moving := series.unconverged(place):
        yield moving, f"order {order} has not converged in the {_listed(moving)}: {remedy}"
    largest_entropy = session.model.largest_entropy
    is_cold = abs(results["entropy"][0]) < COLD_SHARE * largest_entropy
    warmer = series.sums[:, PROPERTIES.index("entropy"), -WARMER_PROBES:]
    if is_cold and not series.is_complete and levels_come_down(warmer, largest_entropy):
        finding = (
            "larger clusters keep bringing low levels, so the lattice may be in a phase that no cluster has reached"
        )
        yield list(PROPERTIES), f"{finding}: {remedy}"
    if rival:
        # A short series can be resummed to a steady wrong value, so a rival's bare sums must have converged too.
        unsettled = {*moving, *rival.unconverged(place), *replace(rival, resummation="bare").unconverged(place)}
        theirs, settled = rival.results(place), set(PROPERTIES) - unsettled
        gaps = {name: abs(results[name][0] - theirs[name][0]) for name in PROPERTIES if name in settled}
        if apart := [name for name in gaps if gaps[name] > DISAGREEMENT * (results[name][1] + theirs[name][1]) + 1e-9]:
            yield apart, f"the {rival.expansion.units.name} expansion disagrees on the {_listed(apart)}: {remedy}"


def _listed(names: list[str]) -> str:
    return ", ".join(names).replace("_", " ")
