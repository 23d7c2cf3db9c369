"""The cells that name a row's distribution, and its divisor."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from equivalens.errors import InputError
from equivalens.montecarlo.validation import coverage_factor
from equivalens.propagation.distributions import (
    Arcsine,
    Normal,
    Rectangular,
    Triangular,
    width_in_u,
)
from equivalens.studies.shapes import shape_named
from equivalens.studies.sheets.figures import SLACK
from equivalens.units.labels import folded

_NUMBER = r"\d+(?:[.,]\d+)?"
_ROOT = re.compile(
    rf"(?:(?P<times>\d+) ?[*·×x]? ?)?(?:(?:√|sqrt|root) ?\(?(?P<of>{_NUMBER})\)?"
    r"|(?<!\d)(?P<base>\d+) ?(?:\^|\*\*) ?\(?(?:0[.,]5|1/2)\)?)",
    re.IGNORECASE,
)
_FACTOR = re.compile(rf"\bk ?[=≈]? ?({_NUMBER})|({_NUMBER}) ?-?(?:σ|sigma|s\b)", re.IGNORECASE)
_PROBABILITY = re.compile(rf"(?:p ?= ?)?({_NUMBER}) ?%(?: ?(?:confidence|c\.?l\.?|level))*")
_FILLERS = re.compile(r"\btype\b|\b[ab]\b|distrib\w*|verteilung|\bdist\b|\bpdf\b|[\W_]")
_WORDS: dict[Any, str] = {
    Normal: r"n|norm(?:ale?)?|gauss?(?:ian)?|gauß|student?s?t?|normalexpanded|",
    Rectangular: r"r|rect\w*|rechteck\w*|uniforme?|box|flat",
    Triangular: r"tri|triang\w*|dreieck\w*",
    Arcsine: r"u|ushaped?|arcsine?|arcsinus|uförmig",
}


@dataclass(frozen=True)
class Shape:
    """What a cell such as `Normal, k = 2` says."""

    distribution: Any = Normal
    is_stated: bool = True
    factor: float | None = None  # that the cell gives, as k or as a root
    probability: float | None = None
    is_exact: bool = False
    is_resolution: bool = False  # whose size is the whole step, and twice the limit
    is_open: bool = False  # such as `special`, which names no distribution

    @property
    def half_width_in_u(self) -> float | None:
        return width_in_u(self.distribution)

    def coverage_factor(self, dof: float) -> float | None:
        if self.factor or not self.probability or self.half_width_in_u:
            return self.factor
        return float(coverage_factor(self.probability, dof))

    def admits(self, divisor: float, *, of_half_width: bool) -> bool:
        """A limit may be the whole width. The divisor of a mean may hold the root of n."""
        usual = [self.factor] if self.factor else []
        if width := self.half_width_in_u:
            usual += [width] if of_half_width else [width, 2 * width]
        return not usual or any(abs(divisor / each - 1) <= SLACK for each in usual)


def root_in(text: str) -> float | None:
    """The value of a cell such as √3, 2√3 or sqrt(12)."""
    if not (found := _ROOT.fullmatch(text.strip())):
        return None
    radicand = (found["of"] or found["base"]).replace(",", ".")
    return float(found["times"] or 1) * math.sqrt(float(radicand))


def shape_in(cell: str) -> Shape:
    text, factor, probability = folded(cell).casefold(), None, None
    if not text:
        return Shape(is_stated=False)
    if text in ("constant", "exact", "-", "–", "—"):
        return Shape(is_stated=text.isalpha(), is_exact=True)
    if text == "t":
        raise InputError("T may be triangular or Student's t; write it out")
    if found := _FACTOR.search(text):
        factor, text = float((found[1] or found[2]).replace(",", ".")), _FACTOR.sub(" ", text, 1)
    elif found := _ROOT.search(text):
        factor, text = root_in(found[0]), _ROOT.sub(" ", text, 1)
    if found := _PROBABILITY.search(text):
        probability, text = float(found[1].replace(",", ".")) / 100, _PROBABILITY.sub(" ", text, 1)
    if factor == 0 or not (probability is None or 0 < probability <= 1):
        raise InputError(f"'{cell}' states no possible coverage")
    shape = Shape(factor=factor, probability=None if probability == 1 else probability)
    return _named(_FILLERS.sub("", text), cell, shape)


def _named(letters: str, cell: str, shape: Shape) -> Shape:
    if letters in ("t", "expanded", "na"):
        return shape
    if letters in ("standard", "std"):
        return replace(shape, factor=shape.factor or 1)
    if letters in ("special", "other"):
        return replace(shape, is_open=True)
    if re.fullmatch(r"(?:rect[a-z]*?|digital)?res(?:olution)?(?:rect[a-z]*)?", letters):
        return replace(shape, distribution=Rectangular, is_resolution=True)
    for distribution, words in _WORDS.items():
        if re.fullmatch(words, letters):
            return replace(shape, distribution=distribution)
    shape_named(cell)  # which suggests a name, if this is none
    raise InputError(f"a {cell} input needs more than a row can say; use a study file")
