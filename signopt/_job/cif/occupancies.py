"""Which of a file's sites can stand for an ion, since disorder is not modelled."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from signopt._errors import InputError
from signopt._model.crystal import CLOSEST, distances

FULL, OVERFULL = 0.999, 1.05  # a free refinement may end slightly above 1
HALF = 0.499  # of a site
SILENT_LACK = 0.05  # an occupancy that lacks more gets a warning, even if its error is as large


@dataclass(frozen=True, eq=False)
class ListedSite:
    label: str  # which no other site has
    written_label: str
    names: list[str]  # all that model.magnetic may call it, in lower case
    element: str
    place: np.ndarray  # fractional
    occupancy: float
    error: float  # of the occupancy

    @property
    def is_full(self) -> bool:
        is_within_its_error = abs(self.occupancy - 1) <= self.error + 1e-6 and self.occupancy > 1 - HALF
        return is_within_its_error or FULL <= self.occupancy <= OVERFULL


@dataclass(frozen=True, eq=False)
class Occupancies:
    sites: list[ListedSite]
    vectors: np.ndarray

    def sharing_with(self, site: ListedSite) -> list[ListedSite]:
        """Return the others in its place. Two full ones are not disorder, but a fault of the file."""
        rivals = [other for other in self.sites if other is not site and min(site.occupancy, other.occupancy) < FULL]
        apart = distances(site.place, np.reshape([other.place for other in rivals], (-1, 3)), self.vectors)
        return [other for other, distance in zip(rivals, apart, strict=True) if distance < CLOSEST]

    def is_surely_there(self, site: ListedSite) -> bool:
        return site.occupancy > FULL or (site.is_full and not self.sharing_with(site))

    def check(
        self, magnetic: Sequence[ListedSite], entries: Sequence[str], fills_sites: bool, warn: Callable[[str], None]
    ) -> None:
        """Raise InputError, with keys that would do, unless each magnetic site may be taken as one whole ion."""
        if faults := self._faults(magnetic, entries):
            remedy = _remedy([site for site in magnetic if site not in faults], list(faults))
            raise InputError(f"{next(iter(faults.values()))}, and disorder is not modelled. {remedy}")
        for site in magnetic:
            finding = f"the magnetic site {site.label} has the occupancy {site.occupancy:g}"
            if not site.is_full and not fills_sites:
                raise InputError(
                    f'{finding}, and disorder is not modelled. To take it as full, set model.occupancy = "full"'
                )
            if not site.is_full or site.occupancy < 1 - SILENT_LACK:
                warn(f"{finding}, and is taken as full")

    def _faults(self, magnetic: Sequence[ListedSite], entries: Sequence[str]) -> dict[ListedSite, str]:
        """Say of each site that must be left out why: it is a minority that the job does not ask for, or a twin."""
        minorities = {site: finding for site in magnetic if (finding := self._as_a_minority(site))}
        # A label such as "Yb" may be the element's name too, and then does not single its site out.
        meant = set(map(str.lower, entries)).difference(*(site.names for site in magnetic if site not in minorities))
        faults = {site: finding for site, finding in minorities.items() if site.written_label.lower() not in meant}
        kept: set[ListedSite] = set()
        for site in sorted((site for site in magnetic if site not in faults), key=lambda site: -site.occupancy):
            if twin := next((other for other in self.sharing_with(site) if other in kept), None):
                faults[site] = (
                    f"{twin.label} and {site.label} share one site, with the occupancies {twin.occupancy:g} and "
                    f"{site.occupancy:g}"
                )
            else:
                kept.add(site)
        return faults

    def _as_a_minority(self, site: ListedSite) -> str | None:
        others = self.sharing_with(site)
        share = sum(each.occupancy for each in [site, *others] if each.element == site.element)
        if share > HALF:
            return None
        hosts = [other for other in others if other.element != site.element]
        is_taken = sum(host.occupancy for host in hosts) >= HALF
        filling = " and ".join(host.label for host in hosts) if is_taken else "empty"
        return f"{site.label} has the occupancy {site.occupancy:g} on a site that is mostly {filling}"


def _remedy(kept: Sequence[ListedSite], left_out: Sequence[ListedSite]) -> str:
    labels = ", ".join(site.label for site in left_out)
    if not kept:
        return f"To take {labels} as full all the same, set {_keys_for(left_out)}"
    if any(site.written_label.lower() in other.names for site in kept for other in left_out):
        return f"model.magnetic cannot tell {labels} from the other sites, so give each its own label in the file"
    return f"To leave out {labels}, set {_keys_for(kept)}"


def _keys_for(sites: Sequence[ListedSite]) -> str:
    labels = list(dict.fromkeys(site.written_label for site in sites))
    keys = f"model.magnetic = {json.dumps(labels if len(labels) > 1 else labels[0])}"
    return keys if all(site.is_full for site in sites) else f'{keys} and model.occupancy = "full"'
