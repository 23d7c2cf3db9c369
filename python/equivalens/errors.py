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


class Note(str):
    """Something that was done to the input, which the result states. It is no cause for care."""


def note(message: str) -> None:
    for record in _records.get():
        record.append(Note(message))


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """The messages that this thread gives to `warn` or `note` meanwhile. They still take effect."""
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
    written = str(name).casefold()
    for near in difflib.get_close_matches(written, folded, n=5, cutoff=0.5):
        # Half the letters in common is chance, as in table and title, unless they are only
        # shuffled or one name starts the other.
        if (
            difflib.SequenceMatcher(None, near, written).ratio() >= 0.65
            or sorted(near) == sorted(written)
            or near.startswith(written)
            or written.startswith(near)
        ):
            return f"did you mean '{folded[near]}'?"
    shown = [*list(folded.values())[:20], *["..."] * (len(folded) > 20)]
    listed = ("; " if any("," in option for option in shown) else ", ").join(shown)
    return f"the choices are {listed}" if folded else "there is none to choose from"
