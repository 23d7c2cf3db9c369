"""What all results have in common."""

import copy
import itertools
import math
import os
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from equivalens import _core
from equivalens.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

    from equivalens.propagation.measurement import ResultGraph

_Result = TypeVar("_Result", bound="Result")

FORMAT = 1
SIGNIFICANCE = 0.05  # of every chi-square test
_FROM_FILES = b"file"  # starts a token, before two marks of 8 bytes. Saved results hold these
_MOST_LISTED_ROWS = 5
_NOTABLE_PULL = 0.2  # of u, which costs half a percent of coverage


@dataclass(frozen=True)
class Finding:
    """A breach of a rule, reported beside a result.

    Runs and points count from 1, and an ozone calibration is run 0.
    """

    rule: str
    message: str
    run: int | None = None
    point: int | None = None


@dataclass(frozen=True)
class FrontMatter:
    """What a study says for the head of its report."""

    authors: tuple[str, ...] = ()
    date: str | None = None
    status: str | None = None
    abstract: str | None = None
    measurand: str | None = None
    conditions: Mapping[str, Any] = field(default_factory=dict)  # an ozone result has its own


@dataclass(frozen=True)
class Provenance:
    """What a result keeps of the files that it was read from."""

    title: str | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)  # the SHA-256 of each file
    axes: tuple[str, str] = ("x", "y")  # what the columns of a fit stand for
    warnings: tuple[str, ...] = ()  # issued while the files were evaluated
    notes: tuple[str, ...] = ()  # such as conversions of units
    abscissa: tuple[str, Any] | None = None  # the heading and the column along which arrays run
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of outputs, by name
    x_unit: str | None = None  # of the second coordinate of a reference curve
    front: FrontMatter = FrontMatter()
    decimals: int | None = None  # of the degrees of equivalence in its tables
    history: "Result | None" = None  # that an ozone report shows


class _Tokens:
    """A random prefix for this process, and a count. That is quicker than a random token."""

    def __init__(self) -> None:
        self.renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.renew)

    def renew(self) -> None:
        self.prefix, self.counts = os.urandom(16), itertools.count()


_tokens = _Tokens()


def new_token() -> bytes:
    """Tells one quantity from all others, also in another process."""
    token = b"%b%d" % (_tokens.prefix, next(_tokens.counts))
    return _FROM_FILES + files.mark() + token if (files := files_being_read.get()) else token


class FilesRead:
    """Those of one study or command, without the studies that it names."""

    def __init__(self, evaluation: bytes) -> None:
        self.evaluation, self.digests = evaluation, b""

    def mark(self) -> bytes:
        import hashlib

        return hashlib.sha256(self.digests).digest()[:8] + self.evaluation


files_being_read: ContextVar[FilesRead | None] = ContextVar("files_being_read", default=None)


def files_behind(token: bytes) -> tuple[bytes, bytes] | None:
    """Of a quantity that was read from files: a digest of those, and which evaluation read them."""
    return (token[4:12], token[12:20]) if token.startswith(_FROM_FILES) else None


class Chainable:
    """What a budget takes as an earlier result. It is one quantity wherever it is used."""

    def _graph(self) -> "ResultGraph":
        """An error's message continues the words "input 'x'"."""
        raise NotImplementedError


def graph_of(result: Chainable) -> "ResultGraph":
    return result._graph()


def place_of(name: Any, names: list[str]) -> int:
    """For `result[name]`."""
    if not isinstance(name, str) or name not in names:
        raise InputError(f"there is no output {name!r}; {suggestion(name, names)}")
    return names.index(name)


def rows_text(rows: Any, total: int) -> str:
    """For rows that are counted from 0: "2 of 9 rows (1, 4)"."""
    listed = [str(row + 1) for row in rows[:_MOST_LISTED_ROWS]] + ["..."] * (
        len(rows) > _MOST_LISTED_ROWS
    )
    return f"{len(rows)} of {total} row{'s' * (total > 1)} ({', '.join(listed)})"


def pull_findings(pull: float, subject: str, remedy: str) -> list[Finding]:
    """For the `pull` of a common factor on the subject, in units of its u."""
    message = (
        f"a common factor pulls {subject} by {pull:.2g} times its uncertainty, because the "
        f"covariance is made from the measured values (Peelle's puzzle). {remedy}"
    )
    return [Finding("common_factor", message)] if pull > _NOTABLE_PULL else []


def plain(value: Any) -> Any:
    """The value in the types of JSON, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Result:
    """Display and export. The imports from `reports` are the package's only calls upward."""

    _kind: ClassVar[str]
    _provenance: Provenance = Provenance()

    def _figures(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` gives it: unrounded, with None for what does not apply."""
        common = {
            "format": FORMAT,
            "kind": self._kind,
            "title": self._provenance.title,
            "unit": getattr(self, "unit", None),
            "findings": [asdict(finding) for finding in getattr(self, "findings", ())],
            "provenance": {
                "version": _core.version,
                "inputs": self._provenance.inputs,
                "warnings": self._provenance.warnings,
                "notes": self._provenance.notes,
                **asdict(self._provenance.front),
            },
        }
        converted: dict[str, Any] = plain(common | self._figures())
        return converted

    def to_frame(self) -> "pandas.DataFrame":
        """The main table, whole and unrounded, as a CSV report has it. It needs pandas."""
        from equivalens.reports import as_frame

        return as_frame(self)

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> "Axes":
        """Draw the main figure, or another `kind`, on new or given axes, and return them."""
        from equivalens.reports import plot

        return plot(self, ax, kind)

    def __repr__(self) -> str:
        from equivalens.reports import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from equivalens.reports import as_html

        return as_html(self)


def kind_of(result: Result) -> str:
    """As JSON names it."""
    return result._kind


def provenance_of(result: Result) -> Provenance:
    return result._provenance


def with_provenance(result: _Result, **changes: Any) -> _Result:
    """A copy, with other fields of its `Provenance`."""
    copied = copy.copy(result)
    vars(copied)["_provenance"] = replace(result._provenance, **changes)
    return copied


def figures_of(result: Result) -> dict[str, Any]:
    """What `to_dict` gives, less the keys that all results have."""
    figures: dict[str, Any] = plain(result._figures())
    return figures
