"""A fit with a slow solver: run it round the best parameters so far, fit the surrogate of all runs, and repeat."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import FEWEST_POINTS, Curve
from signopt._fit.minima import Minimum, find_minima, starts_around
from signopt._fit.solvers import Request, Solvers
from signopt._fit.surrogate import Sample, Surrogate
from signopt._fit.theory import Question
from signopt._frame.saved_tasks import SavedTasks
from signopt._frame.screen import Screen

MOST_ROUNDS = 10
NODES, FEWEST_NODES = 8, 4  # along a curve against T
REACH = 0.6  # of a round, over the largest coupling
WIDE_STEP, CLOSE_STEP, SETTLED = (
    0.3,
    0.12,
    0.05,
)  # in the same measure: between its models; and a move that ends the fit
ROUGH_EFFORT, FULL_EFFORT = 0.1, 0.5
MARGIN = 1.6  # of the temperatures beyond a curve's ends in a rough round, since the couplings' scale may change


@dataclass(eq=False)
class Outcome:
    theory: Surrogate
    minima: list[Minimum]
    has_settled: bool
    left_out: list[str] = field(default_factory=list)  # in words
    solvers: dict[str, list[float]] = field(default_factory=dict)  # the lowest and the highest T that each served


def _nodes(question: Question, margin: float) -> list[tuple[float, float]]:
    """Temperatures and fields that span the question's points."""
    temperatures, fields = question.temperatures, question.fields
    if len(set(fields)) == 1:
        spread = np.geomspace(temperatures.min() / margin, temperatures.max() * margin, 400)
        # The middle of a curve that reaches far into Curie's law needs fewer nodes than its cold end.
        places = np.linspace(0, 1, NODES + (margin > 1)) ** (1 + 0.15 * np.log10(spread[-1] / spread[0]))
        return [(float(f"{spread[round(399 * place)]:.4g}"), float(fields[0])) for place in places]
    fields = np.maximum(fields, fields.max() / 50)
    places, chosen = np.column_stack([np.log(temperatures), 2 * fields / fields.max()]), [int(fields.argmax())]
    while len(chosen) < NODES:
        chosen.append(int(np.linalg.norm(places[:, None] - places[chosen], axis=2).min(axis=1).argmax()))
    return [(float(f"{temperatures[place]:.4g}"), float(f"{fields[place]:.4g}")) for place in chosen]


def _models_around(centre: np.ndarray, step: float, question: Question, blank: Surrogate) -> list[tuple[float, ...]]:
    """The centre, and a step to either side in each parameter that a change of T cannot stand in for."""
    parameters = blank.parameters
    varied, sizes = list(range(len(parameters.couplings))), parameters.sizes_at(centre)
    if question.fields.any() and "g" in parameters.others:
        varied.append(len(varied) + parameters.others.index("g"))
    scales_freely = not blank.fixed_energy and (not question.fields.any() or "g" in parameters.others)
    if parameters.couplings and scales_freely and len(set(question.fields)) == 1:
        varied.remove(int(np.abs(centre[: len(parameters.couplings)]).argmax()))
    steps = [sign * step * np.diag(sizes)[place] for place in varied for sign in (1, -1)]
    return [tuple(float(f"{value:.4g}") for value in centre + own) for own in [0, *steps]]


def _reliable_part(curve: Curve, question: Question, asked: Sequence[Request], answered: Sequence[Request]) -> Curve:
    """Its points from the coldest answer on. In a sweep of the field, those whose nearest node has an answer."""
    if len(set(question.fields)) == 1:
        coldest = min((request.temperature for request in answered), default=np.inf)
        return curve.where((curve.temperatures >= 0.999 * coldest) & (len(answered) >= FEWEST_NODES))
    nodes = np.array([(np.log(own.temperature), 2 * own.field / question.fields.max()) for own in asked])
    places = np.column_stack([np.log(question.temperatures), 2 * question.fields / question.fields.max()])
    nearest = np.linalg.norm(places[:, None] - nodes, axis=2).argmin(axis=1)
    return curve.where(np.array([request in answered for request in asked])[nearest])


class Rounds:
    def __init__(self, solvers: Solvers, curves: Sequence[Curve], tasks: SavedTasks, screen: Screen) -> None:
        self._solvers, self._curves, self._tasks, self._screen = solvers, curves, tasks, screen
        self._parameters, self._blank = solvers.parameters, Surrogate(solvers.parameters, curves)
        self._samples: list[list[Sample]] = [[] for _ in curves]

    def fit(self) -> Outcome:
        centre, move, count = self._parameters.start, np.inf, len(self._parameters.couplings)
        for number in range(1, MOST_ROUNDS + 1):
            is_close = move < WIDE_STEP / 2 or not count
            values = ", ".join(
                f"{name} = {value:.4g}" for name, value in zip(self._parameters.names, centre, strict=True)
            )
            self._screen.say(f"Round {number}, {'in full' if is_close else 'rough'}, at {values}")
            outcome = self._round(centre, is_close)
            if outcome is None:  # all is too cold for so strong couplings, and the start may simply be too large
                centre = np.where(np.arange(len(centre)) < count, centre / 2, centre)
                continue
            best, shaping = (
                outcome.minima[0].values,
                [name not in ("chi0", "impurities") for name in self._parameters.names],
            )
            move = np.max(np.abs(best - centre) / self._parameters.sizes_at(centre), where=shaping, initial=0)
            centre, outcome.has_settled = best, bool(is_close and move < SETTLED)
            if outcome.has_settled:
                break
        if outcome is None:
            raise InputError(
                f"fit.data: all data are too cold for {' and '.join(self._solvers.names)}, at any couplings near the "
                "model's. Add warmer data, or choose another fit.solver"
            )
        return outcome

    def _round(self, centre: np.ndarray, is_close: bool) -> Outcome | None:
        step, margin = (CLOSE_STEP, 1) if is_close else (WIDE_STEP, MARGIN)
        models = [_models_around(centre, step, question, self._blank) for question in self._blank.questions]
        requests = [
            Request(number, values, *node)
            for number, question in enumerate(self._blank.questions)
            for values in models[number]
            for node in dict.fromkeys(_nodes(question, margin))
        ]
        answers = self._solvers.answer(requests, FULL_EFFORT if is_close else ROUGH_EFFORT)
        for request, sample in answers.items():
            self._samples[request.curve].append(sample)
        kept, left_out, served = {}, [], defaultdict(list)
        for number, (curve, question) in enumerate(zip(self._curves, self._blank.questions, strict=True)):
            asked = [request for request in requests if (request.curve, request.values) == (number, models[number][0])]
            part = _reliable_part(curve, question, asked, answered := [own for own in asked if own in answers])
            if len(part.values) >= FEWEST_POINTS:
                kept[number] = part
            if lost := len(curve.values) - (len(part.values) if number in kept else 0):
                edge = f", below {part.temperatures.min():.3g} K" if number in kept and not curve.is_field_sweep else ""
                left_out.append(f"{curve.name}: {lost} of {len(curve.values)} points are left out as too cold{edge}")
            for request in answered:
                served[answers[request].solver].append(request.temperature)
        if not kept:
            return None
        theory = Surrogate(self._parameters, list(kept.values()), [self._samples[number] for number in kept])
        limits, count = self._parameters.limits(), len(self._parameters.couplings)
        reach = (2 * CLOSE_STEP if is_close else REACH) * self._parameters.sizes_at(centre)
        limits[:, :count] = (centre + np.outer([-1, 1], reach))[:, :count]
        starts = starts_around(theory, centre, limits, self._solvers.job.run.seed)
        minima = find_minima(theory, starts, limits, self._tasks, lambda amount: None)
        return Outcome(theory, minima, False, left_out, {name: [min(own), max(own)] for name, own in served.items()})
