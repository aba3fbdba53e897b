"""From a point in kelvin and tesla to one in the job's unit, with its results in the laboratory's units too."""

from dataclasses import replace

from signopt._model.constants import KELVIN_IN, LAB_UNITS
from signopt._points import Point

WITH_AN_ENERGY = ("energy", "magnetization", "susceptibility")  # the last two are derivatives of one by the field


def in_units(point: Point, unit: str | None) -> Point:
    if unit is None:
        return point
    factors = dict.fromkeys(WITH_AN_ENERGY, 1 / KELVIN_IN[unit])
    results = {path: estimate.times(factors.get(path[0], 1)) for path, estimate in point.results.items()}
    present = [name for name in LAB_UNITS if (name,) in point.results]
    results |= {("lab", name): point.result(name).times(LAB_UNITS[name][0]) for name in present}
    unreliable = point.unreliable + [("lab", name) for name in present if (name,) in point.unreliable]
    details = dict(point.details)
    if "orders" in details:
        details["orders"] = {
            name: {kind: [factors.get(name, 1) * value for value in values] for kind, values in sums.items()}
            for name, sums in details["orders"].items()
        }
    return replace(point, results=results, unreliable=unreliable, details=details)
