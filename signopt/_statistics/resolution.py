"""How many errors a sign must lie above zero to count as resolved. That depends on what a mistake would cost."""

from signopt._statistics.jackknife import Estimator, Pool
from signopt._statistics.sums import weight

ERRORS_TO_STEER = 2  # a race. Noise passes once in 40, so further heats confirm what much depends on.
ERRORS_TO_DIVIDE = 3  # where the ratio only ranks set-ups or tunes an estimator, and so can change no mean
ERRORS_FOR_A_LOGARITHM = 4  # the error of ln(sign) is taken to be Gaussian, which needs a quarter or less
ERRORS_TO_REPORT = 5  # a result. Fieller's interval of 3.5 errors must stay finite, though the error is noisy too.


def is_resolved(pool: Pool, divisor: Estimator = weight) -> bool:
    return pool.value(divisor) > ERRORS_TO_REPORT * pool.error(divisor)
