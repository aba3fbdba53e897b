"""The pictures and tables of scripts/showcases.py."""

import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from kagome_series import series_at
from matplotlib.figure import Figure

from signopt._frame.screen import Screen
from signopt._job.hamiltonian import build_model
from signopt._points import Point
from signopt._report.comparison import compare
from signopt._report.correlation_pictures import correlation_pictures
from signopt._report.curves import ResultCurve, draw_curve, label_axes, use_log_temperatures
from signopt._report.sources import Source
from signopt._report.style import COLOURS, legend_below, panels, save, style_of

RESULTS = ("energy", "specific_heat", "susceptibility", "entropy")
SSE = ("computational basis", "optimized basis", "traced sampler")
REACHING_SIGN = 0.05
FITTED_SIGNS = 4  # the coldest, from which a colder one is predicted
AROUND_A_PINCH_POINT = [[0, 0, 1], [0, 0, 2], [0, 0, 3], [0.5, 0.5, 2], [1, 1, 2], [1, 1, 1], [2, 2, 0], [0, 0, 0]]
LARGEST_ERROR = 0.1  # of a curve's height. A point with more would hide the curve, or pass for a feature of it.


def sharp(curve: ResultCurve, name: str, largest_error: float) -> ResultCurve:
    return replace(curve, points=[point for point in curve.points if (point.result(name).error or 0) <= largest_error])


def results_figure(lattice: str, run: Source, expansion: Source, lanczos: Source) -> Figure:
    figure, grid = panels(2, 2, 4.4, 3.1)
    details, handles = expansion.points[0].details, []
    reached = [point for point in run.points if (point.result("sign").mean or 0) > REACHING_SIGN]
    lines = {
        ResultCurve(f"expansion to {details['largest_cluster']} spins", expansion.points): {"color": "black"},
        ResultCurve(f"Lanczos, {lanczos.points[0].spins} spins", lanczos.points): {
            "color": COLOURS[4],
            "linestyle": "--",
        },
    }
    for axes, name in zip(grid.flat, RESULTS, strict=True):
        largest_error = LARGEST_ERROR * np.ptp([point.result(name).mean or 0 for point in lanczos.points])
        sampled = sharp(ResultCurve(f"Monte Carlo, {run.points[0].spins} spins", reached), name, largest_error)
        handles += draw_curve(axes, sampled, (name,), linestyle="", **style_of(0))
        for curve, style in lines.items():
            handles += draw_curve(axes, sharp(curve, name, largest_error), (name,), **style)
        label_axes(axes, name)
        use_log_temperatures(axes)
    grid[0, 1].set_ylim(0, 1.6 * max(point.result("specific_heat").mean or 0 for point in lanczos.points))
    figure.suptitle(f"The {lattice} antiferromagnet")
    legend_below(figure, handles)
    return figure


def coldest_resolved(points: Sequence[Point]) -> Point:
    return min((point for point in points if point.result("energy").error), key=lambda point: point.temperature)


def sign_curves(signs: Source, run: Source) -> list[ResultCurve]:
    """The three SSE samplers, and then the blocks that the run chose at its coldest resolved point."""
    count, coldest = len(signs.points) // len(SSE), coldest_resolved(run.points)
    curves = [ResultCurve(name, signs.points[number * count : (number + 1) * count]) for number, name in enumerate(SSE)]
    return [*curves, ResultCurve("block sampler", [point for point in run.points if point.basis == coldest.basis])]


def reach_figure(curves: dict[str, list[ResultCurve]]) -> Figure:
    figure, grid = panels(1, len(curves), 3.6, 2.9, sharey=True)
    handles = []
    for axes, (lattice, by_method) in zip(grid.flat, curves.items(), strict=True):
        for number, curve in enumerate(by_method):
            handles += draw_curve(axes, curve, ("sign",), linestyle="-", **style_of(len(by_method) - 1 - number))
        label_axes(axes, "sign")
        use_log_temperatures(axes)
        axes.set(title=f"{lattice}, {by_method[0].points[0].spins} spins", ylim=(-0.03, 1.03))
        axes.label_outer()
    legend_below(figure, handles)
    return figure


def temperature_at(sign: float, points: Sequence[Point]) -> float:
    """From a line of ln(sign) against 1 / T, between the two points where the sign first falls below this one."""
    cooling = sorted(points, key=lambda point: -point.temperature)
    signs = np.array([point.result("sign") for point in cooling]).max(axis=1)  # its error stands in for a smaller sign
    below = np.flatnonzero(signs < sign)[0]
    betas = [1 / cooling[place].temperature for place in (below, below - 1)]
    return float(1 / np.interp(np.log(sign), np.log(signs[[below, below - 1]]), betas))


def predicted_cost(points: Sequence[Point], job: Path) -> str:
    """From a parabola of ln(sign) against 1 / T. The error goes as 1 / (sign sqrt(sweeps)), a sweep's time as 1 / T."""
    run = tomllib.loads(job.read_text())["run"]
    coldest = coldest_resolved(points)
    by_beta = {1 / point.temperature: point.result("sign") for point in points}
    betas = sorted(beta for beta, (mean, error) in by_beta.items() if (mean or 0) > 2 * (error or 1))[-FITTED_SIGNS:]
    signs, errors = np.transpose([by_beta[beta] for beta in betas])
    parabola = np.polyfit(betas, np.log(signs), 2, w=signs / errors)
    temperature, more = min(run["temperatures"]), run["sweeps"] / coldest.sweeps
    sign = np.exp(np.polyval(parabola, 1 / temperature))
    error = (coldest.result("energy").error or 0) * signs[betas.index(1 / coldest.temperature)] / sign / np.sqrt(more)
    hours = (
        more
        * coldest.cpu_seconds
        / 3600
        * sum(coldest.temperature / temperature for temperature in run["temperatures"])
    )
    return f"{job.name} would take {hours:.0f} CPU hours. At T = {temperature}: sign {sign:.1g}, E to {error:.1g}."


def show_beside_the_series(screen: Screen, points: Sequence[Point]) -> None:
    rows = []
    for point in (point for point in points if point.reliable):
        pairs = [(point.result(name), estimate) for name, estimate in series_at(point.temperature).items()]
        rows.append([f"{point.temperature:g}", *(str(estimate) for pair in pairs for estimate in pair)])
    screen.table(["T", "C", "series", "chi", "series"], rows)


def draw_all(jobs: Path, out: Path, lattices: Sequence[str]) -> None:
    screen, curves = Screen(), {}
    for lattice in lattices:
        run, expansion, lanczos, signs = (
            Source.read(out / lattice / name, screen.warn) for name in ("run", "expansion", "lanczos", "signs")
        )
        save(results_figure(lattice, run, expansion, lanczos), out / "figures" / f"showcase-{lattice}.png")
        curves[lattice] = sign_curves(signs, run)
        screen.say(predicted_cost(run.points, jobs / f"{lattice}-cluster.toml"))
        compare([run, expansion, lanczos], screen)
        if lattice == "kagome":
            show_beside_the_series(screen, run.points)
    save(reach_figure(curves), out / "figures/reach.png")
    rows = [
        [name, *(f"{temperature_at(REACHING_SIGN, curve.points):.2f}" for curve in curves[name])] for name in curves
    ]
    screen.table([f"T at a sign of {REACHING_SIGN}", *(curve.label for curve in curves[lattices[0]])], rows)


def draw_fields(out: Path, lattice: str) -> None:
    """Draw E, C and chi in each field of a scan, beside Lanczos."""
    screen, (figure, grid), handles = Screen(), panels(1, 3, 3.9, 3.1), []
    run, lanczos = (Source.read(out / lattice / name, screen.warn) for name in ("run", "lanczos"))
    for number, field in enumerate(dict.fromkeys(point.scan["field"] for point in run.points)):
        sampled, exact = ([point for point in each.points if point.scan["field"] == field] for each in (run, lanczos))
        for axes, name in zip(grid.flat, RESULTS, strict=False):
            curve = ResultCurve(f"h = {field:g}: Monte Carlo, {sampled[0].spins} spins", sampled)
            handles += draw_curve(axes, curve, (name,), linestyle="", **style_of(number))
            line = ResultCurve(f"h = {field:g}: Lanczos, {exact[0].spins} spins", exact)
            handles += draw_curve(axes, line, (name,), color=style_of(number)["color"], linestyle="--")
            label_axes(axes, name)
            use_log_temperatures(axes)
    figure.suptitle("The K-J-Gamma model")
    legend_below(figure, handles)
    save(figure, out / "figures" / f"showcase-{lattice}.png")
    compare([run, lanczos], screen)


def draw_plane(out: Path, name: str) -> None:
    """Draw a neutron's (h, h, l) plane as the report does, and list it at a pinch point and on both sides."""
    screen = Screen()
    run = Source.read(out / name / "run", screen.warn)
    (job,), (point,) = run.jobs.values(), run.points
    figure = dict(correlation_pictures(run.points, build_model(job.model), job))["neutron_intensity"]
    figure.axes[0].set(xlabel="(h, h, 0)", ylabel="(0, 0, l)")
    save(figure, out / "figures" / f"showcase-{name}.png")
    places = point.axes["neutron_intensity",][1]
    rows = [[str(hkl), str(point.result("neutron_intensity", str(places.index(hkl))))] for hkl in AROUND_A_PINCH_POINT]
    screen.table(["hkl", "intensity"], rows)
