"""`save` and `load`: results that are the same quantities in another program."""

import json
import threading
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, overload

from equivalens import _core
from equivalens.adjustment import records as adjustments
from equivalens.adjustment.result import Adjustment
from equivalens.arguments import label, of_kind
from equivalens.errors import ConvergenceError, InputError
from equivalens.expression import records as calculations
from equivalens.propagation import records as budgets
from equivalens.propagation.budget import Budget
from equivalens.propagation.result import BudgetResult
from equivalens.records import Damaged, Record, Writer, checksum_of, digest_of
from equivalens.regression import records as fits
from equivalens.regression.estimate import Estimate
from equivalens.regression.result import Fit
from equivalens.results import Result, kind_of
from equivalens.writing import AnyPath, checked_paths, replacing, require_writable

Saved: TypeAlias = Budget | BudgetResult | Fit | Estimate | Adjustment
_Wanted = TypeVar("_Wanted")

FORMAT, KIND = 1, "saved_results"
_NOUN = "saved result"
# The inputs that a fit or an adjustment makes stand before plain ones.
_KINDS = [*fits.KINDS, *adjustments.KINDS, *budgets.KINDS, *calculations.KINDS]
_BY_NAME = {kind.name: kind for kind in _KINDS}
# What a wrong field may raise in the checks of the package, or in NumPy.
_FAULTS = (
    Damaged,
    InputError,
    ConvergenceError,
    ArithmeticError,
    LookupError,
    TypeError,
    ValueError,
)

_lock = threading.Lock()
_definitions: dict[tuple[str, str], tuple[str, str]] = {}  # of each source met: its digest and file


def _require_one_definition(records: Iterable[Any], digests: Iterable[str], file: str) -> None:
    """Two results share a source by its identity, so they must mean the same by it."""
    own: dict[tuple[str, str], tuple[str, str]] = {}
    with _lock:
        for record, digest in zip(records, digests, strict=True):
            if not _BY_NAME[record["type"]].is_source:
                continue
            key = record["type"], record["identity"]
            known, other = _definitions.get(key) or own.setdefault(key, (digest, file))
            if known != digest:
                names = [e["part"] if isinstance(e, dict) else e for e in record.get("names", ())]
                raise InputError(
                    f"{file}: the source of {', '.join(names[:5]) or 'a curve'} has two different "
                    f"definitions, here and in {other}; one of the files was changed"
                )
        _definitions.update(own)


def check_saving(path: AnyPath, result: Any, protected: Iterable[AnyPath] = ()) -> None:
    """What can be told before any work is done."""
    require_writable(path, protected, _NOUN)
    for each in result.values() if isinstance(result, Mapping) else [result]:
        if not isinstance(each, Saved):
            kind = (
                kind_of(each).replace("_", " ") if isinstance(each, Result) else type(each).__name__
            )
            raise InputError(
                f"a {kind} cannot be saved; that is for budgets, fits, values off a curve and "
                "adjustments, or a dict of them. The figures of any result are in its JSON report"
            )


def save(path: AnyPath, result: Saved | Mapping[str, object]) -> None:
    """Write a budget or its result, a fit, values off a curve or an adjustment to a JSON file. A
    dict names several. The file appears whole or not at all."""
    check_saving(path, result)
    writer, content = Writer(_KINDS), dict[str, Any]()
    try:
        if isinstance(result, Mapping):
            content["results"] = [[label("a name", k), writer.field(e)] for k, e in result.items()]
        else:
            content["result"] = writer.field(result)
    except InputError as error:
        raise InputError(f"the result cannot be saved: {error}") from None
    _require_one_definition(writer.records, writer.digests, str(path))
    content["records"] = writer.records
    head = {
        "format": FORMAT,
        "kind": KIND,
        "version": _core.version,
        "sha256": checksum_of(content),
    }
    with replacing(path, _NOUN) as file:
        file.write(json.dumps(head | content, allow_nan=False).encode() + b"\n")


@overload
def load(path: AnyPath) -> Any: ...
@overload
def load(path: AnyPath, kind: type[_Wanted]) -> _Wanted: ...
def load(path: AnyPath, kind: Any = object) -> Any:
    """What `save` wrote. It shares its sources with every result that it shared them with before,
    in this file, another one or this program. No code is run from the file.

    With a `kind`, such as `Fit` or `dict`, anything else is an error.
    """
    checked_paths(path, ())
    try:
        text = Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    return of_kind(kind, loaded(text, str(path)), path)


def _content(text: bytes, file: str) -> dict[str, Any]:
    try:
        whole = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file} is damaged, or is no saved result: it is not JSON ({error})"
        ) from None
    if not isinstance(whole, dict) or whole.get("kind") != KIND:
        is_report = isinstance(whole, dict) and "provenance" in whole
        cause = (
            "a report, which has figures but no sources"
            if is_report
            else "damaged, or no saved result"
        )
        raise InputError(f"{file} is {cause}; write it by eq.save, or by --save")
    if type(number := whole.get("format")) is int and number > FORMAT:
        raise InputError(
            f"{file} has the format {number}, of a newer release. This one reads up to {FORMAT}, "
            "so upgrade equivalens"
        )
    content = {key: whole[key] for key in ("result", "results", "records") if key in whole}
    if number != FORMAT or whole.get("sha256") != checksum_of(content):
        raise InputError(
            f"{file} is damaged or was edited: it is not what its format and checksum say"
        )
    return content


def loaded(text: bytes, file: str) -> Any:
    content, made, digests = _content(text, file), list[Any](), list[str]()
    whole, where = Record(content, made), ""
    try:
        for number, written in enumerate(whole["records"].items()):
            where, record = f"in record {number}, ", Record(written.plain(), made)
            made.append(record["type"].choice(_BY_NAME).read(record))
            digests.append(digest_of(record.plain(), digests))
        where = ""
        if "results" in whole:
            named = (each.items() for each in whole["results"].items())
            found: Any = {name.text(): each.of(Saved) for name, each in named}
        else:
            found = whole["result"].of(Saved)
    except _FAULTS as error:
        raise InputError(f"{file} is damaged: {where}{error}") from None
    _require_one_definition(content["records"], digests, file)
    return found
