"""What a chain samples, and the kernel that does it."""

from dataclasses import dataclass, field
from functools import cached_property

from signopt._kernels.loops import LoopChain
from signopt._kernels.plain import COLUMNS, PlainChain
from signopt._model.clusters import ClusterModel
from signopt._sampling.loop_tables import loop_tables, loop_turns
from signopt._sampling.tables import Tables, build_tables

DEFAULT_SHIFT = 0.1
WORM_STEPS_PER_OPERATOR = 2.0


@dataclass(frozen=True)
class Method:
    """How a point is sampled. It is stored with the point, so that later defaults cannot change a running job."""

    sampler: str
    shift: float  # 0 stands for deterministic loops
    worm_steps: float = WORM_STEPS_PER_OPERATOR  # in a sweep, for each operator
    traced: tuple[int, ...] = ()  # the clusters that the traced sampler sums


def choose_method(model: ClusterModel, sampler: str, shift: float | None = None, traced_set: int = 0) -> Method:
    if shift is None:
        shift = 0.0 if sampler == "plain" and loop_turns(model) else DEFAULT_SHIFT
    return Method(sampler, shift)


@dataclass(frozen=True, eq=False)
class Ensemble:
    model: ClusterModel  # in the basis that is sampled
    method: Method
    temperature: float
    identity: str = field(default="")  # equal for equal models and methods; if set, their tables are reused

    @property
    def columns(self) -> tuple[str, ...]:
        return COLUMNS

    @cached_property
    def tables(self) -> Tables:
        if not self.identity:
            return build_tables(self.model, self.method.shift)
        if self.identity not in _recent_tables:
            if len(_recent_tables) >= 3:
                del _recent_tables[next(iter(_recent_tables))]
            _recent_tables[self.identity] = build_tables(self.model, self.method.shift)
        return _recent_tables[self.identity]

    def new_kernel(self) -> PlainChain:
        beta = 1 / self.temperature
        if self.method.shift == 0:
            return LoopChain(self.tables, beta, *loop_tables(self.tables, loop_turns(self.model) or []))
        return PlainChain(self.tables, beta, self.method.worm_steps)


_recent_tables: dict[str, Tables] = {}
