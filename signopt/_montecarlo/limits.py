"""The size of a job's chains."""

from signopt._errors import InputError
from signopt._montecarlo.targets import check_targets
from signopt._samplers.protocol import Problem
from signopt._samplers.registry import able_samplers

MOST_OPERATORS = 2e8  # the kernels number 4.7e8


def check_problem(problem: Problem) -> None:
    """Each term brings (1 + shift) times half the width of its spectrum, over T, operators."""
    run, lowest = problem.job.run, problem.model.summed_width / (2 * MOST_OPERATORS)
    if min(run.temperatures) < lowest:
        raise InputError(
            f"run.temperatures: below T = {lowest:.2g}, a chain of this model has more than {MOST_OPERATORS:.0e} "
            "operators. Are T and the couplings in the same unit?"
        )
    if run.shift and min(run.temperatures) < (1 + run.shift) * lowest:
        raise InputError(
            f"run.shift: at T = {min(run.temperatures):.2g}, a shift of {run.shift:g} gives a chain more than "
            f"{MOST_OPERATORS:.0e} operators; the largest that fits is {min(run.temperatures) / lowest - 1:.2g}"
        )
    check_targets(problem)
    able_samplers(problem)
