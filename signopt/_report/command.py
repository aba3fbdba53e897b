"""`signopt.report`"""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from signopt._errors import InputError
from signopt._frame.screen import Screen
from signopt._frame.tables import show_points
from signopt._job.crystals import crystal_of
from signopt._job.hamiltonian import build_model
from signopt._job.powder import as_one_crystal
from signopt._job.schema import AT_MOMENTA
from signopt._report.comparison import compare
from signopt._report.correlation_pictures import correlation_pictures
from signopt._report.crossings import crossings_of
from signopt._report.curves import CURVES_IN_A_PICTURE, Mark, curve_pictures, curves_of
from signopt._report.lattice import draw_lattice
from signopt._report.maps import Plane, numeric_axes, phase_diagram, sign_map
from signopt._report.series_files import series_files
from signopt._report.sources import Source
from signopt._report.spreadsheet import csv_of
from signopt._report.style import in_pages, legend_below, panels, save
from signopt._storage.atomic import write_atomically

TEMPERATURES_IN_A_MAP, JOBS_WITH_CORRELATIONS = 4, 4
MOST_DRAWN_SPINS = 20_000


def report(folders: Sequence[Path], out: Path | None, screen: Screen) -> None:
    sources = [Source.read(folder, screen.warn) for folder in dict.fromkeys(folders)]
    for source in sources:
        screen.say(f"{source.folder.path}: {source.progress()}")
        if source.points:
            show_points(screen, source.points)
    compare(sources, screen)
    for crossing in (crossings := crossings_of(sources)):
        screen.say(str(crossing))
    marks = [Mark(each.path, each.temperature, each.ratio, "crossing of two sizes") for each in crossings]
    out, names = out or sources[0].folder.path / "report", ["results.csv"]
    try:
        write_atomically(out / names[0], csv_of(sources).encode())
        for name, text in series_files(sources, screen.warn):
            write_atomically(out / name, text.encode())
            names += [name] * name.endswith(".csv")
        for name, figure in itertools.chain(_pictures(sources, screen, marks), _pictures_of_correlations(sources)):
            names.append(re.sub(r"[^\w.-]", "_", name)[:100] + ".png")
            save(figure, out / names[-1])
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}; choose another --out") from None
    screen.say(f"In {out}: {', '.join(names)}")


def _pictures_of_correlations(sources: Sequence[Source]) -> Iterator[tuple[str, Figure]]:
    """Those of later jobs get their numbers."""
    jobs = [(source.jobs[folder], points) for source in sources for folder, points in source.points_by_folder()]
    for number, (job, points) in enumerate(jobs[:JOBS_WITH_CORRELATIONS], start=1):
        if job.neutron or {"correlations", *AT_MOMENTA} & set(job.run.observables):
            for name, figure in correlation_pictures(points, build_model(as_one_crystal(job.model)), job):
                yield name + f"-job{number}" * (number > 1), figure


def _pictures(sources: Sequence[Source], screen: Screen, marks: Sequence[Mark]) -> Iterator[tuple[str, Figure]]:
    section = next((job.model for job in sources[0].jobs.values()), None)
    if section and len((model := build_model(as_one_crystal(section))).spins) <= MOST_DRAWN_SPINS:
        lengths = {bonds.name: bonds.length for bonds in crystal_of(section).classes} if section.crystal else None
        for name, groups in sources[0].groupings(screen.warn).items():
            figure, grid = panels(1, 1, 8, 6)
            legend_below(figure, draw_lattice(grid[0, 0], model, groups, lengths))
            yield name, figure

    scanned = {source: numeric_axes(source.points) for source in sources if source.points}
    curves = curves_of(sources)
    # Where a scan has many values, its own axis or its maps say more than a curve for each value.
    if len(curves) <= 2 * CURVES_IN_A_PICTURE or not any(len(axes) in (1, 2) for axes in scanned.values()):
        yield from curve_pictures(curves, marks)
    for axis in dict.fromkeys(axes[0] for axes in scanned.values() if len(axes) == 1):
        along = curves_of([source for source, axes in scanned.items() if axes == [axis]], axis)
        yield from ((f"{name}-by-{axis}", figure) for name, figure in curve_pictures(along))
    planes = [Plane(source.points) for source, axes in scanned.items() if len(axes) == 2]
    pages = [(plane, page) for plane in planes for page in in_pages(plane.temperatures, TEMPERATURES_IN_A_MAP)]
    for number, page in enumerate(pages, start=1):
        yield "sign-map" + (f"-{number}" if number > 1 else ""), sign_map(*page)
        yield "phase-diagram" + (f"-{number}" if number > 1 else ""), phase_diagram(*page)
