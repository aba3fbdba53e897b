"""A sampler of a test's own, which enters through the protocol and the registry alone."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

import signopt
from signopt._frame.screen import Screen
from signopt._report.command import report
from signopt._samplers import registry
from signopt._samplers.protocol import Kernel, Sampler, Setup
from tests.helpers import SEED, assert_agrees, diagonalize

ISING = {"bonds": [[0, 1, 1.0, "SzSz"], [1, 2, 1.0, "SzSz"], [2, 0, 0.7, "SzSz"], [2, 3, -0.5, "SzSz"]]}


class SpinFlips(Kernel):
    def __init__(self, setup, seed):
        self.setup, self.chance = setup, np.random.default_rng(seed)
        self.spins = self.chance.choice([-0.5, 0.5], len(setup.couplings))

    def sweep(self):
        for site, luck in enumerate(self.chance.random(len(self.spins))):
            gain = 2 * self.spins[site] * self.setup.couplings[site] @ self.spins
            if luck < 1 / (1 + np.exp(-gain / self.setup.temperature)):
                self.spins[site] *= -1

    def thermalize(self, done, sweeps, total):
        for _ in range(sweeps):
            self.sweep()

    def measure(self, sweeps, sums):
        for _ in range(sweeps):
            self.sweep()
            energy = self.spins @ self.setup.couplings @ self.spins / 2
            sample = {"s_imag": 0, "s_e": energy, "s2_e": energy, "s_h2": energy**2, "s2_e2": energy**2}
            sums += [sample.get(column, 1) for column in self.setup.columns]

    def snapshot(self):
        return {"spins": self.spins.copy(), "chance": json.dumps(self.chance.bit_generator.state)}

    def restore(self, snapshot):
        self.spins, self.chance.bit_generator.state = snapshot["spins"].copy(), json.loads(snapshot["chance"])


@dataclass(eq=False)
class IsingSetup(Setup):
    couplings: np.ndarray
    temperature: float
    sampler, signature, expected_operators, is_sign_free = "ising", "heat bath", 1, True

    def new_kernel(self, seed, start):
        return SpinFlips(self, seed)

    def to_tree(self):
        return {"couplings": self.couplings}


class IsingSampler(Sampler):
    name = "ising"

    def objection(self, problem):
        is_classical = all(np.count_nonzero(term.matrix) == 4 == len(term.matrix) for term in problem.model.terms)
        return None if is_classical else "run.sampler: the ising sampler takes SzSz bonds alone"

    def setups(self, workshop, temperatures):
        couplings = np.zeros((len(workshop.problem.model.spins),) * 2)
        for term in workshop.problem.model.terms:
            couplings[term.sites] += 4 * term.matrix[0, 0]
        return [IsingSetup(couplings + couplings.T, temperature) for temperature in temperatures]

    def restore(self, workshop, temperature, tree):
        return IsingSetup(tree["couplings"], temperature)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(registry, "SAMPLERS", [*registry.SAMPLERS, IsingSampler()])


def test_a_new_sampler_runs_stops_resumes_and_is_reported(tmp_path, capsys):
    model, keys = signopt.Model(**ISING), {"sampler": "ising", "sweeps": 20_000, "chains": 2, "seed": SEED}
    with pytest.raises(signopt.Stopped, match="walltime"):
        signopt.simulate(model, 0.5, out=tmp_path / "stopped", walltime=0.05, **keys)
    assert signopt.load(tmp_path / "stopped").points[0]["sweeps"] < 20_000
    resumed, direct = (signopt.simulate(model, 0.5, out=tmp_path / name, **keys) for name in ("stopped", "direct"))
    assert resumed.energy == direct.energy

    (truth,) = diagonalize(tmp_path / "exact", ISING, temperatures=[0.5])
    for name in ("energy", "specific_heat"):
        assert_agrees(resumed.points[0][name], truth[name]["mean"], 0.002)
    report([tmp_path / "stopped"], None, Screen())
    assert "ising" in capsys.readouterr().out
    assert ",ising,2,20000," in (tmp_path / "stopped/report/results.csv").read_text()
    assert (tmp_path / "stopped/report/energy.png").exists()


def test_a_samplers_objection_comes_before_any_work(tmp_path):
    with pytest.raises(signopt.InputError, match="takes SzSz bonds alone"):
        signopt.simulate(signopt.Model(lattice="chain", size=[4]), 1, sampler="ising", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
