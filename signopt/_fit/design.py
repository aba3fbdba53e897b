"""Where a round of the fit asks its solvers: at which temperatures and fields, and for which models."""

import itertools
from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from signopt._fit.parameters import Parameters
from signopt._fit.surrogate import shape_of_moments
from signopt._fit.theory import Question

NODES, FEWEST_NODES = 8, 4  # along a curve against T

Node = tuple[float, float]  # a temperature and a field


def nodes_for(question: Question, margin: float) -> list[Node]:
    """Return temperatures and fields that span the question's points."""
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


def _worth_a_step(centre: np.ndarray, question: Question, parameters: Parameters) -> list[int]:
    """Return the parameters that change this question's answer in a way for which a change of T cannot stand in."""

    def energies(values: np.ndarray) -> np.ndarray:
        strengths = parameters.strengths_at(values)
        return np.append(strengths.energies, question.fields.max() * question.moments_for(strengths.g))

    size = np.abs(here := energies(centre)).max()
    of_energies = parameters.slopes_at(centre, energies) / size
    slopes = np.vstack([of_energies, parameters.slopes_at(centre, partial(shape_of_moments, parameters, question))])
    varied = np.flatnonzero(np.abs(slopes).max(axis=0) > 1e-6).tolist()
    cooling = np.pad(here / size, (0, len(slopes) - len(here)))
    shares = np.linalg.lstsq(slopes, cooling, rcond=1e-6)[0]
    if len(set(question.fields)) == 1 and np.abs(slopes @ shares - cooling).max() < 1e-4:
        varied.remove(
            int(np.abs(shares * parameters.effects[0]).argmax() if parameters.effects[0].any() else varied[0])
        )
    return varied


def models_around(
    centre: np.ndarray, step: float, question: Question, parameters: Parameters
) -> list[tuple[float, ...]]:
    """Return the centre, and a step to either side in each parameter that is worth one; or two away from a bound."""
    sizes, models = parameters.sizes_at(centre), [centre]
    for place in _worth_a_step(centre, question, parameters):
        ahead, behind = (parameters.stepped(centre, place, sign * step * sizes[place]) for sign in (1, -1))
        models += [ahead, (ahead + centre) / 2 if np.array_equal(ahead, behind) else behind]
    rounded = (np.array([float(f"{value:.4g}") for value in values]) for values in models)
    return [
        tuple((short if parameters.allows(short) else whole).tolist())
        for short, whole in zip(rounded, models, strict=True)
    ]


def more_nodes(nodes: Sequence[Node], answered: Collection[Node]) -> list[Node]:
    """Return nodes where a solver's reach ends along T; and between all answers, if those are few."""
    if len({field for _, field in nodes}) > 1:
        return []
    wanted_ends = (1, 2) if len(answered) < NODES - 1 else (1,)
    gaps = [pair for pair in itertools.pairwise(sorted(nodes)) if sum(node in answered for node in pair) in wanted_ends]
    middles = ((float(f"{np.sqrt(cold[0] * warm[0]):.4g}"), cold[1]) for cold, warm in gaps)
    return [node for node in middles if node not in nodes]


def points_in_reach(question: Question, nodes: Sequence[Node], answered: Collection[Node]) -> np.ndarray:
    """Mark the points between two answers; in a sweep of the field, those whose nearest node has one."""
    temperatures, fields = np.transpose(nodes := sorted(nodes))
    has_an_answer = np.array([node in answered for node in nodes])
    if len(set(question.fields)) == 1:
        is_covered = np.interp(np.log(question.temperatures), np.log(temperatures), has_an_answer) > 0.99
        return is_covered & (len(answered) >= min(FEWEST_NODES, len(nodes)))
    places = np.column_stack([np.log(question.temperatures), 2 * question.fields / question.fields.max()])
    of_nodes = np.column_stack([np.log(temperatures), 2 * fields / question.fields.max()])
    return has_an_answer[np.linalg.norm(places[:, None] - of_nodes, axis=2).argmin(axis=1)]
