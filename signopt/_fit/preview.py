"""`signopt.fit --dry-run`: says what was read from each file, and draws it."""

from pathlib import Path

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.job import checked_fit, curves_of
from signopt._fit.pictures import draw_curves
from signopt._fit.plausibility import doubts_before_the_fit
from signopt._frame.bond_table import show_crystal
from signopt._frame.screen import Screen
from signopt._job.schema import Job
from signopt._model.constants import LAB_UNITS


def _show(screen: Screen, curve: Curve) -> None:
    definition = (" as M/H" if curve.is_ratio else " as dM/dH") * (curve.quantity == "susceptibility")
    count, quantity = len(curve.values), curve.quantity.replace("_", " ")
    screen.say(f"{curve.name}: {count} points of the {quantity}{definition}, from {curve.origin}")
    columns = {"line": curve.lines, "T (K)": curve.temperatures, "field (T)": curve.fields}
    columns |= {f"value ({LAB_UNITS[curve.quantity][1]})": curve.values, "error": curve.errors}
    given = {heading: column for heading, column in columns.items() if column is not None}
    rows = {"first": 0, "last": -1}
    for name, column in {"T": curve.temperatures, "field": curve.fields, "value": curve.values}.items():
        if column.min() < column.max():
            rows |= {f"lowest {name}": int(column.argmin()), f"highest {name}": int(column.argmax())}
    screen.table(["", *given], [[name, *(f"{each[row]:.7g}" for each in given.values())] for name, row in rows.items()])


def preview(job: Job, out: Path, screen: Screen) -> None:
    if job.model.crystal:
        show_crystal(screen, job.model)
    curves = curves_of(job, screen.warn, screen.say)
    for curve in curves:
        _show(screen, curve)
    try:
        draw_curves(out / "data.png", curves)
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}; choose another --out") from None
    screen.say(f"The curves are drawn in {out / 'data.png'}.")
    parameters, questions, solvers = checked_fit(job, curves, screen.warn)
    for doubt in doubts_before_the_fit(parameters, questions):
        screen.warn(doubt)
    method = f"in rounds of signopt.{' and signopt.'.join(solvers)}" if solvers else "by diagonalizing at every step"
    screen.say(f"The fit would start from {parameters.text_of(parameters.start)}, and go {method}.")
    screen.say("The job is valid. Nothing was run, and nothing else was written.")
