"""Study files: TOML, with typed access and messages that name the key."""

import math
import os
import re
import sys
import tomllib
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from equivalens.errors import ConvergenceError, InputError, suggestion
from equivalens.results import FORMAT
from equivalens.tables.choices import ColumnChoice
from equivalens.tables.decoding import decode
from equivalens.tables.sources import File, Inputs

_T = TypeVar("_T")
_Default = TypeVar("_Default")


class _Absent(Enum):
    REQUIRED = 0


_REQUIRED = _Absent.REQUIRED
COMMON_KEYS = ("kind", "format", "title", "unit", "columns")
_OF_REPORTS = ("authors", "date", "status", "abstract", "measurand", "conditions", "decimals")
MISPLACED = "this key belongs at the top of the file, above the first line in square brackets"
_DEEPEST, _LONGEST_CHAIN = 20, 100
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_COMMON_SLIPS = (
    ("[“”‘’„]", "use straight quotation marks"),
    (r"\\", "write paths with / instead of \\"),
    (r"= *-?\d+,\d", "write numbers with a decimal point"),
    ("−", "write the minus sign as -"),
)


@dataclass
class _Origin:
    """The study file that a section is part of."""

    name: str
    folder: Path
    inputs: Inputs
    trail: dict[str, str]  # the name of each study that led here, by its real path, and its own
    top_keys: Collection[str] = ()


class Section:
    """A table of a study file. Each getter requires its key, unless it is given `default`."""

    def __init__(
        self,
        entries: dict[str, Any],
        origin: _Origin,
        prefix: str = "",
        choices: Sequence[ColumnChoice] = (),
    ) -> None:
        """`choices` are the `columns` of the sections around it, which serve its tables too."""
        self.name, self.inputs = origin.name, origin.inputs
        self._entries, self._origin, self._prefix = entries, origin, prefix
        self._choices, self._own_choices = list(choices), list[ColumnChoice]()

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def where(self, key: str) -> str:
        place = (self._prefix + key).removesuffix(".")
        return f"{self.name}, key {place}" if place else self.name

    def fail(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self.where(key)}: {cause}")

    @contextmanager
    def naming_errors(self, key: str = "") -> Iterator[None]:
        """Put the place in the file before the error of a Python call."""
        try:
            yield
        except (InputError, ConvergenceError) as error:
            raise type(error)(f"{self.where(key)}: {error}") from None

    def allow(self, *keys: str) -> None:
        """Refuse every other key."""
        if not self._prefix:
            keys = self._origin.top_keys = (*keys, *_OF_REPORTS)
        for key in self._entries:
            if key not in keys and key in self._origin.top_keys:
                self.fail(key, MISPLACED)
            if key not in keys:
                self.fail(key, f"this key is not known; {suggestion(key, keys)}")
        if "columns" in self and not self._own_choices:
            self._own_choices = self._column_choices()
            self._choices += self._own_choices
            self._origin.inputs.choices += self._own_choices

    def allows(self, key: str) -> bool:
        """At the top of the file."""
        return key in self._origin.top_keys

    def _column_choices(self) -> list[ColumnChoice]:
        roles = self.section("columns")
        return [
            ColumnChoice(role, header, roles.where(role), is_shared=True)
            for role in roles
            for header in roles.texts(role)
        ]

    def refuse_nested(self, keys: Collection[str], place: str) -> None:
        """These keys are known, but not at this level."""
        for key in keys:
            if key in self:
                self.fail(key, f"this key belongs under {place}")

    def override(self, key: str, value: object) -> None:
        self._entries[key] = value

    def raw(self, key: str, *, default: object = _REQUIRED) -> Any:
        return self._get(key, default, lambda _, value: value)

    def text(self, key: str, *, default: _Default | _Absent = _REQUIRED) -> str | _Default:
        return self._get(key, default, self._text)

    def number(self, key: str, *, default: _Default | _Absent = _REQUIRED) -> float | _Default:
        """A finite number."""
        return self._get(key, default, self._number)

    def flag(self, key: str, *, default: _Default | _Absent = _REQUIRED) -> bool | _Default:
        return self._get(key, default, self._flag)

    def choice(
        self, key: str, options: Collection[str], *, default: _Default | _Absent = _REQUIRED
    ) -> str | _Default:
        """One of the options, in any letter case. The number 2007 stands for "2007"."""

        def chosen(key: str, value: object) -> str:
            text = _described(value) if type(value) is int else self._text(key, value)
            for option in sorted(options, key=lambda option: option != text):
                if option.casefold() == text.casefold():
                    return option
            self.fail(key, f"'{text}' is not known; {suggestion(text, options)}")

        return self._get(key, default, chosen)

    def texts(self, key: str, *, default: _Default | _Absent = _REQUIRED) -> list[str] | _Default:
        return self._get(key, default, self._list_of(self._text))

    def numbers(
        self, key: str, *, default: _Default | _Absent = _REQUIRED
    ) -> list[float] | _Default:
        return self._get(key, default, self._list_of(self._number))

    def section(self, key: str, *, default: _Default | _Absent = _REQUIRED) -> "Section | _Default":
        return self._get(key, default, self._section)

    def sections(
        self, key: str, *, default: _Default | _Absent = _REQUIRED
    ) -> "list[Section] | _Default":
        return self._get(key, default, self._list_of(self._section))

    def entries(self, key: str, *, default: object = _REQUIRED) -> "Section":
        """A list, as a section whose keys are [1], [2] and so on. One value is a list of one."""
        value = self.raw(key, default=default)
        numbered = {"": value}
        if isinstance(value, list):
            numbered = {f"[{place}]": entry for place, entry in enumerate(value, 1)}
        return Section(numbered, self._origin, self._prefix + key, self._choices)

    def _path(self, key: str) -> Path:
        """A path, which starts at the study file's folder."""
        if not self.text(key):
            self.fail(key, "the file name is empty")
        written: str = self.raw(key)  # a file system may tell apart what `text` makes equal
        if re.search(r"[\b\t\n\f\r]", written.strip()):  # what TOML makes of "data\run1.csv"
            self.fail(key, f"{written!r} is no path; write paths with / instead of \\")
        return self._origin.folder / written.strip().replace("\\", "/")

    def file(self, key: str) -> File:
        """The table that a path, or { file = "...", sheet = "...", columns = ... }, stands for."""
        place, sheet = self, None
        if isinstance(self.raw(key), dict):
            place = self.section(key)
            place.allow("file", "sheet", "columns")
            path, sheet = place._path("file"), place.text("sheet", default=None)
            for choice in place._own_choices:
                choice.is_shared = False
        else:
            path = self._path(key)
        with self.naming_errors(key):
            # The command line comes first, and then the choice that is nearest to the table.
            choices = dict.fromkeys([*self.inputs.choices_for_all, *reversed(place._choices)])
            return self.inputs.read(path, sheet, list(choices))

    def study(self, key: str, kind: str) -> "Section":
        """The root of another study file, which must be of this kind."""
        path = self._path(key)
        with self.naming_errors(key):
            other = open_study(path, self._origin.inputs)
        if (found := other.text("kind")).casefold() != kind:
            self.fail(key, f"{other.name} is of kind '{found}', not '{kind}'")
        return other

    def result_of(self, key: str, loaders: Mapping[str, Callable[["Section"], Any]]) -> Any:
        """Of another study file, which is evaluated once however often it is named."""
        path, inputs = self._path(key), self._origin.inputs
        identity, trail = os.path.realpath(path), self._origin.trail
        if identity in trail:
            circle = list(trail.values())[list(trail).index(identity) :]
            self.fail(key, f"these files form a circle: {' -> '.join([*circle, circle[0]])}")
        if len(trail) > _LONGEST_CHAIN:
            self.fail(key, f"the chain has more than {_LONGEST_CHAIN} files")
        if identity not in inputs.results:
            with inputs.marking():
                with self.naming_errors(key):
                    other = open_study(path, inputs, trail)
                if (kind := other.text("kind").casefold()) not in loaders:
                    self.fail(key, f"{other.name} is of kind '{kind}', not {' or '.join(loaders)}")
                inputs.results[identity] = loaders[kind](other)
        return inputs.results[identity]

    def _get(
        self, key: str, default: _Default | _Absent, convert: Callable[[str, Any], _T]
    ) -> _T | _Default:
        if key in self._entries:
            return convert(key, self._entries[key])
        if isinstance(default, _Absent):
            alike = [other for other in self._entries if suggestion(other, [key]).endswith("?")]
            hint = f" (the nearest in the file is '{alike[0]}')" if len(alike) == 1 else ""
            self.fail(key, f"this key is missing{hint}")
        return default

    def _list_of(self, convert: Callable[[str, object], _T]) -> Callable[[str, object], list[_T]]:
        """A single value stands for a list of one. Entries count from 1 in messages."""

        def converted(key: str, value: object) -> list[_T]:
            if not isinstance(value, list):
                return [convert(key, value)]
            return [convert(f"{key}[{place}]", entry) for place, entry in enumerate(value, 1)]

        return converted

    def _text(self, key: str, value: object) -> str:
        if not isinstance(value, str):
            self.fail(key, f"expected text in quotes, but found {_described(value)}")
        return unicodedata.normalize("NFC", value).strip()  # as the names in tables are

    def _number(self, key: str, value: object) -> float:
        if isinstance(value, str) and re.fullmatch(r"(?=.*\d)[-+.e\d\s]*[ij][-+.e\d\s]*", value):
            self.fail(key, 'expected a real number; a complex value is written as "0.3+0.2j"')
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.fail(key, f"expected a number, with no quotes, but found {_described(value)}")
        if not math.isfinite(value):
            self.fail(key, "the number must be finite")
        return float(value)

    def _flag(self, key: str, value: object) -> bool:
        if not isinstance(value, bool):
            self.fail(key, f"expected true or false, with no quotes, but found {_described(value)}")
        return value

    def _section(self, key: str, value: object) -> "Section":
        if not isinstance(value, dict):
            self.fail(key, f"expected a table of keys, but found {_described(value)}")
        return Section(value, self._origin, f"{self._prefix}{key}.", self._choices)


def open_study(path: Path, inputs: Inputs, trail: dict[str, str] | None = None) -> Section:
    """The root of a study file, in a format that this release reads."""
    file = inputs.read(path)
    if file.name.lower().endswith(_TABLE_ENDINGS):
        raise InputError(
            f"{file.name} is a table, not a study file; name it in one, or give it to "
            "'equivalens fit' or 'equivalens compare'"
        )
    # Text copied from a page has no-break spaces.
    text = decode(file.data, file.name).replace("\u00a0", " ")
    try:
        entries = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file.name} is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{file.name} is not valid TOML: {error}{_hint(text, error)}") from None
    _refuse_excess(entries, file.name)
    if not entries:
        raise InputError(f"{file.name} is empty")
    trail = (trail or {}) | {os.path.realpath(path): file.name}
    study = Section(entries, _Origin(file.name, path.parent, inputs, trail))
    stated = study.number("format", default=FORMAT)
    if stated != FORMAT:
        advice = "; install a later release" if stated > FORMAT else ""
        study.fail("format", f"this release reads format {FORMAT}, not {stated:g}{advice}")
    return study


def _refuse_excess(entries: dict[str, Any], name: str) -> None:
    """Free entries, such as conditions, must be within what Python can print."""
    level: list[Any] = [entries]
    for _ in range(_DEEPEST):
        if any(isinstance(value, int) and abs(value) > sys.float_info.max for value in level):
            raise InputError(f"{name} has a whole number beyond the range of numbers")
        nested = [each for each in level if isinstance(each, dict | list)]
        level = [v for each in nested for v in (each.values() if isinstance(each, dict) else each)]
    if level:
        raise InputError(f"{name} is nested more than {_DEEPEST} levels deep")


def _hint(text: str, error: ValueError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    for pattern, advice in _COMMON_SLIPS:
        if re.search(pattern, line):
            return f"; {advice}"
    return ""


def _described(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, str):
        return f"the text {value!r}"
    return str(value).lower()
