"""Fits by Monte Carlo on 48 spins of the kagome lattice. Their data are the expansion's, with noise."""

import json
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

import signopt
from benchmarks.jobs import MPIRUN, launch
from signopt._estimate import PlusMinus

NOISE = 0.003
KAGOME = {"lattice": "kagome", "size": [4, 4], "unit": "K"}
UNITS = {"susceptibility": "emu/mol", "specific_heat": "J/(mol K)"}


class Case(NamedTuple):
    model: dict[str, Any]
    truth: dict[str, float]
    start: dict[str, float]
    order: int  # of the expansion that makes the data
    curves: list[tuple[str, list[int]]]  # a quantity, and the direction of the field


CHI, ACROSS, HEAT = ("susceptibility", [0, 0, 1]), ("susceptibility", [1, 0, 0]), ("specific_heat", [0, 0, 1])
BREATHING, WITH_DM = {"g": "g"}, {"couplings": {"Jup": "J", "Jdown": "J", "Dz": "dm"}}
CASES = {
    "breathing": Case(BREATHING, {"Jup": 60, "Jdown": 36, "g": 2.15}, {"Jup": 45, "Jdown": 15, "g": 2}, 6, [CHI, HEAT]),
    "dm": Case(WITH_DM, {"J": 45, "dm": 14}, {"J": 35, "dm": 8}, 5, [CHI, ACROSS, HEAT]),
}


def _made_up_data(folder: Path, case: Case) -> list[dict[str, Any]]:
    temperatures, data = np.geomspace(30, 400, 40), []
    for number, (quantity, direction) in enumerate(case.curves):
        model = signopt.Model(**KAGOME, **case.model, parameters=case.truth, field_direction=direction)
        results = signopt.expand(model, temperatures, expansion="triangle", order=case.order)
        values = results.lab[quantity].mean * np.random.default_rng(number).normal(1, NOISE, len(temperatures))
        has_converged = results.lab[quantity].error < NOISE * values
        np.savetxt(path := folder / f"curve{number}", np.transpose([temperatures, values])[has_converged])
        data.append({"file": path.name, "quantity": quantity, "unit": UNITS[quantity], "field_direction": direction})
    return data


def measure_case(folder: Path, case: Case) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    fit = {"parameters": list(case.truth), "solver": "run", "data": _made_up_data(folder, case)}
    job = {"model": KAGOME | case.model | {"parameters": case.start}, "fit": fit}
    (folder / "job.toml").write_text(tomli_w.dumps(job))
    started = time.perf_counter()
    launch(folder / "job.toml", command="fit", launcher=[MPIRUN, "-n", "2"])
    found = json.loads((folder / "out/fit.json").read_text())
    for name, estimate in found["parameters"].items():
        print(f"{name} = {PlusMinus(**estimate)}; the truth is {case.truth[name]}")
    print(
        f"{time.perf_counter() - started:.0f} s on two ranks. Reliable: {found['reliable']}",
        *found["warnings"],
        sep="\n",
    )


def measure(folder: Path, seconds: float) -> None:
    for name, case in CASES.items():
        measure_case(folder / name, case)
