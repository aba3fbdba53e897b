"""The units that an expansion grows its clusters from: sites, the lattice's clusters, triangles or tetrahedra.

On the infinite lattice, item i of the cell with number c has the number c * (items in a cell) + i. A cell's
number is linear in its offset, so a translation adds the same to every number.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import networkx as nx
import numpy as np

from signopt._errors import InputError
from signopt._job.text import suggest
from signopt._model.unit_cell import Lattice, Offset, Supercell, UnitCell

CELLS_IN_A_ROW = 2**32
REVERSED = " reversed"  # ends the name of a coupling that is not symmetric, if it leads to the lower site
WEAK = 0.75  # clusters suit a lattice whose other couplings are at most this share of theirs
STRONG, LARGEST_STRONG = "strong-bonds", 3  # the name of the units that those form, and the most spins in one

Bond = tuple[int, int, str]  # two sites, ascending, and a coupling


@dataclass(frozen=True, eq=False)
class InfiniteLattice:
    """The bonds of the infinite lattice, without those of strength zero."""

    site_types: list[int]  # by site of the repeating cell: its number in the unit cell
    neighbours: list[list[tuple[int, str]]]  # by site of that cell

    def bonds_at(self, site: int) -> list[Bond]:
        in_cell = site % len(self.site_types)
        ends = ((site - in_cell + other, name) for other, name in self.neighbours[in_cell])
        return [(min(site, other), max(site, other), name) for other, name in ends]

    def adjacent(self, site: int) -> set[int]:
        return {end for bond in self.bonds_at(site) for end in bond[:2]} - {site}

    def bonds_among(self, sites: set[int]) -> set[Bond]:
        return {bond for site in sites for bond in self.bonds_at(site) if bond[0] in sites and bond[1] in sites}


@dataclass(frozen=True, eq=False)
class Units:
    """Disjoint units are linked by bonds, and a cluster has all bonds among its sites. Units that overlap are
    linked by `shared` common sites, and a cluster has the bonds of its units alone."""

    name: str
    crystal: InfiniteLattice
    sites: list[tuple[int, ...]]  # by unit of the cell
    shared: int = 0

    def sites_of(self, unit: int) -> tuple[int, ...]:
        cell, in_cell = divmod(unit, len(self.sites))
        return tuple(cell * len(self.crystal.site_types) + site for site in self.sites[in_cell])

    def bonds_of(self, cluster: tuple[int, ...]) -> set[Bond]:
        groups = [set(self.sites_of(unit)) for unit in cluster]
        return set().union(*map(self.crystal.bonds_among, groups if self.shared else [set().union(*groups)]))

    def links(self) -> list[list[int]]:
        size, holders = len(self.crystal.site_types), defaultdict(list)
        for unit, sites in enumerate(self.sites):
            for site in sites:
                holders[site % size].append(unit - site // size * len(self.sites))
        links = []
        for unit, sites in enumerate(self.sites):
            reached = sites if self.shared else set().union(*map(self.crystal.adjacent, sites))
            touched = [held + site // size * len(self.sites) for site in reached for held in holders[site % size]]
            links.append(sorted({other - unit for other in touched if touched.count(other) >= self.shared} - {0}))
        return links

    def most_spins(self, order: int) -> int:
        return order * (max(map(len, self.sites)) - self.shared) + self.shared


class _Repeating:
    """The cell by which some units repeat. It may hold several unit cells."""

    def __init__(self, cell: UnitCell, periods: Supercell, couplings: dict[str, float]) -> None:
        self._lattice, self._periods = Lattice(cell, periods), periods
        self._numbers = {tuple(place): number for number, place in enumerate(self._lattice.cells.tolist())}
        neighbours: list[list[tuple[int, str]]] = [[] for _ in range(self._lattice.spin_count)]
        for place, bond in itertools.product(self._lattice.cells, cell.bonds):
            for start, end, step in [(bond.first, bond.second, 1), (bond.second, bond.first, -1)]:
                if couplings[bond.coupling]:
                    other = self.number(end, place + step * np.array(bond.offset))
                    here, name = self.number(start, place), bond.coupling
                    is_reversed = (step > 0) != (other > here) and name + REVERSED in couplings
                    neighbours[here].append((other, name + REVERSED * is_reversed))
        self.crystal = InfiniteLattice([site % len(cell.positions) for site in range(len(neighbours))], neighbours)

    def number(self, site: int, offset: Offset | np.ndarray) -> int:
        place, windings = self._periods.wrap(np.array(offset))
        cell = sum(int(step) * CELLS_IN_A_ROW**axis for axis, step in enumerate(windings))
        within = self._numbers[tuple(place.tolist())] * len(self._lattice.cell.positions) + site
        return cell * self._lattice.spin_count + within


def known_units(cell: UnitCell, couplings: dict[str, float]) -> dict[str, Units]:
    crystal = _Repeating(cell, cell.periods_of("site"), couplings).crystal
    known = {"site": Units("site", crystal, [(site,) for site in range(len(cell.positions))])}
    if triangles := _triangle_units(crystal):
        known["triangle"] = triangles
    if tetrahedra := _corner_tetrahedra(crystal):
        known[tetrahedra.name] = tetrahedra
    for clustering, groups in cell.clusters.items():
        repeating = _Repeating(cell, cell.periods_of(clustering), couplings)
        sites = [tuple(repeating.number(*member) for member in group) for group in groups]
        known[clustering] = Units(clustering, repeating.crystal, sites)
    if strong := _strong_clusters(crystal, couplings):
        known.setdefault(strong.name, strong)
    return known


def _strong_clusters(crystal: InfiniteLattice, couplings: dict[str, float]) -> Units | None:
    """Return the small groups that the strongest bonds form, if they stand out from all others."""
    size, candidates = len(crystal.site_types), []
    for least in sorted({abs(couplings[name]) for bonds in crystal.neighbours for _, name in bonds}):
        strong = [
            [(other, name) for other, name in bonds if abs(couplings[name]) >= least] for bonds in crystal.neighbours
        ]
        groups = [_group_at(site, InfiniteLattice(crystal.site_types, strong)) for site in range(size)]
        if all(1 < len(group) <= LARGEST_STRONG for group in groups):
            candidates.append(Units(STRONG, crystal, [group for site, group in enumerate(groups) if group[0] == site]))
    return next((units for units in candidates if _weakness(units, couplings) <= WEAK), None)


def _group_at(site: int, crystal: InfiniteLattice) -> tuple[int, ...]:
    """Return the sites that are connected to this one; or if they are too many for a unit, some of them."""
    group = {site}
    while len(group) <= LARGEST_STRONG and (larger := group.union(*map(crystal.adjacent, group))) != group:
        group = larger
    return tuple(sorted(group))


def choose_units(cell: UnitCell, couplings: dict[str, float], name: str, order_is_open: bool = True) -> Units:
    """Take by default tetrahedra; clusters that hold the strong bonds; triangles, where they are few; or else sites."""
    known = known_units(cell, couplings)
    if name == "auto":
        triangles = known.get("triangle")
        weakness = {clustering: _weakness(known[clustering], couplings) for clustering in cell.clusters}
        if "corner-tetrahedra" in known and order_is_open:  # an order may have been meant for other units
            return known["corner-tetrahedra"]
        if weakness and min(weakness.values()) <= WEAK:
            return known[min(weakness, key=weakness.__getitem__)]
        if STRONG in known and order_is_open:
            return known[STRONG]
        return triangles if triangles and _are_few(triangles) else known["site"]
    if name not in known:
        raise InputError(f"nlce.expansion: this lattice has no {name!r}; {suggest(name, [*known, 'auto'])}")
    return known[name]


def _are_few(triangles: Units) -> bool:
    """Linked by corners, triangles that also share edges make more clusters than sites do, and gain little."""
    adjacent = triangles.crystal.adjacent
    in_one_each = all(len(adjacent(unit[0]) & adjacent(other)) == 1 for unit in triangles.sites for other in unit[1:])
    return min(map(len, triangles.sites)) == 3 and (triangles.shared == 2 or in_one_each)


def _weakness(units: Units, couplings: dict[str, float]) -> float:
    """Return the strongest coupling between units, over the weakest unit's strongest."""
    inside, between = [], [0.0]
    for sites in units.sites:
        inner = units.crystal.bonds_among(set(sites))
        inside.append(max((abs(couplings[name]) for *_, name in inner), default=0))
        touching = [bond for site in sites for bond in units.crystal.bonds_at(site)]
        between += [abs(couplings[bond[2]]) for bond in touching if bond not in inner]
    return max(between) / min(inside) if min(inside) else np.inf


def _corner_tetrahedra(crystal: InfiniteLattice) -> Units | None:
    """Return the tetrahedra as units, if each bond lies in exactly one."""
    cell, tetrahedra = range(len(crystal.site_types)), list[tuple[int, ...]]()
    for site in cell:
        for other in crystal.adjacent(site):
            rest = sorted(crystal.adjacent(site) & crystal.adjacent(other))
            if len(rest) != 2 or rest[0] not in crystal.adjacent(rest[1]):
                return None
            tetrahedra += [(site, other, *rest)] * (site < other < rest[0])
    is_covered = all(map(crystal.adjacent, cell))
    return Units("corner-tetrahedra", crystal, sorted(tetrahedra), shared=1) if is_covered else None


def _triangle_units(crystal: InfiniteLattice) -> Units | None:
    """Triangles are linked by edges if those at each site form one open fan, and else by corners.

    Round a closed fan, two chains of triangles hold the same bonds, and an expansion by edges jumps about.
    """
    cell = range(len(crystal.site_types))
    pairs = [(site, other) for site in cell for other in sorted(crystal.adjacent(site)) if other > site]
    thirds = {pair: sorted(crystal.adjacent(pair[0]) & crystal.adjacent(pair[1])) for pair in pairs}
    triangles: list[tuple[int, ...]] = [(*pair, third) for pair in pairs for third in thirds[pair] if third > pair[1]]
    corners = [site % len(cell) for triangle in triangles for site in triangle]
    if not triangles:
        return None
    if len(set(corners)) == len(corners):
        return Units("triangle", crystal, triangles + [(site,) for site in cell if site not in corners])
    if others := [pair for pair in pairs if not thirds[pair]]:
        return Units("triangle", crystal, [*triangles, *others], shared=1)
    rims = (nx.Graph([bond[:2] for bond in crystal.bonds_among(crystal.adjacent(site))]) for site in cell)
    if all(nx.is_tree(rim) for rim in rims if rim):
        return Units("triangle", crystal, triangles, shared=2)
    return Units("triangle", crystal, _without_common_edges(triangles, set(pairs), len(cell)), shared=1)


def _without_common_edges(
    triangles: list[tuple[int, ...]], pairs: set[tuple[int, int]], sites: int
) -> list[tuple[int, ...]]:
    """Return triangles that hold each bond once, as the upward ones of the triangular lattice do; or else all."""
    chosen = []
    for triangle in triangles:
        edges = {(a % sites, b - a + a % sites) for a, b in itertools.combinations(triangle, 2)}
        if len(edges) == 3 and edges <= pairs:
            chosen.append(triangle)
            pairs = pairs - edges
    return triangles if pairs else chosen
