"""A user's script, as it was written for version 0.1.0. It must run unchanged on every later one: never edit it."""

import csv
import json
import subprocess
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np

import signopt
from signopt.studies import Study

warnings.simplefilter("ignore", UserWarning)
sx, sy, sz = signopt.spin_matrices(0.5)
model = signopt.Model(lattice="triangular-ladder", size=[4], couplings={"J2": 0.8}).with_term(0.2 * sz, 0)
basis = signopt.optimize_basis(model, [1.0], cluster="dimer", kind="eigen")
assert (basis.label, basis.clusters[0], basis.unitaries[0].shape) == ("eigen dimer", [0, 1], (4, 4))
assert isinstance(basis.families, list)
basis.save("my-basis.h5")

keys = {"sweeps": 20_000, "chains": 2, "seed": 3, "observables": ["magnetization", "bond_correlations"]}
results = signopt.simulate(model, [2.0, 1.0], basis="my-basis.h5", out="ladder", **keys)
mean, error = results.energy
assert mean[1] < mean[0] < 0 < error[0] < 0.01
assert results.temperature.tolist() == [2, 1]
assert results.reliable.dtype == bool
assert results.spins == 8
assert isinstance(results["bond_correlations"]["J2"], signopt.Estimate)
assert signopt.Estimate(**results.points[0]["energy"]).mean == mean[0]
assert np.array_equal(signopt.load("ladder").magnetization.mean, results.magnetization.mean)

point = json.loads(Path("ladder/summary.json").read_text())["points"][0]
assert (point["basis"], point["sampler"], point["chains"], point["sweeps"]) == ("eigen dimer", "plain", 2, 20_000)
assert point["couplings"] == {"J1": 1, "J2": 0.8}
assert min(point["autocorrelation_time"], point["cpu_seconds"], point["sign"]["mean"]) > 0
assert point["reliable"] == (point["warnings"] == [])
assert point["unsigned_bond_correlations"]["J1"]["mean"] < 0
with h5py.File("ladder/results.h5") as file:
    assert file["energy/mean"][0] == mean[0]
    assert file["bins/0"].attrs["columns"].split()[:2] == ["sweeps", "s"]
    assert set(file["bins/0/chain"]) == {0, 1}

scan = signopt.simulate(model, 2.0, basis=basis, scan={"field": [0.0, 0.5]}, sampler="traced", sweeps=2000, shift=0.2)
assert scan.scan["field"].tolist() == [0, 0.5]
assert Study(model, "dimer", 1.0, sweeps=200).line(np.zeros(48), [0.0, 0.1]).cost.shape == (2,)
try:
    signopt.simulate(model, 1.0, sampler="fast")
    raise AssertionError("an unknown sampler must be refused")
except signopt.InputError:
    pass

Path("job.toml").write_text('[model]\nlattice = "chain"\nsize = [6]\n[run]\ntemperatures = [2.0]\nsweeps = 5000\n')
for words in (
    ["run", "job.toml", "--dry-run"],
    ["optimize", "job.toml", "--out", "qmc"],
    ["run", "job.toml", "--out", "qmc"],
    ["exact", "job.toml", "--out", "exact"],
    ["nlce", "job.toml", "--out", "nlce", "--set", "nlce.order=6"],
    ["report", "qmc", "exact", "nlce", "--out", "report"],
):
    subprocess.run([sys.executable, "-m", "signopt", *words], check=True)
assert Path("qmc/basis.h5").exists()
assert len(signopt.load("nlce").points[0]["orders"]["energy"]["wynn"]) == 6
with open("report/results.csv", newline="") as file:
    energies = [float(row["energy"]) for row in csv.DictReader(file)]
assert np.ptp(energies) < 0.02
print("done")
