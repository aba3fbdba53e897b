"""The job's bases: from its folder, from a file, fixed, or found by a search."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from signopt._basis.basis import Bases, Basis
from signopt._basis.haar import haar_unitaries
from signopt._basis.rotation import identities
from signopt._errors import InputError
from signopt._job.clusterings import clusterings_for
from signopt._job.geometry import unit_cell
from signopt._job.hamiltonian import build_model
from signopt._job.scan import describe
from signopt._job.schema import Job
from signopt._model.clusters import cluster_model
from signopt._model.spin_model import SpinModel
from signopt._run.given_basis import carry_over
from signopt._run.session import Session
from signopt._run.tables import show_findings
from signopt._sampling.chain import seed_sequence
from signopt._search.families import dimensions_of
from signopt._search.search import Search
from signopt._storage import basis_file
from signopt._storage.documents import read_with_fallback, write_twice

MOST_RACING_SPINS = 150
RACING_SAMPLERS = {
    "auto": ["plain", "traced"],
    "plain": ["plain"],
    "traced": ["traced"],
    "traced-estimator": ["traced"],
}


def settle_all_bases(sessions: list[Session]) -> Iterator[tuple[Session, Bases]]:
    """In a scan, a search also starts from the bases of its earlier neighbours."""
    settled: dict[tuple[int, ...], Bases] = {}
    for number, session in enumerate(sessions, start=1):
        neighbours = [settled[place] for place in session.variant.earlier_neighbours]
        hints = [basis for bases in neighbours for basis in (bases.plain, bases.traced) if basis.kind == "optimized"]
        if session.variant.values and not session.folder.basis_file.exists() and session.job.basis.kind == "optimized":
            session.screen.say(f"Job {number} of {len(sessions)}: {describe(session.variant.values)}")
        settled[session.variant.place] = settle_bases(session, hints=hints)
        yield session, settled[session.variant.place]


def settle_bases(session: Session, sampler: str | None = None, hints: Sequence[Basis] = ()) -> Bases:
    """The bases for `sampler`, by default the job's. Once they are in the folder, they never change."""
    path, given = session.folder.basis_file, session.given_bases
    if tree := read_with_fallback(path, basis_file.CONTENT, session.screen.warn):
        bases = basis_file.bases_from_tree(tree)
        if given and _fingerprints(given) != _fingerprints(bases):
            raise InputError(f"basis.file differs from the basis in {session.folder.path}; choose another --out")
        return bases
    if session.job.basis.file and not given:
        raise InputError(f"basis.file: {session.job.basis.file} does not exist")
    bases = (
        given
        or _fixed(session.job, session.model)
        or _search(session, RACING_SAMPLERS[sampler or session.job.run.sampler], hints)
    )
    write_twice(path, basis_file.CONTENT, basis_file.bases_to_tree(bases))
    session.tasks.discard()
    return bases


def _fingerprints(bases: Bases) -> tuple[str, str]:
    return bases.plain.fingerprint(), bases.traced.fingerprint()


def _fixed(job: Job, model: SpinModel) -> Bases | None:
    kind, cluster = str(job.basis.kind), job.basis.cluster
    if kind == "optimized" or (kind == "eigen" and cluster == "auto"):
        return None
    ((name, clusters),) = clusterings_for(model, "site" if cluster == "auto" else cluster).items()
    clustered = cluster_model(model, clusters)
    if kind == "random":
        generator = np.random.default_rng(seed_sequence(job.run.seed, "random basis"))
        basis = Basis.of(kind, name, clustered, haar_unitaries(dimensions_of(clustered), generator))
    else:
        basis = Basis.of(kind, name, clustered, clustered.eigenbases if kind == "eigen" else identities(clustered))
    return Bases(basis, basis, [])


def _search(session: Session, samplers: Sequence[str], hints: Sequence[Basis]) -> Bases:
    job, small = session.job, _racing_model(session.job) or session.model
    # Where S^z is not diagonal, its variance takes a hundred times the sweeps: more than a better sign gives back.
    wants_spin_z = bool({"magnetization", "susceptibility"} & set(job.run.observables)) and small.conserves_spin_z()
    search = Search(
        small,
        job.basis,
        min(job.run.temperatures),
        job.run.seed,
        session.tasks.results,
        (lambda text: None) if session.variant.values else session.screen.say,
        keeps_spin_z=wants_spin_z and job.basis.search == "best",
        hints=hints,
    )
    found = search.best_bases(clusterings_for(small, job.basis.cluster), samplers)
    if not session.variant.values:
        show_findings(session.screen, found.findings)
    return Bases(carry_over(found.plain, session.model), carry_over(found.traced, session.model), found.findings)


def _racing_model(job: Job) -> SpinModel | None:
    """A large lattice has the best basis of a smaller one. Lengths shrink in steps that keep its sublattices."""
    if job.model.size is None or job.model.terms or not isinstance(job.basis.cluster, str):
        return None
    size, cell = list(job.model.size), unit_cell(job.model)
    shortest = max(3, 1 + max(abs(step) for bond in cell.bonds for step in bond.offset))
    step = math.lcm(2, *(cell.periods_of(name).volume for name in cell.clusters))
    while math.prod(size) * len(cell.positions) > MOST_RACING_SPINS and max(size) - step >= shortest:
        size[size.index(max(size))] -= step
    return build_model(job.model.model_copy(update={"size": size})) if size != job.model.size else None
