"""A job's folder, as a report reads it."""

import itertools
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from signopt._basis.layout import CONTENT, bases_from_tree, blocks_in, has_bases
from signopt._errors import InputError
from signopt._job.couplings import couplings_of
from signopt._job.scan import combinations_of, folder_name
from signopt._job.schema import USUAL_SWEEPS, Job
from signopt._model.clustering import Clustering
from signopt._points import Point
from signopt._storage.documents import read_with_fallback
from signopt._storage.folder import Folder
from signopt._storage.lock import seems_in_use
from signopt._storage.summary import read_summary

OF_THE_SIZE = {"size", "supercell", "boundary"}


@dataclass(frozen=True, eq=False)
class Source:
    folder: Folder
    method: str  # "qmc", "exact", "nlce", or "" if the summary is all there is
    jobs: dict[Folder, Job]
    points: list[Point]

    @classmethod
    def read(cls, path: Path, warn: Callable[[str], None]) -> "Source":
        folder = Folder(path.parent if path.name == "summary.json" else path)
        if not folder.path.is_dir():
            raise InputError(f"{path} is not a folder")
        stored = folder.stored_job(warn, repair=False)
        if not stored and not folder.summary_file.exists():
            raise InputError(f"{path} holds no job of signopt's")
        if stored and stored[0] == "fit":
            advice = "run its best.toml for more"
            raise InputError(f"{path} holds a fit, whose results are its fit.json and fit.png; {advice}")
        jobs = _jobs_in(folder, stored[1], warn) if stored else {}
        jobs = {next(iter(inner.directions()), inner): job for inner, job in jobs.items()}
        points = read_summary(folder.summary_file).points if folder.summary_file.exists() else []
        return cls(folder, stored[0].split()[0] if stored else "", jobs, points)

    @property
    def name(self) -> str:
        return self.folder.path.resolve().name

    def points_by_folder(self) -> Iterator[tuple[Folder, list[Point]]]:
        """Yield each job's, if all jobs have theirs."""
        counts, points = [len(job.run.temperatures) for job in self.jobs.values()], iter(self.points)
        for folder, count in zip(self.jobs, counts, strict=True) if sum(counts) == len(self.points) else ():
            yield folder, list(itertools.islice(points, count))

    def points_by_model(self) -> Iterator[tuple[str, list[Point]]]:
        """Yield each job's, after a text that is the same for a model in any size."""
        return ((_model_of(self.jobs[folder]), points) for folder, points in self.points_by_folder())

    def progress(self) -> str:
        jobs = self.jobs.items()
        wanted = [_sweeps(folder, job, temperature) for folder, job in jobs for temperature in job.run.temperatures]
        state = "running" if seems_in_use(self.folder.path) else "not running"
        if self.method != "qmc":
            return f"{len(self.points)} point(s)" + (", running" if state == "running" else "")
        bases = sum(folder.basis_file.exists() for folder in self.jobs)
        if len(self.points) != len(wanted):
            results = f"results for {len(self.points)} of {len(wanted)} points"
            return f"{state}; {bases} of {len(self.jobs)} bases found; {results}"
        if reached := [
            point.details["precision_reached"] for point in self.points if "precision_reached" in point.details
        ]:
            return (
                "finished" if all(reached) else f"{state}; {sum(reached)} of {len(reached)} points have their precision"
            )
        done = sum(min(point.sweeps, sweeps) for point, sweeps in zip(self.points, wanted, strict=True))
        return "finished" if done == sum(wanted) else f"{state}; {100 * done // sum(wanted)}% of the sweeps are done"

    def groupings(self, warn: Callable[[str], None]) -> dict[str, Clustering]:
        """Return the first job's groups of spins by picture: those of its lowest temperature, and its blocks."""
        folder, job = next(iter(self.jobs.items()))
        plan = read_with_fallback(folder.plan_file(min(job.run.temperatures)), "plan", warn, repair=False) or {}
        tree = read_with_fallback(folder.basis_file, CONTENT, warn, repair=False) or {}
        searched = bases_from_tree(tree).plain.clusters if has_bases(tree) else blocks_in(tree)
        groups = tuple(map(tuple, json.loads(plan["groups"]))) if "groups" in plan else searched
        return {"lattice": groups} | ({"blocks": blocks_in(tree)} if blocks_in(tree) else {})


def _model_of(job: Job) -> str:
    keys = job.model.model_dump(exclude=OF_THE_SIZE)
    keys |= {"couplings": couplings_of(job.model), "g": job.model.g_or_default}
    return repr(keys | {"field_direction": job.model.field_direction or [0.0, 0.0, 1.0]})


def _sweeps(folder: Folder, job: Job, temperature: float) -> int:
    path = folder.plan_file(temperature)
    plan = None if job.run.sweeps else read_with_fallback(path, "plan", lambda text: None, repair=False)
    return job.run.sweeps_or((plan or {}).get("default_sweeps", USUAL_SWEEPS))


def _jobs_in(folder: Folder, job: Job, warn: Callable[[str], None]) -> dict[Folder, Job]:
    """Each job of a scan is read from its own folder, so the files that it was made from may be gone."""
    if not job.scan:
        return {folder: job}
    folders = [folder.for_scan(folder_name(values)) for values in combinations_of(job.scan).values()]
    return {inner: stored[1] for inner in folders if (stored := inner.stored_job(warn, repair=False))}
