"""What a job asks of a diagonalization, beside the results that come free."""

from signopt._model.operators import dimension_of
from signopt._model.quantities import Result
from signopt._model.spin_model import SpinModel
from signopt._samplers.protocol import Problem

OF_THE_MOMENT = {"magnetization", "susceptibility"}
CHEAP_STATES = 1024


def results_beside_the_moment(problem: Problem) -> list[Result]:
    """Return those that take the means of operators. The correlators have a pass of their own."""
    return [each for each in problem.results if each.path[0] not in OF_THE_MOMENT and not each.is_from_correlators]


def has_free_response(model: SpinModel) -> bool:
    """Tell whether m and chi follow from the levels in the model's own field."""
    return model.conserves_moment() or not model.has_moment


def needs_response(problem: Problem) -> bool:
    """Tell whether m and chi of a moment that is not conserved are wanted, or cost next to nothing."""
    is_cheap = dimension_of(problem.model.spins[:11]) <= CHEAP_STATES
    return not has_free_response(problem.model) and (is_cheap or bool(OF_THE_MOMENT & set(problem.job.run.observables)))
