"""The command `fit`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.diagonalized import Diagonalized, is_quick
from signopt._fit.files.reading import read_curve
from signopt._fit.finite_size import judge_size
from signopt._fit.minima import find_minima, starts_around
from signopt._fit.misfits import Misfit
from signopt._fit.output import record_of, show, write_files
from signopt._fit.parameters import Parameters
from signopt._fit.plausibility import doubts_before_the_fit, judge_units
from signopt._fit.rounds import MOST_ROUNDS, Rounds
from signopt._fit.solvers import Solvers
from signopt._fit.theory import Question, Theory, question_for
from signopt._fit.verdict import Verdict, judge
from signopt._frame.saved_tasks import SavedTasks
from signopt._frame.screen import Screen
from signopt._frame.session import holding
from signopt._job.fit_schema import FitSection
from signopt._job.model_schema import ModelSection
from signopt._job.schema import Job
from signopt._parallel.farm import Farm
from signopt._storage.folder import Folder


def _solver_names(wanted: str, model: ModelSection, questions: list[Question]) -> list[str]:
    """Return the solvers to ask, the cheapest first; none if the model can be diagonalized at every step."""
    is_finite = not model.is_lattice or bool(model.size or model.supercell)
    if wanted in ("exact", "run") and not is_finite:
        raise InputError(f'model.size is missing: fit.solver = "{wanted}" needs one')
    if wanted in ("auto", "exact") and is_finite and is_quick(model, questions):
        return []
    if wanted != "auto":
        return [wanted]
    return ["nlce"] * (model.is_lattice and not model.terms) + ["run"] * is_finite


def curves_of(job: Job, warn: Callable[[str], None], say: Callable[[str], None]) -> list[Curve]:
    if job.fit is None or job.scan:
        raise InputError("a fit takes no [scan]" if job.fit else "fit is missing: the job needs a [fit] section")
    return [read_curve(keys, warn, say) for keys in job.fit.data]


def checked_fit(
    job: Job, curves: list[Curve], warn: Callable[[str], None]
) -> tuple[Parameters, list[Question], list[str]]:
    """Return also the names of the solvers."""
    if job.model.unit is None:
        raise InputError('model.unit is missing: a fit needs to know whether the couplings are in "K" or "meV"')
    if job.model.field or "field" in job.model.formulas:
        raise InputError("model.field: in a fit, each curve gives its own, as fit.data.field")
    parameters = Parameters.of(job.model, cast(FitSection, job.fit), curves, warn)
    if (points := sum(len(curve.values) for curve in curves)) <= len(parameters.start):
        raise InputError(f"fit.data: {points} points cannot fix {len(parameters.names)} parameters")
    questions = [question_for(curve, parameters.generic_model) for curve in curves]
    return parameters, questions, _solver_names(parameters.fit.solver, parameters.generic_model, questions)


def fit_job(job: Job, out: Path, farm: Farm, screen: Screen) -> dict[str, Any]:
    remarks: list[str] = []
    curves = curves_of(job, remarks.append, screen.say)
    parameters, questions, names = checked_fit(job, curves, screen.warn)
    for warning in doubts_before_the_fit(parameters, questions) + remarks:
        screen.warn(warning)

    folder, solvers = Folder(out), Solvers(names, job, parameters, questions, out, farm, screen)
    with holding(folder, "fit", job, farm, screen):
        folder.store_job("fit", job)
        points = sum(len(curve.values) for curve in curves)
        screen.say(f"Fitting {', '.join(parameters.names)} to {points} points, on {farm.size} rank(s), in {out}")
        tasks = SavedTasks(farm, folder.kept_file("minima"), job.run.checkpoint_interval, screen)
        theory, verdict, served = (_in_rounds if names else _directly)(solvers, curves, tasks, screen)
        judge_units(theory, verdict)
        verdict.remarks[:0] = remarks
        if not names and parameters.fit.solver == "auto" and job.model.is_lattice and not job.model.terms:
            judge_size(theory, verdict)
        record = record_of(theory, verdict, served)
        write_files(out, curves, theory, verdict, record)
    show(screen, parameters, record)
    screen.say(f"In {out}: fit.json, fit.png, fit.csv, and best.toml, which is the job of the best model.")
    return record


Fitted = tuple[Theory, Verdict, dict[str, list[float]]]  # the last says which solver served which temperatures


def _rms_miss(theory: Theory) -> float:
    return float(np.sqrt(np.mean([each.share**2 for each in Misfit.of_each_curve(theory, theory.parameters.start)])))


def _directly(solvers: Solvers, curves: list[Curve], tasks: SavedTasks, screen: Screen) -> Fitted:
    parameters, temperatures = solvers.parameters, np.concatenate([curve.temperatures for curve in curves])
    theory, limits = Diagonalized(parameters, curves, solvers.questions), parameters.limits
    starts = starts_around(theory, parameters.start, limits, solvers.job.run.seed)
    screen.say(f"At the start, the model misses the data by {_rms_miss(theory):.1%} of their largest values")
    with screen.progress("Fitting from each start", 0, len(starts)) as advance:
        minima = find_minima(theory, starts, limits, tasks, advance)
    return theory, judge(theory, minima), {"exact": [float(temperatures.min()), float(temperatures.max())]}


def _in_rounds(solvers: Solvers, curves: list[Curve], tasks: SavedTasks, screen: Screen) -> Fitted:
    outcome = Rounds(solvers, curves, tasks, screen).fit()
    verdict = judge(outcome.theory, outcome.minima)
    verdict.remarks += outcome.left_out
    if not outcome.has_settled:
        verdict.doubts.append(f"the parameters still moved in round {MOST_ROUNDS}: start again from these values")
    return outcome.theory, verdict, outcome.solvers
