"""The records of a saved file. Each package declares a `Kind` for each of its objects.

A record is a JSON object that refers only to earlier ones. Every field is read by its type, so a
file cannot name code, and what reaches the core has been checked.
"""

import base64
import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from equivalens.arguments import MOST_ELEMENTS
from equivalens.results import Finding, FrontMatter, Provenance

_T = TypeVar("_T")
MOST_SIZE = 5 * MOST_ELEMENTS  # of any array or step
_MOST_LISTED = 1000  # numbers. More are written in base 64
_NOT_FINITE = {"nan": math.nan, "inf": math.inf, "-inf": -math.inf}
_TYPES = {"float": "<f8", "integer": "<i8"}
UNDEFINING = "check"  # the field whose last bits may differ between machines


class Damaged(Exception):
    """Says what is wrong with a record."""


class Kind(NamedTuple):
    name: str
    matches: Callable[[Any], bool]
    write: Callable[[Any, "Writer"], Mapping[str, Any]]
    read: Callable[["Record"], Any]
    is_source: bool = False  # its `identity` may have only one definition


def instance_of(kind: Any) -> Callable[[Any], bool]:
    return lambda given: isinstance(given, kind)


def digest_of(record: Mapping[str, Any], earlier: Sequence[str]) -> str:
    """Of what it says, wherever in a file it and those that it refers to may stand."""

    def said(field: Any) -> Any:
        if isinstance(field, dict) and field.keys() == {"record"}:
            return earlier[field["record"]]
        if isinstance(field, dict):
            return {key: said(each) for key, each in field.items() if key != UNDEFINING}
        is_nested = isinstance(field, list) and not {dict, list}.isdisjoint(map(type, field))
        return list(map(said, field)) if is_nested else field

    return checksum_of(said(record))


def checksum_of(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


class Writer:
    """Equal records are written once."""

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self._kinds, self.records, self.digests = kinds, list[dict[str, Any]](), list[str]()
        self._by_digest: dict[str, int] = {}
        # Each is held with its object, or another could take its id.
        self._by_identity: dict[int, tuple[int, Any]] = {}

    def has(self, given: Any) -> bool:
        return id(given) in self._by_identity

    def field(self, given: Any) -> Any:
        if given is None or isinstance(given, bool | int | str):
            return str(given) if isinstance(given, str) else given
        if isinstance(given, float):
            return float(given) if math.isfinite(given) else str(given)
        if isinstance(given, bytes):
            return given.hex()
        if isinstance(given, np.ndarray | np.generic):
            return self._array(given) if given.ndim else self.field(given.item())
        if type(given) in (list, tuple, range):
            return list(map(self.field, given))
        if type(given) is dict:
            return {key: self.field(each) for key, each in given.items()}
        return {"record": self._number_of(given)}

    def _array(self, array: Any) -> dict[str, Any]:
        kind = "float" if array.dtype.kind == "f" else "integer"
        flat, head = array.astype(_TYPES[kind]).ravel(), {"shape": list(array.shape), "of": kind}
        if flat.size <= _MOST_LISTED and np.isfinite(flat).all():
            return head | {"values": flat.tolist()}
        flat[np.isnan(flat)] = np.nan if kind == "float" else 0  # a NaN has many forms
        return head | {"base64": base64.b64encode(flat.tobytes()).decode()}

    def _number_of(self, given: Any) -> int:
        if not self.has(given):
            kind = next(each for each in self._kinds if each.matches(given))
            record = {"type": kind.name} | self.field(dict(kind.write(given, self)))
            digest = digest_of(record, self.digests)
            if self._by_digest.setdefault(digest, len(self.records)) == len(self.records):
                self.records.append(record)
                self.digests.append(digest)
            self._by_identity[id(given)] = self._by_digest[digest], given
        return self._by_identity[id(given)][0]


class Record:
    """One field of a record, or the whole of it. `earlier` are the objects read so far."""

    def __init__(self, content: Any, earlier: Sequence[Any], path: str = "") -> None:
        self._content, self._earlier, self._path = content, earlier, path

    def fail(self, cause: str) -> NoReturn:
        raise Damaged(f"{self._path or 'it'} {cause}")

    def require(self, holds: Any, cause: str) -> None:
        if not holds:
            self.fail(cause)

    def _of_type(self, kind: type[_T], wanted: str) -> _T:
        if type(self._content) is not kind:
            self.fail(f"is not {wanted}")
        return self._content

    def __contains__(self, key: str) -> bool:
        """A field that is null is absent."""
        return self._of_type(dict, "an object").get(key) is not None

    def __getitem__(self, key: str) -> "Record":
        content = self._of_type(dict, "an object").get(key)
        return Record(content, self._earlier, f"{self._path}.{key}".lstrip("."))

    def items(self) -> list["Record"]:
        listed = enumerate(self._of_type(list, "a list"))
        return [Record(each, self._earlier, f"{self._path}[{place}]") for place, each in listed]

    def entries(self) -> dict[str, "Record"]:
        return {key: self[key] for key in self._of_type(dict, "an object")}

    def plain(self) -> Any:
        """For what is only ever shown."""
        return self._content

    def text(self) -> str:
        return self._of_type(str, "text")

    def label(self) -> str | None:
        return None if self._content is None else self.text()

    def texts(self) -> list[str]:
        return [each.text() for each in self.items()]

    def choice(self, options: Mapping[str, _T]) -> _T:
        self.require(self.text() in options, f"is none of {', '.join(options)}")
        return options[self.text()]

    def flag(self) -> bool:
        return self._of_type(bool, "true or false")

    def token(self) -> bytes:
        return bytes.fromhex(self.text())

    def whole(self, least: int = 0, most: int = MOST_SIZE) -> int:
        number = self._of_type(int, "a whole number")
        self.require(least <= number <= most, f"is {number}, and not from {least} to {most}")
        return number

    def wholes(self, least: int = 0, most: int = MOST_SIZE) -> list[int]:
        return [each.whole(least, most) for each in self.items()]

    def shape(self, least: int = 1) -> tuple[int, ...]:
        lengths = tuple(self.wholes(least))
        self.require(math.prod(max(each, 1) for each in lengths) <= MOST_SIZE, "is too large")
        return lengths

    def number(self) -> float:
        if type(self._content) is str:
            return self.choice(_NOT_FINITE)
        self.require(type(self._content) in (float, int), "is not a number")
        return float(self._content)

    def numbers(self) -> Any:
        """A number, or an array of any shape."""
        return self.array() if isinstance(self._content, dict) else self.number()

    def array(self, *shape: int | None, of: str = "float") -> Any:
        """With a length, or None, for each axis that it must have."""
        found, dtype = self["shape"].shape(0), _TYPES[of]
        self.require(self["of"].text() == of, f"is not of the type {of}")
        if "values" in self:
            values = self["values"]._of_type(list, "a list")
            kinds = {float, int} if of == "float" else {int}
            self.require(kinds.issuperset(map(type, values)), "holds more than numbers")
            flat = np.array(values, dtype)
        else:
            flat = np.frombuffer(
                base64.b64decode(self["base64"].text(), validate=True), dtype
            ).copy()
        self.require(flat.size == math.prod(found), "has not as many values as its shape")
        fits = len(shape) == len(found) and all(
            a in (None, b) for a, b in zip(shape, found, strict=True)
        )
        self.require(fits or not shape, f"has the shape {found}, which does not fit")
        return flat.reshape(found)

    def indices(self, count: int) -> Any:
        """Into so many elements."""
        found = self.array(None, of="integer")
        self.require(
            found.size and found.min() >= 0 and found.max() < count,
            "has an index outside its array",
        )
        return found.astype(np.int32)

    def correlations(self, count: int) -> Any:
        matrix = self.array(count, count)
        self.require((np.abs(matrix) <= 1 + 1e-9).all(), "holds no correlations")
        return matrix

    def of(self, kind: Any) -> Any:
        """The earlier object that it refers to."""
        found = self._earlier[self["record"].whole(0, len(self._earlier) - 1)]
        self.require(isinstance(found, kind), "refers to a record of another type")
        return found


def findings_fields(findings: Sequence[Finding]) -> list[dict[str, Any]]:
    return [vars(each) for each in findings]


def read_findings(record: Record) -> list[Finding]:
    return [
        Finding(
            each["rule"].text(),
            each["message"].text(),
            *(each[key].whole() if key in each else None for key in ("run", "point")),
        )
        for each in record.items()
    ]


def provenance_fields(source: Provenance) -> dict[str, Any]:
    front = vars(source.front) | {"conditions": json.dumps(source.front.conditions, default=str)}
    return {
        **{key: getattr(source, key) for key in ("title", "axes", "warnings", "notes")},
        "inputs": list(source.inputs.items()),
        "limits": [(name, *each) for name, each in source.limits.items()],
        "abscissa": source.abscissa and (source.abscissa[0], np.asarray(source.abscissa[1], float)),
        **front,
    }


def read_provenance(record: Record) -> Provenance:
    labels: Any = {key: record[key].label() for key in ("date", "status", "abstract", "measurand")}
    front = FrontMatter(
        authors=tuple(record["authors"].texts()),
        conditions=dict(json.loads(record["conditions"].text())),
        **labels,
    )
    (x, y), abscissa = record["axes"].texts(), None
    if "abscissa" in record:
        heading, column = record["abscissa"].items()
        abscissa = heading.text(), column.array(None)
    limits, files = (map(Record.items, record[key].items()) for key in ("limits", "inputs"))
    return Provenance(
        title=record["title"].label(),
        inputs={name.text(): digest.text() for name, digest in files},
        axes=(x, y),
        warnings=tuple(record["warnings"].texts()),
        notes=tuple(record["notes"].texts()),
        abscissa=abscissa,
        limits={name.text(): (low.number(), high.number()) for name, low, high in limits},
        front=front,
    )
