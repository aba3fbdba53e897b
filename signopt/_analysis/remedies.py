"""Reasons not to trust a result, each with a key to change and a value for it."""

import math
from dataclasses import dataclass

from signopt._statistics.resolution import ERRORS_TO_REPORT, ERRORS_TO_STEER


def _rounded_up(number: float) -> str:
    unit = 10 ** max(0, math.floor(math.log10(max(1, number))) - 1)
    return f"{unit * math.ceil(number / unit):_}"


@dataclass(frozen=True)
class Remedies:
    sweeps: float  # of all chains
    chains: int
    thermalization: int
    may_temper: bool  # it is not tempered, and could be
    planned_sweeps: int  # which a stopped job has not reached yet

    def _more_sweeps(self, factor: float) -> str:
        if (needed := max(2, factor) * self.sweeps) <= self.planned_sweeps:
            return f"run the job again, to finish its {self.planned_sweeps:_} sweeps"
        return f"set run.sweeps = {_rounded_up(needed)} or more"

    def _or_tempering(self) -> str:
        return ", or run.tempering = true with another --out" if self.may_temper else ""

    def too_few_bins(self, bins: int) -> str:
        return f"too few bins ({bins}) to estimate an error: {self._more_sweeps(1000 * self.chains / self.sweeps)}"

    def short_bins(self, factor: float) -> str:
        return f"the bins are too short to tell whether they are independent: {self._more_sweeps(factor)}"

    def unresolved_sign(self, mean: float, error: float) -> str:
        state = f"the sign is not resolved ({mean:.2g} +- {error:.2g}, and {ERRORS_TO_REPORT} errors are needed)"
        if mean > ERRORS_TO_STEER * error:
            return f"{state}: {self._more_sweeps((10 * error / mean) ** 2)}"
        return (
            f"{state}: {self._more_sweeps(100)}. It may be far smaller still, and then only a higher temperature, "
            "fewer spins or a better sampler helps"
        )

    def few_samples(self, samples: float, needed: float) -> str:
        remedy = self._more_sweeps(2 * needed / max(1, samples))
        return f"only {samples:.0f} sweeps gave a sample of the correlations: {remedy}"

    def unresolved_divisor(self, name: str) -> str:
        return f"what the {name} is divided by is not resolved: {self._more_sweeps(10)}"

    def heavy_tails(self, deciding: float, needed: float) -> str:
        return (
            f"the sign has heavy tails, and about {deciding:.0f} sweeps decide it: "
            f'{self._more_sweeps(3 * needed / max(1, deciding))}, or run.sampler = "auto" with another --out'
        )

    def imaginary_sign(self) -> str:
        return f"the sign has an imaginary part, so the chains are not in equilibrium: {self._more_sweeps(10)}"

    def correlated(self, name: str, factor: float) -> str:
        return f"the bins of the {name} are too correlated: {self._more_sweeps(factor)}{self._or_tempering()}"

    def short_thermalization(self, time: float, needed: float) -> str:
        return (
            f"{self.thermalization} sweeps of thermalization are too few for an autocorrelation time of {time:.3g}: "
            f"set run.thermalization = {_rounded_up(3 * needed)}"
        )

    def few_round_trips(self, trips: float, needed: float) -> str:
        return (
            f"tempering made {trips:.0f} round trips, and {needed:.0f} are needed: "
            f"{self._more_sweeps(3 * needed / max(1, trips))}"
        )

    def disagreement(self, name: str) -> str:
        if self.may_temper:
            return f"the chains disagree on the {name}, so some are stuck: set run.tempering = true, with another --out"
        return f"the chains disagree on the {name}: {self._longer_thermalization(1)}, and {self._more_sweeps(10)}"

    def drift(self, name: str) -> str:
        return f"the {name} drifts after the first quarter of the run: {self._longer_thermalization(0.5)}"

    def _longer_thermalization(self, share: float) -> str:
        return f"set run.thermalization = {_rounded_up(self.thermalization + share * self.sweeps / self.chains)}"
