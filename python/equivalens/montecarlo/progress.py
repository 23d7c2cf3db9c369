"""A progress bar for long runs."""

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from equivalens.arguments import flag
from equivalens.errors import InputError

if TYPE_CHECKING:
    from rich.progress import Progress

ProgressOption: TypeAlias = bool | Callable[[int, int], object] | None
_QUIET_SECONDS = 0.5


class ProgressBar:
    """Writes to standard error. Unless it is forced, it needs a terminal and a long run.

    A function of the user's takes its place.
    """

    def __init__(self, wanted: ProgressOption, counted: str = "trials") -> None:
        self._counted, self._function = counted, wanted if callable(wanted) else None
        wanted = True if callable(wanted) else wanted
        if isinstance(wanted, str):
            raise InputError(f"progress must be True or False, or a function, not {wanted!r}")
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self.is_enabled = on_terminal if wanted is None else flag("progress", wanted)
        self._appears_at = time.monotonic() + (0 if wanted else _QUIET_SECONDS)
        self._display: Progress | None = None

    def update(self, done: int, total: int) -> None:
        if self._function is not None:
            self._function(done, total)
            return
        if not self.is_enabled or time.monotonic() < self._appears_at:
            return
        if self._display is None:
            self._display = _start_display(self._counted)
        self._display.update(self._display.task_ids[0], completed=done, total=total, refresh=True)

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()


def _start_display(counted: str) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    display = Progress(
        "Monte Carlo",
        BarColumn(),
        "{task.completed:,} of {task.total:,} " + counted,
        TimeRemainingColumn(),
        console=console,
        auto_refresh=False,
        transient=console.is_terminal,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    display.add_task("", total=0)
    display.start()
    return display
