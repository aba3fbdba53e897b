"""The clusterings that a job's `basis.cluster` stands for."""

from collections import Counter

from signopt._errors import InputError
from signopt._job.text import suggest
from signopt._model.clustering import Clustering, with_single_spins
from signopt._model.clusters import LARGEST_DIMENSION
from signopt._model.operators import dimension_of
from signopt._model.proposals import propose_clusterings
from signopt._model.spin_model import SpinModel

LISTED = "listed"  # the name of a clustering that the user spells out


def named_clusterings(model: SpinModel) -> dict[str, Clustering]:
    single = {"site": with_single_spins((), len(model.spins))}
    return single | (model.clusterings or propose_clusterings(model))


def clusterings_for(model: SpinModel, cluster: str | list[list[int]]) -> dict[str, Clustering]:
    if not isinstance(cluster, str):
        chosen = {LISTED: _listed(cluster, len(model.spins))}
    elif cluster == "auto":
        named = named_clusterings(model).items()
        return {name: found for name, found in named if _dimension(model, found) <= LARGEST_DIMENSION}
    elif cluster in (known := named_clusterings(model)):
        chosen = {cluster: known[cluster]}
    else:
        raise InputError(f"basis.cluster: this model has no {cluster!r}; {suggest(cluster, [*known, 'auto'])}")
    if (dimension := _dimension(model, *chosen.values())) > LARGEST_DIMENSION:
        raise InputError(f"basis.cluster: a cluster has {dimension} states, and the limit is {LARGEST_DIMENSION}")
    return chosen


def _dimension(model: SpinModel, clusters: Clustering) -> int:
    return max(dimension_of(model.spins_of(cluster)) for cluster in clusters)


def _listed(clusters: list[list[int]], spin_count: int) -> Clustering:
    counts = Counter(site for cluster in clusters for site in cluster)
    for site, count in counts.items():
        if site >= spin_count:
            raise InputError(f"basis.cluster: there is no spin {site}; they run from 0 to {spin_count - 1}")
        if count > 1:
            raise InputError(f"basis.cluster: spin {site} is listed twice")
    if missing := set(range(spin_count)) - set(counts):
        raise InputError(f"basis.cluster: spin {min(missing)} is in no cluster; list it alone if it is one of its own")
    return tuple(map(tuple, clusters))
