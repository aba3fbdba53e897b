"""From a model to its best bases: minima for each clustering, families, races, and the choice of clustering."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from signopt._basis.basis import Bases, Basis
from signopt._basis.canonical import canonical_form, has_diagonal_spin_z, rephase
from signopt._basis.rotation import Rotations, identities, rotate
from signopt._job.schema import BasisSection
from signopt._model.clusters import ClusterModel, cluster_model
from signopt._model.spin_model import Clustering, SpinModel
from signopt._parallel.farm import Task
from signopt._sampling.chain import seed_sequence
from signopt._sampling.ensemble import LARGE_SHIFT, choose_method
from signopt._sampling.traced_tables import traced_sets
from signopt._search.cooling import best_when_cooled
from signopt._search.families import Family, Minimum, dimensions_of, from_row, group, to_row
from signopt._search.race import Contestant, Racetrack
from signopt._search.recipes import Landscape, RunTasks, best_minima, paper_minima, torch_task

RACING_FAMILIES = 10  # of the default search, beside the known bases
CLOSE_ENOUGH = 0.9  # a clustering within this share of the best sign may win by needing less work
HOPELESS = 0.7  # and one below this share after the first round is out
SCOUTS = 2  # of each clustering, sent to find the temperature for the race
BEYOND_POLISH = 0.98  # a sign with nothing left to gain
POLISH_RATES = (0.01, 0.005, 0.002)


def canonical_row(model: ClusterModel, rotations: Rotations) -> np.ndarray:
    return to_row(canonical_form(model.types, model.kinds, rotations))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A clustering, and the families of bases found for it."""

    name: str
    model: ClusterModel
    families: list[Family]


@dataclass(eq=False)
class Search:
    model: SpinModel
    section: BasisSection
    temperature: float  # the lowest that the basis is for
    seed: int
    run: RunTasks
    say: Callable[[str], None]
    keeps_spin_z: bool = False  # only bases in which each cluster's S^z is diagonal may win
    hints: Sequence[Basis] = ()  # more starts, for their own clusterings
    findings: list[dict] = field(default_factory=list)

    @property
    def _track(self) -> Racetrack:
        return Racetrack(self.seed, self.run)

    def best_bases(self, clusterings: dict[str, Clustering], samplers: Sequence[str]) -> Bases:
        """`samplers` has "plain", "traced" or both."""
        models = {name: cluster_model(self.model, clusters) for name, clusters in clusterings.items()}
        candidates = []
        for name, model in sorted(models.items(), key=lambda item: max(dimensions_of(item[1]))):
            candidates.append(Candidate(name, model, self._families(name, model)))
            if self.section.search == "best" and any(map(_is_sign_free, candidates[-1].families)):
                break  # larger clusters could only be slower
        chosen = [self._choose(candidates, sampler) for sampler in samplers]
        return Bases(chosen[0], chosen[-1], self.findings)

    def _families(self, name: str, model: ClusterModel) -> list[Family]:
        fixed = {"eigenbasis": model.eigenbases, "computational": identities(model)}
        if name == "site":
            fixed = dict(reversed(fixed.items()))  # where the two are one, it goes by this name
        known = {label: Minimum.at(model, rephase(model.types, rotations)) for label, rotations in fixed.items()}
        if self.section.kind == "eigen":
            return group([], {"eigenbasis": known["eigenbasis"]})
        landscape = Landscape(name, model, self.seed, self.run)
        if self.section.search == "paper":
            self.say(f"Searching {name} bases by the paper's recipe")
            families = [
                family for family in group(paper_minima(landscape, self.section.starts), known) if family.members
            ]
        elif any(map(_is_sign_free, group([], known))):
            families = group([], known)
        else:
            self.say(f"Searching {name} bases")
            found = group(best_minima(landscape, self.section.starts, self._hints_for(name, model)), known)
            families = [family for rank, family in enumerate(found) if rank < RACING_FAMILIES or family.known_as]
        return [family for family in self._canonical(name, model, families) if self._may_win(model, family.best)]

    def _hints_for(self, name: str, model: ClusterModel) -> list[Rotations]:
        wanted = {kind.spins for kind in model.kinds if kind.spins}
        own = {hint.fingerprint(): hint for hint in self.hints if hint.cluster_name == name}
        return [hint.rotations_for(model) for hint in own.values() if wanted <= {kind.spins for kind in hint.rotations}]

    def _may_win(self, model: ClusterModel, minimum: Minimum) -> bool:
        return not self.keeps_spin_z or has_diagonal_spin_z(model.kinds, minimum.rotations)

    def _canonical(self, name: str, model: ClusterModel, families: list[Family]) -> list[Family]:
        """Minima that were still apart may meet in their canonical form."""
        new = {
            f"canonical {self._basis(name, model, family.best.rotations).fingerprint()}": family
            for family in families
            if not family.known_as
        }
        rows = self.run({key: Task(canonical_row, (model, family.best.rotations)) for key, family in new.items()})
        for family, row in zip(new.values(), rows, strict=True):
            family.best = Minimum.at(model, from_row(row, dimensions_of(model)))
        merged: list[Family] = []
        for family in sorted(families, key=lambda family: not family.known_as):
            if twin := next((other for other in merged if other.best.resembles(family.best, 1e-4)), None):
                twin.members += family.members
            else:
                merged.append(family)
        return merged

    def _basis(self, name: str, model: ClusterModel, rotations: Rotations) -> Basis:
        return Basis.of(str(self.section.kind), name, model, rotations)

    def _contestants(self, name: str, model: ClusterModel, rotations: Rotations, sampler: str) -> list[Contestant]:
        """The traced sampler tries each sublattice, since only the other one's rotation counts."""
        basis, rotated = self._basis(name, model, rotations), rotate(model, rotations)
        sets = min(2, len(traced_sets(model))) if sampler == "traced" and len(model.kinds) > 1 else 1
        shift = None if choose_method(rotated, sampler).shift == 0 else LARGE_SHIFT
        return [
            Contestant(replace(basis, traced_set=chosen), rotated, choose_method(rotated, sampler, shift, chosen))
            for chosen in range(sets)
        ]

    def _choose(self, candidates: list[Candidate], sampler: str) -> Basis:
        """A first round of all, a race within each clustering that has a chance, and one between their winners."""
        self.say(f"Racing the bases for the {sampler} sampler")
        fields = {
            candidate: {
                contestant: family
                for family in sorted(candidate.families, key=lambda family: family.best.unsigned_eigenvalue)
                for contestant in self._contestants(candidate.name, candidate.model, family.best.rotations, sampler)
            }
            for candidate in candidates
        }
        scouts = [contestant for entries in fields.values() for contestant in list(entries)[:SCOUTS]]
        temperature = self._track.telling_temperature(scouts, self.temperature)
        leader = self._track.sample(
            [contestant for entries in fields.values() for contestant in entries], temperature, 0
        )
        winners = [
            self._winner(candidate, entries, temperature)
            for candidate, entries in fields.items()
            if any(contestant.may_reach(HOPELESS, leader, 3) for contestant in entries)
        ]
        chosen = self._track.race(winners, temperature, CLOSE_ENOUGH) if len(winners) > 1 else winners[0]
        if sampler == "plain" and chosen.temperature > self.temperature:
            families = {contestant: family for entries in fields.values() for contestant, family in entries.items()}
            known = [contestant for contestant, family in families.items() if family.known_as]
            chosen = best_when_cooled(self._track, chosen, list(families), known, self.temperature)
        for entries in fields.values():
            for family in dict.fromkeys(entries.values()):
                own = [contestant for contestant in entries if entries[contestant] is family]
                best = max(own, key=lambda contestant: (contestant is chosen, contestant.sign))
                self.findings.append(_finding(best, family, best is chosen))
        return chosen.basis

    def _winner(self, candidate: Candidate, entries: dict[Contestant, Family], temperature: float) -> Contestant:
        """A polished basis that wins is added to the entries."""
        winner = self._track.race(list(entries), temperature)
        is_polishable = (self.section.kind, self.section.search, winner.method.sampler) == (
            "optimized",
            "best",
            "plain",
        )
        if is_polishable and winner.sign < BEYOND_POLISH:
            polished = self._polished(candidate.name, candidate.model, entries[winner].best, winner.temperature)
            (challenger,) = self._contestants(candidate.name, candidate.model, polished.rotations, "plain")
            has_moved = not polished.resembles(entries[winner].best, 1e-4)
            if (
                has_moved
                and self._may_win(candidate.model, polished)
                and self._track.beats(challenger, winner, winner.temperature)
            ):
                winner, entries[challenger] = challenger, Family(polished, known_as="polished")
        return winner

    def _polished(self, name: str, model: ClusterModel, start: Minimum, temperature: float) -> Minimum:
        rotations = start.rotations
        for rate in POLISH_RATES:
            key = f"polish {self._basis(name, model, rotations).fingerprint()} {temperature!r} {rate}"
            task = torch_task("polish.polish_step", model, rotations, temperature, seed_sequence(self.seed, key), rate)
            rotations = from_row(self.run({key: task})[0], dimensions_of(model))
        return Minimum.at(model, rotations)


def _is_sign_free(family: Family) -> bool:
    return family.best.non_stoquasticity < 1e-12 * np.ptp(family.best.spectrum)


def _finding(contestant: Contestant, family: Family, chosen: bool) -> dict:
    return {
        "cluster": contestant.basis.cluster_name,
        "sampler": contestant.method.sampler,
        "known_as": family.known_as,
        "starts": len(family.members),
        "non_stoquasticity": family.non_stoquasticity,
        "unsigned_eigenvalue": family.best.unsigned_eigenvalue,
        "temperature": contestant.temperature,
        "sign": {"mean": contestant.sign, "error": contestant.error},
        "chosen": chosen,
    }
