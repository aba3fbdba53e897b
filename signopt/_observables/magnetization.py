"""m = <M> / N, where M is the sum of S^z."""

from signopt._job.schema import RunSection
from signopt._model.quantities import Result, total_moment
from signopt._model.spin_model import SpinModel


def define(model: SpinModel, run: RunSection) -> list[Result]:
    if model.is_flip_symmetric():
        return [Result(("magnetization",), [], lambda temperature: 0.0)]
    return [
        Result(
            ("magnetization",),
            [total_moment(model)],
            lambda temperature, moment: moment / len(model.spins),
            step=2 * max(model.spins),
            moment_power=1,
        )
    ]
