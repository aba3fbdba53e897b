"""What a job asks of a diagonalization, beside the results that come free."""

from signopt._model.operators import dimension_of
from signopt._model.quantities import Result
from signopt._samplers.protocol import Problem

OF_THE_MOMENT = {"magnetization", "susceptibility"}
CHEAP_STATES = 1024


def results_beside_the_moment(problem: Problem) -> list[Result]:
    return [result for result in problem.results if result.path[0] not in OF_THE_MOMENT]


def needs_response(problem: Problem) -> bool:
    """Whether m and chi of a moment that is not conserved are wanted, or cost next to nothing."""
    is_cheap = dimension_of(problem.model.spins[:11]) <= CHEAP_STATES
    return not problem.model.conserves_moment() and (is_cheap or bool(OF_THE_MOMENT & set(problem.job.run.observables)))
