"""What a sampler must offer. The rest of the program knows no more of it than this.

A `Sampler` finds good `Setup`s for a job's temperatures. A set-up makes `Kernel`s, each of which holds the
configuration of one Markov chain. docs/architecture.md walks through an example.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from signopt._correlations.correlators import Correlators
from signopt._job.schema import USUAL_SWEEPS, Job
from signopt._model.clustering import Clustering
from signopt._model.quantities import Result
from signopt._model.spin_model import SpinModel
from signopt._points import ResultPath
from signopt._statistics.jackknife import Estimator
from signopt._statistics.samples import SAMPLES, estimator_from_samples
from signopt._statistics.sums import COLUMNS, estimator_of, thermodynamics
from signopt._tasks import Task
from signopt._trees import Tree

Outcome = TypeVar("Outcome")
WORK_PER_SECOND = 3.5e8  # roughly. Kernels count their work, so that choices by it are the same on every machine.


@dataclass(frozen=True, eq=False)
class Problem:
    job: Job
    model: SpinModel
    results: list[Result]  # of the job's observables
    given: Tree | None = None  # what basis.file holds

    def __post_init__(self) -> None:
        """A job past the correlators' limits is refused at once."""
        _ = self.correlators

    @cached_property
    def correlators(self) -> Correlators | None:
        is_wanted = any(result.is_from_correlators for result in self.results)
        return Correlators.of(self.model, self.job) if is_wanted else None

    def only_for_blocks(self) -> str | None:
        """Return an objection for any other solver, if a result needs a measurement in the block kernel."""
        names = (result.path[0] for result in self.results if any(each.measurement for each in result.quantities))
        return next((f"run.observables: only the block sampler measures {name}" for name in names), None)


class Start(Enum):
    """How a chain begins. Chains that start alike would agree on the same wrong answer."""

    COOLED = auto()  # at random, and then cooled slowly
    UP = auto()
    DOWN = auto()
    GROUND = auto()  # each group of spins in its own ground state
    QUENCHED = auto()  # at random


CHAIN_STARTS = (Start.COOLED, Start.UP, Start.DOWN, Start.GROUND)  # a point's chains take these in turn


class Kernel(ABC):
    """A configuration, its random generator, and the updates that move it."""

    @abstractmethod
    def thermalize(self, done: int, sweeps: int, total: int) -> None:
        """Run `sweeps` more of `total` sweeps that are not measured. Only these may tune the updates."""

    @abstractmethod
    def measure(self, sweeps: int, sums: np.ndarray) -> None:
        """Run `sweeps` sweeps, and add each one's sample to `sums`, in the order of the set-up's columns."""

    @abstractmethod
    def snapshot(self) -> Tree:
        """Return all that its future depends on."""

    @abstractmethod
    def restore(self, snapshot: Tree) -> None:
        """Go on from a snapshot, to the bit. Raises InputError if that does not fit."""


class TemperableKernel(Kernel):
    """What parallel tempering needs besides."""

    @abstractmethod
    def advance(self, sweeps: int) -> None:
        """Run sweeps that neither tune nor measure."""

    @abstractmethod
    def log_weight_at(self, temperature: float) -> float:
        """Return the logarithm of its configuration's sampled weight there, less that at its own temperature."""

    @abstractmethod
    def exchange(self, other: Self) -> None:
        """Swap configurations with a kernel of the same set-up at another temperature."""


class Setup(ABC):
    """One way to sample one model at one temperature. It never changes, and it pickles, since it travels to ranks."""

    sampler: str  # its name
    work_per_operator: float = 100  # a first guess
    settling_sweeps: int = 150  # that a short run needs to forget its start
    lowest_trusted_sign: ClassVar[float] = 0  # below it, a short run would flatter this sampler
    temperature: float

    @property
    @abstractmethod
    def signature(self) -> str:
        """Return a text that differs between any two set-ups of one point whose chains cannot continue each other."""

    @property
    @abstractmethod
    def expected_operators(self) -> float:
        """Return the rough size of a configuration."""

    @abstractmethod
    def new_kernel(self, seed: np.random.SeedSequence, start: Start) -> Kernel: ...

    @abstractmethod
    def to_tree(self) -> Tree:
        """Return what `Sampler.restore` needs to make it again."""

    def at(self, temperature: float) -> Self | None:
        """Return the same set-up at a higher temperature, if its kernels are temperable."""
        return None

    @property
    def may_freeze(self) -> bool:
        """Tell whether its configurations fall into phases that no update joins when it is cold."""
        return False

    @property
    def work_per_sweep(self) -> float:
        return self.work_per_operator * (self.expected_operators + 2)

    @property
    def default_sweeps(self) -> int:
        """Return the sweeps for a job that gives no run.sweeps."""
        return USUAL_SWEEPS

    @property
    def least_thermalization(self) -> int:
        return 0

    @property
    def fewest_samples(self) -> int:
        """Return how many samples the correlators need, for errors that can be trusted."""
        return 200

    def event_sizes(self) -> dict[str, float]:
        """Return by column what one rare pair of operators would add to a sample; for "s_h2", to the variance of H.

        SAMPLES has the factor by which a rare history counts more in the correlators than an excited spin does.
        """
        return {"s_e": 2 * self.temperature, "s_h2": 2 * self.temperature**2}

    def biases(self) -> dict[str, float]:
        """Return by column a bound on what an approximation in its measurement adds to its mean."""
        return {}

    @property
    def label(self) -> str | None:
        """Return what a point shows as its `basis`."""
        return None

    @property
    def groups(self) -> Clustering:
        """Return the spins that it treats together, for the report's picture."""
        return ()

    @property
    def is_sign_free(self) -> bool:
        """Tell whether every weight is certainly positive."""
        return False

    @property
    def is_exact(self) -> bool:
        """Tell whether nothing is left to sample, so that every sweep gives the true values."""
        return False

    @property
    def columns(self) -> tuple[str, ...]:
        """Return the names of its sums. They start with COLUMNS."""
        return COLUMNS

    def estimators(self, problem: Problem) -> dict[ResultPath, Estimator]:
        """Return how its bins become results. A result that is left out is reported as empty."""
        basic = thermodynamics(self.temperature, len(problem.model.spins))
        estimators: dict[ResultPath, Estimator] = {(name,): estimator for name, estimator in basic.items()}
        columns = set(self.columns)
        for result in problem.results:
            if result.is_from_correlators and problem.correlators and SAMPLES in columns:
                estimators[result.path] = estimator_from_samples(result, problem.correlators, self.temperature)
            elif result.quantities and all(quantity.column in columns for quantity in result.quantities):
                estimators[result.path] = estimator_of(result, self.temperature)
        return estimators

    def heat_control(self) -> Estimator | None:
        """Return something whose mean is exactly 0, and whose noise goes with that of the specific heat."""
        return None

    def sweeps_for(self, operators: float, fewest: int, most: int) -> int:
        """Return the sweeps that visit about that many operators."""
        return int(np.clip(operators / (self.expected_operators + 1), fewest, most))


class Workshop(Protocol):
    """What a running job lends to a sampler, on rank 0."""

    @property
    def problem(self) -> Problem: ...

    @property
    def samplers(self) -> Sequence["Sampler"]:
        """Return all samplers that are in the running for this job."""

    def run(self, tasks: Mapping[str, Task]) -> list[np.ndarray]:
        """Deal tasks over the ranks. Results are checkpointed by name, so a name must tell its task from all others."""

    def side_by_side(self, programs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
        """While one of them waits in `run`, the others go on. No outcome may depend on which is first."""

    def recall(self, name: str) -> Tree | None:
        """Return what `keep` stored in this job's folder."""

    def keep(self, name: str, tree: Tree) -> None:
        """Store the outcome of a search for good."""

    def recall_nearby(self, name: str) -> list[Tree]:
        """Return what the earlier neighbours in a scan have kept."""

    def say(self, text: str) -> None:
        """Tell the user of a search's progress."""

    def warn(self, text: str) -> None: ...

    def table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None: ...


class Size(NamedTuple):
    """The size of a chain at the job's lowest temperature, for one way to group the spins."""

    name: str
    groups: int
    states: int  # of the largest group
    bonds: int  # between groups
    operators: float
    megabytes: float


class Sampler(ABC):
    """A Monte Carlo method. It has no state of its own."""

    name: ClassVar[str]  # as in run.sampler
    search_name: ClassVar[str] = ""  # samplers of one such name share their search
    challenges_below: ClassVar[float] = 0.8  # the first sampler's sign above which this cannot repay its dearer sweeps
    measures_responses: ClassVar[bool] = False  # to a field, within its own chain

    def objection(self, problem: Problem) -> str | None:
        """Return why it cannot run this model with these observables, as a message that names the key.

        A mistake in the job, which no other sampler could put right, raises InputError instead.
        """
        return None

    def is_exact_for(self, problem: Problem) -> bool:
        """Tell whether it would leave nothing to sample."""
        return False

    def sizes(self, problem: Problem) -> list[Size]:
        """Estimate its chains' sizes, for --dry-run."""
        return []

    def search(self, workshop: Workshop) -> str | None:
        """Do the searches that serve all temperatures, unless they are stored. Says where their outcome is."""
        return None

    def unsearched(self, workshop: Workshop, temperature: float) -> list[Setup]:
        """Return its set-ups without a search, if that is still to come and the job does not insist on it."""
        return []

    def forgo_search(self, workshop: Workshop, setup: Setup) -> None:
        """Keep one of those in place of the search's outcome."""
        raise NotImplementedError

    @abstractmethod
    def setups(self, workshop: Workshop, temperatures: Sequence[float]) -> list[Setup]:
        """Return its best set-up for each temperature. A race by cost decides between those of different samplers."""

    def observing(self, workshop: Workshop, setups: Sequence[Setup]) -> list[Setup]:
        """Return its set-ups that won, made ready for a long run that measures the job's observables."""
        return list(setups)

    @abstractmethod
    def restore(self, workshop: Workshop, temperature: float, tree: Tree) -> Setup:
        """Return the observing set-up that gave this tree."""
