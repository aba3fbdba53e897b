"""A fit with a slow solver: run it round the best parameters so far, fit the surrogate of all runs, and repeat."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.design import Node, models_around, more_nodes, nodes_for, points_in_reach
from signopt._fit.files.set_points import FEWEST_ROWS
from signopt._fit.minima import FitMinimum, find_minima, starts_around
from signopt._fit.solvers import Request, Solvers
from signopt._fit.surrogate import Sample, Surrogate
from signopt._frame.saved_tasks import SavedTasks
from signopt._frame.screen import Screen

MOST_ROUNDS = 10
# Changes of a parameter, over its size; that of a coupling is the largest one:
REACH = 0.6  # the most that a rough round may bring
WIDE_STEP, CLOSE_STEP = 0.3, 0.12  # between the models of a rough round, and of a full one
SETTLED = 0.05  # which ends the fit
ROUGH_EFFORT, FULL_EFFORT = 0.1, 0.5
MARGIN = 1.6  # of the temperatures beyond a curve's ends in a rough round, since the couplings' scale may change


@dataclass(eq=False)
class RoundOutcome:
    theory: Surrogate
    minima: list[FitMinimum]
    has_settled: bool
    left_out: list[str] = field(default_factory=list)  # in words
    solvers: dict[str, list[float]] = field(default_factory=dict)  # the lowest and the highest T that each served


class Rounds:
    def __init__(self, solvers: Solvers, curves: Sequence[Curve], tasks: SavedTasks, screen: Screen) -> None:
        self._solvers, self._curves, self._tasks, self._screen = solvers, curves, tasks, screen
        self._parameters, self._questions = solvers.parameters, solvers.questions
        self._samples: list[list[Sample]] = [[] for _ in curves]

    def fit(self) -> RoundOutcome:
        centre, move = self._parameters.start, np.inf
        for number in range(1, MOST_ROUNDS + 1):
            is_close = move < WIDE_STEP / 2 or not self._parameters.effects[0].any()
            manner = "in full" if is_close else "rough"
            self._screen.say(f"Round {number}, {manner}, at {self._parameters.text_of(centre)}")
            outcome = self._round(centre, is_close)
            if outcome is None and is_close:
                break
            if outcome is None:  # all is too cold for so strong couplings, and the start may simply be too large
                centre = np.clip(centre - self._parameters.growth_at(centre) / 2, *self._parameters.limits)
                continue
            best = outcome.minima[0].values
            shaping = self._parameters.effects.any(axis=0)
            move = np.max(np.abs(best - centre) / self._parameters.sizes_at(centre), where=shaping, initial=0)
            centre, outcome.has_settled = best, bool(is_close and move < SETTLED)
            if outcome.has_settled:
                break
        if outcome is None:
            raise InputError(
                f"fit.data: no reliable results from {' and '.join(self._solvers.names)}, at any couplings near the "
                "model's. Add warmer data, choose another fit.solver, or for Monte Carlo raise run.effort or run.sweeps"
            )
        return outcome

    def _round(self, centre: np.ndarray, is_close: bool) -> RoundOutcome | None:
        """Solve around the centre and fit the surrogate. Return None if no data are in reach."""
        reliable, central = self._solve_around(centre, is_close)
        kept = [number for number, points in enumerate(reliable) if points.any()]
        if not kept:
            return None
        curves = [self._curves[number].where(reliable[number]) for number in kept]
        questions = [self._questions[number].where(reliable[number]) for number in kept]
        samples = [self._samples[number] for number in kept]
        theory = Surrogate(self._parameters, curves, questions, samples)
        reach = (2 * CLOSE_STEP if is_close else REACH) * self._parameters.sizes_at(centre)
        nearby = centre + np.outer([-1, 1], np.where(self._parameters.effects[0], reach, np.inf))
        limits = np.clip(nearby, *self._parameters.limits)
        starts = starts_around(theory, centre, limits, self._solvers.job.run.seed)
        minima = find_minima(theory, starts, limits, self._tasks, lambda amount: None)
        left_out = [
            _too_cold(curve, points) for curve, points in zip(self._curves, reliable, strict=True) if not points.all()
        ]
        return RoundOutcome(theory, minima, False, left_out + _frozen_out(central), _ranges_served(central))

    def _solve_around(self, centre: np.ndarray, is_close: bool) -> tuple[list[np.ndarray], list[Sample]]:
        """Add to the samples. Return the points of each curve that the centre reaches, and its own samples."""
        step, margin, effort = (CLOSE_STEP, 1, FULL_EFFORT) if is_close else (WIDE_STEP, MARGIN, ROUGH_EFFORT)
        models = [models_around(centre, step, question, self._parameters) for question in self._questions]
        due = [list(dict.fromkeys(nodes_for(question, margin))) for question in self._questions]
        asked: list[list[Node]] = [[] for _ in due]
        answered: list[dict[Node, Sample]] = [{} for _ in due]  # at the centre
        for _ in range(2 + (is_close and "run" not in self._solvers.names)):
            requests = [
                Request(curve, values, *node)
                for curve, nodes in enumerate(due)
                for values in models[curve]
                for node in nodes
            ]
            for request, sample in self._solvers.answer(requests, effort, FULL_EFFORT).items():
                self._samples[request.curve].append(sample)
                if request.values == models[request.curve][0]:
                    answered[request.curve][request.temperature, request.field] = sample
            asked = [earlier + nodes for earlier, nodes in zip(asked, due, strict=True)]
            due = list(map(more_nodes, asked, answered))
        reached = map(points_in_reach, self._questions, asked, answered)
        samples = [sample for of_a_curve in answered for sample in of_a_curve.values()]
        return [points & (points.sum() >= FEWEST_ROWS) for points in reached], samples


def _too_cold(curve: Curve, kept: np.ndarray) -> str:
    lost = curve.temperatures[~kept]
    edges = f", from {lost.min():.3g} to {lost.max():.3g} K" if kept.any() and not curve.is_field_sweep else ""
    return f"{curve.name}: {len(lost)} of {len(kept)} points are left out as too cold{edges}"


def _frozen_out(samples: Sequence[Sample]) -> list[str]:
    if not (temperatures := [sample.temperature for sample in samples if sample.is_frozen]):
        return []
    return [
        f"up to {max(temperatures):.3g} K, the expansion finds the coupled spins frozen out, but cannot prove a gap. "
        "The impurities rest on that"
    ]


def _ranges_served(samples: Sequence[Sample]) -> dict[str, list[float]]:
    served = defaultdict(list)
    for sample in samples:
        served[sample.solver].append(sample.temperature)
    return {name: [min(reached), max(reached)] for name, reached in served.items()}
