"""Follows the gradient of ln Z', the only part of the sign Z / Z' that depends on the ports."""

import numpy as np

from signopt._samplers.blocks.junctions import Form, Ports
from signopt._samplers.blocks.search.budget import repays_shifts_alone
from signopt._samplers.blocks.search.port_gradient import PortFamily, sampled_gradient
from signopt._samplers.blocks.search.port_parameters import first_parameters, ports_at
from signopt._samplers.blocks.setup import BlockSetup
from signopt._samplers.protocol import Workshop
from signopt._statistics.seeds import seed_sequence
from signopt._tasks import Task, torch_task

RATES = np.geomspace(0.08, 0.025, 10).tolist()  # of Adam's steps
AVERAGED_STEPS = 4
FEWEST_SWEEPS, MOST_SWEEPS = 250, 20_000  # that measure one gradient
SWEEPS_IN_A_CHAIN = 1500
DEARER = 1.5  # than a usual sweep is one that measures the gradient
MOST_JUNCTIONS = 40  # of different kinds. With more, each one's gradient is mostly noise.


def tuned_ports(workshop: Workshop, usual: BlockSetup, form: Form, work: float) -> dict[str, Ports]:
    """Return better ports by junction, or none if so much work would not do."""
    sweeps = round(min(MOST_SWEEPS, work / len(RATES) / (DEARER * usual.work_per_sweep)))
    if sweeps < FEWEST_SWEEPS:
        return {}
    family, chains = PortFamily(usual.coupled.split, usual.temperature, form), max(2, sweeps // SWEEPS_IN_A_CHAIN)
    if not 0 < len(family.usual) <= MOST_JUNCTIONS:
        return {}
    has_turns = any(are_mixed.sum() > len(are_mixed) for are_mixed in family.may_mix.values())
    if not has_turns and not repays_shifts_alone(workshop.problem.job, usual):
        return {}
    workshop.say("Tuning the ports")
    states = [np.outer([1, 0, 0], first_parameters(family.usual))]
    for step, rate in enumerate(RATES):
        ports = ports_at(family.usual, family.may_mix, states[-1][0])
        name = f"port slopes {usual.signature} {usual.temperature!r} {sweeps} {step}"
        seeds = seed_sequence(workshop.problem.job.run.seed, name).spawn(chains)
        runs = [Task(sampled_gradient, (family, ports, seed, sweeps // chains)) for seed in seeds]
        gradient = np.mean(workshop.run({f"{name} {number}": run for number, run in enumerate(runs)}), axis=0)
        arguments = family, gradient, states[-1], 1 / usual.temperature, step, rate
        states += workshop.run({name: torch_task(f"{__package__}.port_descent", "descend", *arguments)})
    return ports_at(family.usual, family.may_mix, np.mean(states[-AVERAGED_STEPS:], axis=0)[0])
