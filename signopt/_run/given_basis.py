"""Carries the bases of a file over to the job's model, which may be of another size."""

from dataclasses import replace
from pathlib import Path

from signopt._basis.basis import Bases, Basis
from signopt._errors import InputError
from signopt._job.clusterings import LISTED, clusterings_for
from signopt._job.schema import Job
from signopt._model.spin_model import SpinModel
from signopt._run.screen import Screen
from signopt._storage import basis_file
from signopt._storage.documents import read_with_fallback
from signopt._storage.folder import Folder


def read_given_bases(job: Job, model: SpinModel, folder: Folder, screen: Screen) -> Bases | None:
    """None if the job names no file, or if that is gone but the folder has its copy."""
    if job.basis.file is None:
        return None
    path = Path(job.basis.file)
    path = Folder(path).basis_file if path.is_dir() else path
    try:
        if path.exists() and not (path.is_file() and path.stat().st_size < 1e9):
            raise InputError(f"basis.file: {path} is not a basis file")
        tree = read_with_fallback(path, basis_file.CONTENT, screen.warn, repair=False)
    except OSError as error:
        raise InputError(f"basis.file: cannot read {path}: {error.strerror}") from None
    if tree is None:
        if folder.basis_file.exists():
            return None
        raise InputError(f"basis.file: {path} " + ("is not a whole basis file" if path.exists() else "does not exist"))
    bases = basis_file.bases_from_tree(tree)
    plain = carry_over(bases.plain, model, job.basis.cluster)
    keeps_its_clusters = job.basis.cluster == "auto" or bases.traced.cluster_name == bases.plain.cluster_name
    traced = carry_over(bases.traced, model, job.basis.cluster) if keeps_its_clusters else plain
    for basis in (plain, traced):
        basis.cluster_model(model)  # refuses clusters that have no rotation
    return Bases(plain, traced, bases.findings)


def carry_over(basis: Basis, model: SpinModel, cluster: str | list[list[int]] = "auto") -> Basis:
    if cluster == "auto" and basis.cluster_name == LISTED:
        if sum(map(len, basis.clusters)) != len(model.spins):
            raise InputError("basis.file: its clusters were listed for another number of spins; set basis.cluster")
        return basis
    ((name, clusters),) = clusterings_for(model, basis.cluster_name if cluster == "auto" else cluster).items()
    return replace(basis, cluster_name=name, clusters=clusters)
