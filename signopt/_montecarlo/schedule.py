"""The stages by which a job reaches its run.precision.

A stage is planned from the ones before, stored, and then run to its end. Neither ranks nor clock change it.
"""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from signopt._frame.session import Session
from signopt._job.schema import FEWEST_SWEEPS
from signopt._montecarlo.needs import Account, Needs
from signopt._montecarlo.plans import setup_like
from signopt._montecarlo.response import Stencil
from signopt._montecarlo.shares import FEWEST_CHAINS, staged_shares
from signopt._montecarlo.slots import Setups, Slot
from signopt._points import Point
from signopt._samplers.protocol import Setup

CONTENT = "stage"
WISHES = {"precision", "specific_heat", "temperatures", "observables", "sweeps", "effort", "chains", "thermalization"}
FIRST_SHARE = 1 / 64  # of a point's default sweeps
MOST_GROWTH, LAST_GROWTH = 4, 2.5  # of a point's sweeps, in any stage and in one that is meant to be the last
CHEAP_SHARE = 0.05  # of a stage's work
MOST_DEFAULT_RUNS = 100


class Prospect(NamedTuple):
    """What the targets still take."""

    cpu_seconds: float
    default_runs: float  # the whole work, over that of the job without a precision
    is_too_dear: bool
    has_a_stage: bool = False


class Schedule:
    """It adds its own temperatures to `setups`."""

    def __init__(self, session: Session, stencils: Sequence[Stencil], setups: Setups) -> None:
        self.session, self._run, self._setups = session, session.job.run, setups
        self._helpers = [side.session for stencil in stencils for side in stencil.sides]
        self._models = list(setups[session])  # on which those of new temperatures are modelled
        self._wishes = self._run.model_dump_json(include=WISHES) + str(bool(self._run.walltime))
        stored = session.recall(CONTENT) or {}
        self._added: list[float] = json.loads(stored.get("added", "[]"))
        self._shares: dict[str, list[int]] = (
            json.loads(stored["shares"]) if stored.get("wishes") == self._wishes else {}
        )
        self._set_up_added()

    def _set_up_added(self) -> None:
        known = {setup.temperature for setup in self._setups[self.session]}
        new = [temperature for temperature in self._added if temperature not in known]
        self._setups[self.session] += [setup_like(self.session, self._models, temperature) for temperature in new]

    def _name_of(self, member: Session, temperature: float) -> str:
        return f"{temperature!r}" if member is self.session else f"{temperature!r} {member.folder.path.name}"

    def _named_setups(self) -> dict[str, Setup]:
        members = [self.session, *self._helpers]
        return {self._name_of(member, each.temperature): each for member in members for each in self._setups[member]}

    def _first_sweeps(self, default: int) -> int:
        return int(min(max(FEWEST_SWEEPS, FIRST_SHARE * default), self._run.sweep_limit(default)))

    def shares(self) -> dict[Setup, list[int]]:
        """Return the sweeps that each chain has at the end of this stage."""
        return {
            setup: self._shares.get(name) or self._staged([], self._first_sweeps(setup.default_sweeps), 0)
            for name, setup in self._named_setups().items()
        }

    def _staged(self, done: Sequence[int], sweeps: int, work: float) -> list[int]:
        return staged_shares(done, sweeps, work, self._run.chains)

    def _account_of(self, setup: Setup, slots: Sequence[Slot]) -> Account:
        done, work = (sum(slot.progress.bins.total(column) for slot in slots) for column in ("sweeps", "work"))
        limit = done if setup.is_exact else self._run.sweep_limit(setup.default_sweeps)
        return Account(round(done), setup.default_sweeps, limit, work / done if work else setup.work_per_sweep)

    def _accounts(self, points: Mapping[float, Point], slots: Mapping[Setup, Sequence[Slot]]) -> dict[str, Account]:
        """Return them with their needs. Those of new temperatures have nothing done."""
        accounts = {name: self._account_of(setup, slots[setup]) for name, setup in self._named_setups().items()}
        own = {temperature: accounts[self._name_of(self.session, temperature)] for temperature in points}
        nearby = defaultdict(list)
        for helper in self._helpers:
            for setup in self._setups[helper]:
                nearby[setup.temperature].append(accounts[self._name_of(helper, setup.temperature)])
        coldest = min(self._models, key=lambda setup: setup.temperature)
        thermalization = FEWEST_CHAINS * slots[coldest][0].order.thermalization
        Needs(
            self.session, points, own, nearby, max(self._first_sweeps(coldest.default_sweeps), thermalization)
        ).settle()
        return accounts | {self._name_of(self.session, temperature): account for temperature, account in own.items()}

    def _prospect(self, accounts: Mapping[str, Account], slots: Mapping[Setup, Sequence[Slot]]) -> Prospect:
        setups, added = self._named_setups(), set(map(repr, self._added))
        needed = sum(each.needed * each.work for each in accounts.values())
        done = sum(each.done * each.work for each in accounts.values())
        default = sum(accounts[name].default * accounts[name].work for name in setups if name not in added)
        seconds_done = sum(slot.progress.cpu_seconds for setup in setups.values() for slot in slots[setup])
        is_too_dear = needed > MOST_DEFAULT_RUNS * default and not self._run.has_a_limit
        return Prospect(seconds_done * (needed / done - 1), needed / default, is_too_dear)

    def advance(self, points: Mapping[float, Point], slots: Mapping[Setup, Sequence[Slot]]) -> Prospect:
        """Plan the next stage, once this one has ended with these points."""
        accounts, setups = self._accounts(points, slots), self._named_setups()
        if (prospect := self._prospect(accounts, slots)).is_too_dear:
            # The default sweeps give results, and a cost that can be believed.
            accounts = {name: accounts[name] for name in setups}
            for account in accounts.values():
                account.needed = max(account.done, min(account.needed, account.default))
        sweeps = self._next_sweeps(accounts)
        if all(sweeps[name] <= account.done for name, account in accounts.items()):
            return prospect
        done = {name: [slot.progress.bins.sweeps for slot in slots[setup]] for name, setup in setups.items()}
        shares = {name: self._staged(done.get(name, []), sweeps[name], accounts[name].work) for name in accounts}
        self._begin(shares, [float(name) for name in accounts if name not in setups])
        return prospect._replace(has_a_stage=True)

    def _next_sweeps(self, accounts: Mapping[str, Account]) -> dict[str, int]:
        """Errors from few sweeps can mislead. So no stage goes more than half of the way, until the end is near.

        A point that is near its own end, and cheap beside the others, does not wait for them.
        """
        known = {name: account.done or self._first_sweeps(account.default) for name, account in accounts.items()}
        near = {name for name, account in accounts.items() if account.needed <= LAST_GROWTH * known[name]}
        sweeps = {name: min(max(known[name], accounts[name].needed / 2), MOST_GROWTH * known[name]) for name in known}
        cheap = CHEAP_SHARE * sum((sweeps[name] - each.done) * each.work for name, each in accounts.items())
        for name in near:
            if len(near) == len(accounts) or (accounts[name].needed - known[name]) * accounts[name].work < cheap:
                sweeps[name] = max(known[name], accounts[name].needed)
        return {name: math.floor(count) for name, count in sweeps.items()}

    def _begin(self, shares: dict[str, list[int]], added: list[float]) -> None:
        self._shares, self._added = shares, self._added + added
        self.session.keep(
            CONTENT, {"wishes": self._wishes, "added": json.dumps(self._added), "shares": json.dumps(shares)}
        )
        self._set_up_added()
