"""What a table holds: text, counts, and real numbers that know their rounding."""

import re
from dataclasses import dataclass, field
from typing import Self, TypeAlias

from equivalens.reports import rounding

# Control codes, marks that reorder text, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_TWO_AUTHORS = re.compile(r"(DerSimonian|Paule|Knapp|Welch)-(Laird|Mandel|Hartung|Satterthwaite)")


NO_RESULT = "no result"  # in place of a number


class Notation(str):
    """The package's own symbols, such as u(x_NS), which a page typesets. Never a user's text."""


class Figures(str):
    """Text whose numbers a page typesets, such as a range."""


class Verbatim(str):
    """A user's words within a sentence, whose numbers are not typeset."""


class Phrase(str):
    """Text in parts, of which some are `Notation` and others may be a user's."""

    parts: tuple[str, ...]

    def __new__(cls, *parts: str) -> Self:
        phrase = super().__new__(cls, "".join(parts))
        phrase.parts = parts
        return phrase


@dataclass(frozen=True, slots=True)
class Number:
    """Shown with the digits that it was stated with."""

    value: float
    form: rounding.Form = field(default=None, kw_only=True)

    @property
    def place(self) -> int | None:
        return rounding.last_place(self.value)

    def __str__(self) -> str:
        return rounding.at_place(self.value, self.place, self.form)


@dataclass(frozen=True, slots=True)
class Rounded(Number):
    """Shown as far as the first `digits` digits of `u`."""

    u: float
    digits: int = 2

    @property
    def place(self) -> int | None:
        return rounding.uncertain_place(self.value, self.u, self.digits)


@dataclass(frozen=True, slots=True)
class OfDegree(Rounded):
    """A figure in a table of degrees or pairs, whose `decimals` a study may fix. An uncertainty
    keeps its first digit all the same."""

    decimals: int | None = None

    @property
    def place(self) -> int | None:
        if self.decimals is None:
            return rounding.uncertain_place(self.value, self.u)
        is_lost = 0 < self.u < 0.5 * 10.0**-self.decimals
        return rounding.significant_place(self.u, 1) if is_lost else -self.decimals


@dataclass(frozen=True, slots=True)
class Proportional(Number):
    """A share of the reading x, as in 2.89e-3 x."""

    @property
    def place(self) -> int | None:
        return rounding.significant_place(self.value, 3)

    def __str__(self) -> str:
        return f"{rounding.at_place(self.value, self.place, 'power')} x"


@dataclass(frozen=True, slots=True)
class Significant(Number):
    digits: int = 2

    @property
    def place(self) -> int | None:
        return rounding.significant_place(self.value, self.digits)


@dataclass(frozen=True, slots=True)
class Fixed(Number):
    decimals: int

    @property
    def place(self) -> int | None:
        return -self.decimals


@dataclass(frozen=True, slots=True)
class Measured:
    """0.9992(32) to a reader, and two numbers to a spreadsheet."""

    value: float
    u: float
    form: rounding.Form = None

    def parts(self) -> tuple[Number, Number]:
        return Rounded(self.value, self.u), Significant(self.u)

    def __str__(self) -> str:
        return rounding.concise(self.value, self.u, self.form)


@dataclass(frozen=True, slots=True)
class Interval:
    """[low, high] to a reader, and two numbers to a spreadsheet."""

    low: Number
    high: Number

    def parts(self) -> tuple[Number, Number]:
        return self.low, self.high

    def __str__(self) -> str:
        return f"[{self.low}, {self.high}]"


SimpleCell: TypeAlias = str | int | Number | None
Cell: TypeAlias = SimpleCell | Measured | Interval


def printable(text: str) -> str:
    """One line, in which any other control code is spelt out."""
    return _UNPRINTABLE.sub(
        lambda code: " " if code[0] in "\t\n\r" else ascii(code[0])[1:-1], str(text)
    )


def with_dashes(text: str) -> str:
    """A terminal keeps the hyphens, since it may have ASCII only."""
    return _TWO_AUTHORS.sub(r"\1–\2", text)


def shown(cell: Cell) -> str:
    return "" if cell is None else printable(str(cell))


def yes_or_no(holds: object) -> str:
    return "yes" if holds else "no"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 trial" and "10 000 trials"."""
    digits = f"{count:_}".replace("_", " ") if count > 9999 else str(count)
    return f"{digits} {noun if count == 1 else plural or noun + 's'}"


def listed(names: list[str], most: int = 6) -> str:
    """Such as "A, B and C", or "A, B and 7 more". Semicolons part names that have commas."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    if len(names) > 1 and any("," in name for name in names):
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def over_unit(quantity: str, unit: str | None) -> str:
    """The heading of a column or an axis, such as "D / (nmol/mol)"."""
    if not unit:
        return quantity
    return f"{quantity} / ({unit})" if re.search(r"[/ ·*]", unit) else f"{quantity} / {unit}"


def with_unit(cell: Cell, unit: str | None) -> str:
    return f"{cell} {unit}" if unit else str(cell)
