"""What a fit leaves in its folder: fit.json, fit.png, fit.csv and best.toml."""

import csv
import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from signopt._estimate import PlusMinus
from signopt._fit.curves import Curve
from signopt._fit.parameters import Parameters
from signopt._fit.pictures import draw_fit
from signopt._fit.theory import Theory
from signopt._fit.verdict import Verdict
from signopt._frame.screen import Screen
from signopt._model.constants import LAB_UNITS
from signopt._report.spreadsheet import as_text
from signopt._storage.atomic import write_atomically
from signopt._storage.documents import FORMAT
from signopt._version import VERSION

UNITS = {"chi0": "emu/mol", "impurity_theta": "K", "phonon3": "J/(mol K^4)", "phonon5": "J/(mol K^6)"}


def _known(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None


def record_of(theory: Theory, verdict: Verdict, solvers: dict[str, list[float]]) -> dict[str, Any]:
    names, errors = theory.parameters.names, verdict.errors
    correlations = verdict.covariance / np.maximum(np.outer(errors, errors), 1e-300)
    estimates = [PlusMinus.of(*pair)._asdict() for pair in zip(verdict.values, errors, strict=True)]
    curves = [
        {"file": curve.name, "quantity": curve.quantity, "points": len(fitted), "unit": LAB_UNITS[curve.quantity][1]}
        | {"rms_residual": float(np.sqrt(np.mean((fitted - curve.values) ** 2)))}
        for curve, fitted in zip(theory.curves, theory.predictions(verdict.values), strict=True)
    ]
    return {
        "format": FORMAT,
        "version": VERSION,
        "parameters": dict(zip(names, estimates, strict=True)),
        "reliable": not verdict.doubts,
        "warnings": verdict.doubts + verdict.remarks,
        "unit": theory.parameters.model.unit,
        "correlations": {
            name: dict(zip(names, map(_known, row), strict=True)) for name, row in zip(names, correlations, strict=True)
        },
        "unfixed": verdict.unfixed,
        "misfit": verdict.misfit,
        "other_minima": [
            {"parameters": dict(zip(names, rival.values.tolist(), strict=True)), "misfit": rival.misfit}
            for rival in verdict.rivals
        ],
        "solvers": solvers,
        "curves": curves,
    }


def show(screen: Screen, parameters: Parameters, record: dict[str, Any]) -> None:
    """A formula's parameter has the unit that its user thinks of."""
    energies = [knob.name for knob in parameters.knobs if knob.table == "couplings" or knob == ("single_ion", "")]
    units, rows = {name: record["unit"] for name in energies if name not in ("theta", "phi", "breathing")}, []
    units |= {name: UNITS.get(name, "") for name in parameters.background}
    for name, estimate in record["parameters"].items():
        correlations = ["-" if value is None else f"{value:+.2f}" for value in record["correlations"][name].values()]
        rows.append([name, str(PlusMinus(**estimate)), units.get(name, ""), *correlations])
    screen.table(["parameter", "value", "unit", *(f"corr. {name}" for name in record["parameters"])], rows)
    for name, (lowest, highest) in record["solvers"].items():
        screen.say(f"From {lowest:.3g} K to {highest:.3g} K, the model was solved by signopt.{name}.")
    for warning in record["warnings"]:
        screen.say(f"warning: {warning}")
    if not record["reliable"]:
        screen.say("The fit is UNRELIABLE.")


def write_files(out: Path, measured: list[Curve], theory: Theory, verdict: Verdict, record: dict) -> None:
    predictions = theory.predictions(verdict.values)
    draw_fit(out / "fit.png", measured, theory.curves, predictions)
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["file", "quantity", "unit", "temperature", "field", "measured", "fitted", "format"])
    for curve, fitted in zip(theory.curves, predictions, strict=True):
        labels = [as_text(curve.name), curve.quantity, LAB_UNITS[curve.quantity][1]]
        numbers = np.column_stack([curve.temperatures, curve.fields, curve.values, fitted]).tolist()
        writer.writerows([*labels, *row, FORMAT] for row in numbers)
    write_atomically(out / "fit.csv", text.getvalue().encode())
    write_atomically(out / "best.toml", _best_job(theory, verdict.values).encode())
    write_atomically(out / "fit.json", f"{json.dumps(record, indent=1, allow_nan=False)}\n".encode())


def _best_job(theory: Theory, values: np.ndarray) -> str:
    temperatures = np.concatenate([curve.temperatures for curve in theory.curves])
    start, stop = temperatures.min(), max(temperatures.max(), 2 * temperatures.min())
    ends = {"start": float(f"{start:.3g}"), "stop": float(f"{stop:.3g}")}
    run = {"temperatures": ends | {"count": 20, "spacing": "log"}, "observables": ["magnetization", "susceptibility"]}
    section = theory.parameters.model_at(values)
    model = section.model_dump(mode="json", exclude_defaults=True) | section.formulas
    heading = "# The model that fits best. It holds no chi0, impurities or phonons.\n"
    return heading + tomli_w.dumps({"model": model, "run": run})
