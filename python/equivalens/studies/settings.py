"""Study files: TOML, with typed access and messages that name the key."""

import hashlib
import math
import re
import sys
import tomllib
import unicodedata
from collections.abc import Callable, Collection
from enum import Enum
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from equivalens.errors import InputError, suggestion
from equivalens.studies.decoding import decode, read_bytes

_T = TypeVar("_T")
_Default = TypeVar("_Default")


class _Absent(Enum):
    REQUIRED = 0


_REQUIRED = _Absent.REQUIRED
_COMMON_SLIPS = (
    ("[“”‘’„]", "use straight quotation marks"),
    (r"\\", "write paths with / instead of \\"),
    (r"= *-?\d+,\d", "write numbers with a decimal point"),
    ("−", "write the minus sign as -"),
)


class Section:
    """A table of a study file. Each getter requires its key, unless it is given `default`."""

    def __init__(self, entries: dict[str, Any], name: str, sha256: str, prefix: str = "") -> None:
        self.name = name
        self.sha256 = sha256
        self._entries, self._prefix = entries, prefix

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def keys(self) -> list[str]:
        return list(self._entries)

    def fail(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, key {self._prefix}{key}: {cause}")

    def allow(self, *keys: str) -> None:
        """Refuse every other key."""
        for key in self._entries:
            if key not in keys:
                self.fail(key, f"this key is not known; {suggestion(key, keys)}")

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
        return value.strip()

    def _number(self, key: str, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.fail(key, f"expected a number, with no quotes, but found {_described(value)}")
        if abs(value) > sys.float_info.max or math.isnan(value):
            self.fail(key, "the number must be finite")
        return float(value)

    def _flag(self, key: str, value: object) -> bool:
        if not isinstance(value, bool):
            self.fail(key, f"expected true or false, with no quotes, but found {_described(value)}")
        return value

    def _section(self, key: str, value: object) -> "Section":
        if not isinstance(value, dict):
            self.fail(key, f"expected a table of keys, but found {_described(value)}")
        return Section(value, self.name, self.sha256, f"{self._prefix}{key}.")


def read_settings(path: Path) -> Section:
    """The root of a study file."""
    data = read_bytes(path)
    # Names must equal those in tables, and text copied from a page has no-break spaces.
    text = unicodedata.normalize("NFC", decode(data, path.name)).replace("\u00a0", " ")
    try:
        entries = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path.name} is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path.name} is not valid TOML: {error}{_hint(text, error)}") from None
    if not entries:
        raise InputError(f"{path.name} is empty")
    return Section(entries, path.name, hashlib.sha256(data).hexdigest())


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
    return (
        "a very large number"
        if isinstance(value, int) and abs(value) > 1e99
        else str(value).lower()
    )
