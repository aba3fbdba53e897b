"""Decides, once for each point, which set-up it runs with, and keeps that in the point's plan file."""

import json
from collections.abc import Sequence
from typing import cast

from signopt._errors import InputError
from signopt._frame.session import Session
from signopt._montecarlo.entropy import all_temperatures
from signopt._montecarlo.ladders import frozen_unseen, with_tempering
from signopt._montecarlo.outlook import warn_if_hopeless
from signopt._montecarlo.race import cheapest_setups
from signopt._montecarlo.weighing import observing
from signopt._samplers.protocol import Setup
from signopt._samplers.registry import sampler_named
from signopt._samplers.tempering import Ladder, Tempered
from signopt._storage.documents import read_with_fallback, write_twice
from signopt._storage.ownership import Owner
from signopt._trees import Tree

CONTENT = "plan"


def settle_setups(session: Session) -> list[Setup]:
    """Return a set-up for each of the job's temperatures, in their order, and then for those of its entropy."""
    temperatures = all_temperatures(session.problem)
    setups = {temperature: stored for temperature in temperatures if (stored := _stored_setup(session, temperature))}
    if missing := [temperature for temperature in temperatures if temperature not in setups]:
        winners = observing(session, cheapest_setups(session, missing))
        warn_if_hopeless(session, min(winners, key=lambda setup: setup.temperature))
        setups |= {setup.temperature: setup for setup in _finished_and_stored(session, winners)}
    session.tasks.discard()
    return [setups[temperature] for temperature in temperatures]


def setup_like(session: Session, models: Sequence[Setup], temperature: float) -> Setup:
    """Return a set-up for one more temperature. If it can, the next colder one's serves, without a race."""
    if not _stored_setup(session, temperature):
        colder = [setup for setup in models if setup.temperature < temperature]
        nearest = min(colder or models, key=lambda setup: abs(setup.temperature - temperature))
        moved = (nearest.cold if isinstance(nearest, Tempered) else nearest).at(temperature)
        winners = [moved] if moved else observing(session, cheapest_setups(session, [temperature]))
        _finished_and_stored(session, winners)
        session.tasks.discard()
    return cast(Setup, _stored_setup(session, temperature))  # just as after a restart


def starts_disagreed(session: Session, temperature: float) -> bool:
    """Tell whether they did so in a trial, which only a job with few chains makes."""
    plan = read_with_fallback(session.folder.plan_file(temperature), CONTENT, session.screen.warn) or {}
    return bool(plan.get("starts_disagree"))


def owner_of(session: Session, temperature: float) -> Owner:
    return Owner(session.model.digest, temperature, session.folder.first_format())


def _finished_and_stored(session: Session, winners: Sequence[Setup]) -> list[Setup]:
    setups = with_tempering(session, winners)
    frozen = frozen_unseen(session, setups)
    for setup in setups:
        _store(session, setup, setup in frozen)
    return setups


def _store(session: Session, setup: Setup, starts_disagree: bool) -> None:
    tree: Tree = {"sampler": setup.sampler, "setup": setup.to_tree(), "signature": setup.signature}
    tree |= {
        "default_sweeps": setup.default_sweeps,
        "groups": json.dumps(setup.groups),
        "starts_disagree": starts_disagree,
    }
    if isinstance(setup, Tempered):
        tree["ladder"] = setup.ladder.to_tree()
    stamp = owner_of(session, setup.temperature).stamp()
    write_twice(session.folder.plan_file(setup.temperature), CONTENT, tree | stamp)


def _stored_setup(session: Session, temperature: float) -> Setup | None:
    path = session.folder.plan_file(temperature)
    if not (tree := read_with_fallback(path, CONTENT, session.screen.warn)):
        return None
    owner_of(session, temperature).check(path, tree)
    setup = sampler_named(tree["sampler"]).restore(session, temperature, tree["setup"])
    if "ladder" in tree:
        setup = Tempered(setup, Ladder.from_tree(tree["ladder"]))
    if setup.signature != tree["signature"]:
        raise InputError(f"{session.folder.basis_file} is not the basis that T = {temperature:g} was run in")
    return setup
