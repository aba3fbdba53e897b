"""Whether a lattice that was small enough to diagonalize is large enough to stand for the material."""

from dataclasses import replace

import numpy as np

from signopt._fit.solvers import Request, Solvers
from signopt._fit.theory import Theory
from signopt._fit.verdict import Verdict

NODES = 6
HARMLESS = 0.01  # of a curve's largest value


def doubts_of_size(solvers: Solvers, theory: Theory, verdict: Verdict) -> list[str]:
    """It compares with the infinite lattice, wherever the expansion converges."""
    values, answers, places = tuple(verdict.values.tolist()), theory.answers(verdict.values), {}
    for number, question in enumerate(theory.questions):
        order = np.argsort(question.temperatures)
        for place in order[np.linspace(0, len(order) - 1, NODES).astype(int)]:
            places[Request(number, values, float(question.temperatures[place]), float(question.fields[place]))] = place
    doubts = {}
    for request, (_, sample) in replace(solvers, names=["nlce"]).answer(list(places), 1).items():
        own, curve = answers[request.curve], theory.curves[request.curve]
        if abs(own[places[request]] - sample.mean) > 3 * sample.error + HARMLESS * np.abs(own).max():
            doubts[curve] = (
                f"{curve.name}: at {request.temperature:.3g} K, this size differs from the infinite lattice by "
                f"{abs(own[places[request]] / sample.mean - 1):.1%}: raise model.size, or leave it out"
            )
    return list(doubts.values())
