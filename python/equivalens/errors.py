"""The errors and the warning of the package."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# Not warnings.catch_warnings, which all threads share and which the user's filters can empty.
_records: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())


class InputError(ValueError):
    """The input has no answer. The message names the cause."""


class ConvergenceError(RuntimeError):
    """The input is valid, but the solver found no solution."""


class EquivalensWarning(UserWarning):
    """There is a result, but it needs care."""


def warn(message: str) -> None:
    """Issue a warning that points at the caller's own line."""
    for record in _records.get():
        record.append(message)
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EquivalensWarning, stacklevel=level)


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """The messages that this thread gives to `warn` meanwhile. They are still issued."""
    record: list[str] = []
    token = _records.set((*_records.get(), record))
    try:
        yield record
    finally:
        _records.reset(token)


def suggestion(name: object, options: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest option, or else a list of them."""
    import difflib

    folded = {option.casefold(): option for option in options}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean '{folded[nearest[0]]}'?"
    listed = ", ".join(list(folded.values())[:20]) + (", ..." if len(folded) > 20 else "")
    return f"the choices are {listed}" if folded else "there is none to choose from"
