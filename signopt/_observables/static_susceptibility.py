"""chi(k) = (the mean of <A^+(tau) A(0)> over tau, less |<A>|^2) / (N T), for the wave A of the structure factor."""

from signopt._correlations.correlators import Section, wave_entries
from signopt._job.schema import RunSection
from signopt._model.quantities import Result
from signopt._model.spin_model import SpinModel


def define(model: SpinModel, run: RunSection) -> list[Result]:
    spins, step = len(model.spins), (2 * max(model.spins)) ** 2
    may_have_a_mean = not (model.symmetries.time_reversal or model.symmetries.flip)

    def susceptibility(temperature: float, square: float, real: float, imag: float) -> float:
        return (square - may_have_a_mean * (real**2 + imag**2)) / (spins * temperature)

    return [
        Result(("static_susceptibility", name), entries, susceptibility, step, moment_power=2)
        for name, entries in wave_entries(Section.STATIC, model, run).items()
    ]
