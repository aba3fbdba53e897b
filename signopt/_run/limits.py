"""Refuses a job whose chains could never be held."""

import numpy as np

from signopt._errors import InputError
from signopt._job.schema import Job
from signopt._model.spin_model import SpinModel

MOST_OPERATORS = 2e8  # the kernels number 4.7e8


def check_order(job: Job, model: SpinModel) -> None:
    width = sum(count * np.ptp(np.linalg.eigvalsh(term.matrix)) for term, count in model.distinct_terms())
    if min(job.run.temperatures) < (lowest := width / (2 * MOST_OPERATORS)):
        raise InputError(
            f"run.temperatures: below T = {lowest:.2g}, a chain of this model has more than {MOST_OPERATORS:.0e} "
            "operators. Are T and the couplings in the same unit?"
        )
