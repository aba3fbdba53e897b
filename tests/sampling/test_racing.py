"""The race between set-ups, on made-up ones whose costs are known."""

import re
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pytest

from signopt._job.checking import check_job
from signopt._job.hamiltonian import build_model
from signopt._job.schema import RunSection
from signopt._montecarlo.outlook import DURATIONS, warn_if_hopeless
from signopt._montecarlo.weighing import criterion_for
from signopt._observables import results_for
from signopt._samplers.cost_race import ByCost, ranked_by_cost, winners
from signopt._samplers.protocol import Kernel, Problem, Setup
from signopt._samplers.racing import Entrant, telling_temperature
from signopt._statistics.sums import COLUMNS
from tests.helpers import SEED, SMALL_LADDER


@dataclass(frozen=True, eq=False)
class Noise(Setup):
    """Its cost is variance x work / sign^2."""

    sampler: str
    temperature: float
    variance: float
    sign: float = 1
    work: float = 1e4

    @property
    def signature(self):
        return self.sampler

    @property
    def expected_operators(self):
        return self.work / self.work_per_operator

    def new_kernel(self, seed, start):
        return NoiseKernel(self, np.random.default_rng(seed))

    def to_tree(self):
        return {}


@dataclass(frozen=True, eq=False)
class Fading(Noise):
    """Its sign goes as exp(-c / T^2)."""

    def at(self, temperature):
        return replace(self, temperature=temperature, sign=self.sign ** ((self.temperature / temperature) ** 2))


class NoiseKernel(Kernel):
    def __init__(self, setup, chance):
        self.setup, self.chance = setup, chance

    def measure(self, sweeps, sums):
        signs = np.where(self.chance.random(sweeps) < (1 + self.setup.sign) / 2, 1, -1)
        energies = self.chance.normal(-7, self.setup.variance**0.5, sweeps)
        for column, value in {
            "sweeps": sweeps,
            "s": signs.sum(),
            "s_e": signs @ energies,
            "work": sweeps * self.setup.work,
        }.items():
            sums[COLUMNS.index(column)] += value

    thermalize = snapshot = restore = lambda *arguments: None


@dataclass
class Lender:
    seed: int
    names: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    sweeps: int = 10**7

    @property
    def problem(self):
        return SimpleNamespace(
            job=SimpleNamespace(run=RunSection(temperatures=[1], seed=self.seed, sweeps=self.sweeps))
        )

    def warn(self, text):
        self.warnings.append(text)

    def run(self, tasks):
        self.names += tasks
        return [task.run(lambda progress: False) for task in tasks.values()]


@pytest.mark.parametrize(
    "rival", [{"variance": 1.8}, {"variance": 0.45, "sign": 0.5}, {"variance": 0.09, "work": 2e5}], ids=str
)
def test_a_rival_that_costs_nearly_twice_as_much_loses(rival):
    field = [Noise("rival", 1, **rival), Noise("best", 1, 1)]
    assert sum(ranked_by_cost(Lender(SEED + n), [field], [1e10])[0][0].setup is field[1] for n in range(10)) >= 9


def test_a_clear_race_ends_after_one_heat_and_a_close_one_at_its_budget():
    clear, close = Lender(SEED), Lender(SEED)
    ranked_by_cost(clear, [[Noise("a", 1, 1), Noise("b", 1, 30)]], [1e10])
    standings = ranked_by_cost(close, [[Noise(name, 1, 1) for name in "abcdef"]], [5e8])[0]
    assert len(clear.names) == 2
    assert len(close.names) > 6
    assert sum(standing.work for standing in standings) < 5e8


def test_close_temperatures_share_their_races():
    temperatures, lender = np.geomspace(0.1, 1, 33).tolist(), Lender(SEED)
    fields = [
        {"cold": Noise("cold", kelvin, 1), "hot": Noise("hot", kelvin, 20 if kelvin < 0.25 else 0.05)}
        for kelvin in temperatures
    ]
    assert [setup.sampler for setup in winners(lender, fields)] == [
        "cold" if kelvin < 0.25 else "hot" for kelvin in temperatures
    ]
    assert len({name.split()[2] for name in lender.names}) < 12


def test_where_no_sign_shows_the_best_sign_wins_and_not_the_fastest_sweep():
    field = {"fast": Fading("fast", 1, 1, sign=1e-30), "slow": Fading("slow", 1, 1, sign=1e-3, work=1e6)}
    assert [winners(Lender(SEED + n), [field])[0].sampler for n in range(10)] == ["slow"] * 10


def warnings_for(setup, sweeps):
    warn_if_hopeless(lender := Lender(SEED, sweeps=sweeps), setup)
    return lender.warnings


def test_a_sign_that_is_noise_does_not_end_the_warming():
    """Above T = 1, heats have a sign. Below it, the first is lucky."""

    class Lucky:
        warming = 2

        def __init__(self, temperature):
            self.temperature, self.entrants = temperature, [Entrant(None)]

        def heat_tasks(self, entrant, heat):
            entrant.sign, entrant.sign_error = 0.5 if self.temperature > 1 else 0.15 / (1 + 9 * heat), 0.05
            return {}

        def rate(self):
            pass

        shows_a_sign = ByCost.shows_a_sign

    assert [telling_temperature(lambda tasks: [], Lucky, 0.1, 0.1, 1, more) for more in (0, 2)] == [0.1, 1.6]


def test_a_hopeless_job_is_told_its_reach_and_its_cost():
    """The sign is 0.05 at T = sqrt(ln(1e-6) / ln(0.05)) = 2.15. The job has 30 s, and would need 25 years."""
    (warning,) = warnings_for(Fading("fading", 1, 1, sign=1e-6), 10**6)
    reach, count, unit = re.search(r"at least (\S+) CPU (\w+).*at about T = (\S+),", warning).group(3, 1, 2)
    assert float(reach) == pytest.approx(2.15, abs=0.15)
    assert 30 < float(count) * DURATIONS[unit] < 25 * DURATIONS["years"]


@pytest.mark.parametrize(("sign", "sweeps"), [(0.5, 10**6), (0.02, 10**7), (1e-6, 1000)])
def test_a_job_that_can_resolve_its_sign_or_soon_ends_is_not_warned(sign, sweeps):
    assert not warnings_for(Fading("fading", 1, 1, sign=sign), sweeps)


def test_no_warning_rests_on_a_sign_that_is_noise():
    for seed in range(30):
        warn_if_hopeless(lender := Lender(seed, sweeps=10**5), Fading("fading", 1, 1, sign=1e-6, work=1e5))
        assert float(re.search(r"at about T = (\S+),", lender.warnings[0])[1]) == pytest.approx(2.15, abs=0.3)


@dataclass(frozen=True, eq=False)
class Magnetic(Noise):
    """It also measures a moment, with a variance of its own."""

    moment_variance: float = 1
    columns = (*COLUMNS, "s_M")

    def new_kernel(self, seed, start):
        return MagneticKernel(self, np.random.default_rng(seed))


class MagneticKernel(NoiseKernel):
    def measure(self, sweeps, sums):
        super().measure(sweeps, sums)
        sums[-1] += self.chance.normal(2, self.setup.moment_variance**0.5, sweeps).sum()


@pytest.mark.parametrize(
    ("run", "best"),
    [
        ({}, "good at M"),
        ({"precision": {"energy": 1e-3}}, "good at E"),
        ({"precision": {"energy": 1e-3, "magnetization": 0.1}}, "good at E"),
        ({"precision": {"energy": 0.1, "magnetization": "0.1%"}}, "good at M"),
    ],
    ids=str,
)
def test_the_race_weighs_the_results_that_the_job_asks_for(run, best):
    run = {"temperatures": [1], "observables": ["magnetization"], "seed": SEED} | run
    job = check_job({"model": SMALL_LADDER | {"field": 1}, "run": run})
    model = build_model(job.model)
    field = {"good at E": Magnetic("good at E", 1, 1, moment_variance=100), "good at M": Magnetic("good at M", 1, 4)}
    samplers = [type("Ready", (), {"name": name, "observing": lambda self, _, setups: setups})() for name in field]
    lender = SimpleNamespace(
        problem=Problem(job, model, results_for(model, job.run)), samplers=samplers, run=Lender(SEED).run
    )
    assert winners(lender, [field], criterion_for(lender))[0].sampler == best
