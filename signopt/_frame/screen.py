"""What the user sees. Nothing is read as markup, so a user's text stays text."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from rich import box
from rich.console import Console
from rich.table import Table

from signopt._parallel.launchers import is_launched

BAR_WIDTH = 30
TABLE_WIDTH = 250  # whatever the terminal's, since a folded cell splits its number


def _has_a_terminal() -> bool:
    """Open MPI gives each rank a terminal of its own, even where its output goes to a log."""
    return sys.stdout.isatty() and not is_launched()


class Screen:
    def __init__(self, quiet: bool = False) -> None:
        terminal = None if _has_a_terminal() else False
        self._console = Console(
            markup=False, emoji=False, highlight=False, quiet=quiet, width=TABLE_WIDTH, force_terminal=terminal
        )
        self._draws_bars, self._warned = not quiet, set[str]()

    def with_bars_alone(self) -> "Screen":
        """Return the screen for a job within this one."""
        inner = Screen(quiet=True)
        inner._draws_bars, inner._warned = self._draws_bars, self._warned
        return inner

    def say(self, text: str = "") -> None:
        self._console.print(text, soft_wrap=True)

    def warn(self, text: str) -> None:
        """Each text is printed once, however many jobs of a scan have cause for it."""
        if text not in self._warned:
            self._warned.add(text)
            print(f"warning: {text}", file=sys.stderr, flush=True)

    def table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for heading in headings:
            table.add_column(heading, overflow="fold")  # a number must never be cut short
        for row in rows:
            table.add_row(*row)
        self._console.print("", table, "")

    @contextmanager
    def progress(
        self, label: str, done: float, total: float, only_if_slow: bool = False
    ) -> Iterator[Callable[[float], None]]:
        bar = _Bar(label, done, total)
        yield bar.advance if self._draws_bars else lambda amount: None
        if self._draws_bars and (bar.was_drawn or not only_if_slow):
            bar.draw(end="\n")


class _Bar:
    """A bar is redrawn in place on a terminal. Under mpirun and in a log, it takes a line for every 10% or half hour.

    The first line comes within ten seconds, to say how long the wait will be.
    """

    def __init__(self, label: str, done: float, total: float) -> None:
        self._label, self._first, self._done, self._total = label, done, done, total
        self._started = self._drawn = time.monotonic()
        self._drawn_share = self._share()
        self._in_place = _has_a_terminal()

    @property
    def was_drawn(self) -> bool:
        return self._drawn > self._started

    def _share(self) -> float:
        return min(1.0, round(self._done / self._total, 9)) if self._total else 1.0

    def advance(self, amount: float) -> None:
        self._done += amount
        waited = time.monotonic() - self._drawn
        if self._in_place and waited > 0.2:
            self.draw(end="")
        elif waited > (1800 if self.was_drawn else 10) or (waited > 1 and self._drawn_share + 0.1 <= self._share() < 1):
            self.draw(end="\n")

    def draw(self, end: str) -> None:
        self._drawn, self._drawn_share = time.monotonic(), self._share()
        elapsed, filled = self._drawn - self._started, int(BAR_WIDTH * self._share())
        bar = f"[{'#' * filled:.<{BAR_WIDTH}}] {int(100 * self._share()):3}%"
        line = f"{self._label} {bar}  {timedelta(seconds=round(elapsed))}"
        if self._first < self._done and self._share() < 1:
            left = elapsed * (self._total - self._done) / (self._done - self._first)
            line += f", {timedelta(seconds=round(min(left, 1e10)))} left"
        print(f"\r{line}\x1b[K" if self._in_place else line, end=end, flush=True)
