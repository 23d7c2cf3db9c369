"""Which laboratory measured which artefact, and when."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.equivalence.dates import years_of
from equivalens.equivalence.lookalikes import warn_of_lookalikes
from equivalens.equivalence.participants import Participants, optional_texts
from equivalens.errors import InputError
from equivalens.results import Finding

UNNAMED_ARTEFACT = "artefact"
_JULIAN_YEARS = 365.2425 / 365.25  # in a year of the calendar; rates are stated for the first


@dataclass(frozen=True, eq=False)
class Design:
    """Laboratories and artefacts are in the order of their first results."""

    labs: list[str]
    artefacts: list[str]
    lab_of: Any  # for each result, by number
    artefact_of: Any
    years: Floats | None  # if the artefacts drift

    @property
    def mean_years(self) -> Floats:
        """Of the results of each artefact."""
        assert self.years is not None
        return np.bincount(self.artefact_of, self.years) / np.bincount(self.artefact_of)

    @property
    def matrix(self) -> Floats:
        return self.rows(self.artefact_of, self.years)

    def rows(self, artefacts: Any, years: Any) -> Floats:
        """The columns are for the value of each artefact, and then for any slopes."""
        values: Floats = np.eye(len(self.artefacts))[artefacts]
        if self.years is None:
            return values
        return np.hstack([values, values * (years[:, None] - self.mean_years) * _JULIAN_YEARS])

    @property
    def unknown_names(self) -> list[str]:
        kinds = ["reference"] + ["slope"] * (self.years is not None)
        if len(self.artefacts) == 1:
            return kinds
        return [f"{kind}({name})" for kind in kinds for name in self.artefacts]

    def described(self, artefact: int) -> str:
        name = self.artefacts[artefact]
        return "the artefact" if name == UNNAMED_ARTEFACT else f"artefact '{name}'"

    def require_determined(self, included: list[int]) -> None:
        for artefact in range(len(self.artefacts)):
            own = [index for index in included if self.artefact_of[index] == artefact]
            if not own:
                raise InputError(f"{self.described(artefact)} has no result that is included")
            if self.years is not None and not np.ptp(self.years[own]):
                raise InputError(
                    f"the included results of {self.described(artefact)} have one date, so they "
                    "show no drift"
                )

    def check_joined(self, included: list[int], cov: Floats) -> list[Finding]:
        """Only an error that two results share joins their loops in the calculation."""
        if groups := self._apart(np.equal.outer(self.lab_of, self.lab_of)):
            raise InputError(
                f"no laboratory joins the loops {groups}, so their degrees would have no common "
                "reference. If they are separate comparisons, evaluate each alone, or by artefact"
            )
        is_included = np.isin(np.arange(len(cov)), included)
        groups = self._apart((cov != 0) & np.outer(is_included, is_included))
        message = (
            f"no included laboratory joins the loops {groups} by an error that its results share, "
            "so each has a reference of its own"
        )
        return [Finding("loops", message)] * bool(groups)

    def _apart(self, are_joined: Any) -> str:
        """The groups of artefacts that these pairs of results leave, if there are several."""
        group = np.arange(len(self.artefacts))
        for artefact, other in np.unique(self.artefact_of[np.argwhere(are_joined)], axis=0):
            group[group == group[artefact]] = group[other]
        listed = [
            ", ".join(repr(self.artefacts[artefact]) for artefact in np.flatnonzero(group == each))
            for each in dict.fromkeys(group.tolist())
        ]
        return " and ".join(f"({each})" if ", " in each else each for each in listed) * (
            len(listed) > 1
        )


def _numbered(names: list[str]) -> tuple[list[str], Any]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return list(numbers), np.array([numbers[name] for name in names])


def design_of(entrants: Participants, artefacts: Any, drift: bool) -> Design:
    labs = entrants.labs
    given = optional_texts("artefacts", UNNAMED_ARTEFACT if artefacts is None else artefacts, labs)
    if None in given:
        raise InputError(f"a result of '{labs[given.index(None)]}' names no artefact")
    whole = [re.sub(r"^(\d+)\.0$", r"\1", str(each)) for each in given]  # as pandas makes of 1
    (lab_names, lab_of), (names, artefact_of) = _numbered(labs), _numbered(whole)
    warn_of_lookalikes(lab_names, "labs")
    warn_of_lookalikes(names, "artefacts", "artefacts")
    years = years_of(entrants.dates, labs, "drift") if drift else None
    return Design(lab_names, names, lab_of, artefact_of, years)
