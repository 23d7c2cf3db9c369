"""A photometer and the uncertainty of its readings."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens.arguments import choice, flag, floats, label, listed, non_negative
from equivalens.errors import InputError
from equivalens.ozone.srp import CROSS_SECTIONS

if TYPE_CHECKING:
    from equivalens.propagation.budget import Budget
    from equivalens.propagation.result import BudgetResult

IDENTITY = ("manufacturer", "type", "serial_number")


@dataclass(frozen=True)
class Photometer:
    """Its readings have u(x)² = `u0`² + (`u_rel`·x)², and cov(x_i, x_j) = `alpha`·x_i·x_j.

    `cross_section` is the one that it computes with: "hearn" or "ccqm-2019". Readings are rescaled
    only between photometers that both state one. `manufacturer`, `type` and `serial_number` pass to
    the report.
    """

    name: str
    u0: float
    u_rel: float
    alpha: float = 0.0
    _: KW_ONLY
    cross_section: str | None = None
    manufacturer: str | None = None
    type: str | None = None
    serial_number: str | None = None
    _common: tuple[str, ...] = field(default=(), repr=False, compare=False)  # inputs of the budget
    _budget: "BudgetResult | None" = field(default=None, repr=False, compare=False)
    _includes_cross_section: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        if not label("a photometer's name", self.name).strip():
            raise InputError("a photometer's name is empty")
        for term in ("u0", "u_rel", "alpha"):
            checked = non_negative(f"{term} of {self.name}", getattr(self, term))
            object.__setattr__(self, term, checked)
        if max(self.u_rel, self.alpha) >= 1:
            raise InputError(f"u_rel and alpha of {self.name} are fractions below 1, not per cent")
        if self.cross_section is not None:
            choice("cross_section", self.cross_section, CROSS_SECTIONS)
        for key in IDENTITY:
            if (given := getattr(self, key)) is not None:
                object.__setattr__(
                    self, key, str(given) if isinstance(given, int) else label(key, given)
                )

    @classmethod
    def from_budget(
        cls,
        name: str,
        budget: "Budget | BudgetResult",
        *,
        common: Iterable[str],
        cross_section: str | None = None,
        include_cross_section: bool = False,
        alpha: float | None = None,
        manufacturer: str | None = None,
        type: str | None = None,
        serial_number: str | None = None,
    ) -> "Photometer":
        """The `common` inputs give u_rel² and alpha, and the others give u0 at x = 0.

        `include_cross_section` adds the uncertainty of the `cross_section` to both, for a
        comparison with another method. `alpha` declares another value, such as 0.
        """
        from equivalens.ozone.budget_terms import first_order_result, formula_terms

        include_cross_section = flag("include_cross_section", include_cross_section)
        result = first_order_result(budget)
        common = [common] if isinstance(common, str) else listed("common", common, "inputs")
        u0, relative_variance = formula_terms(result, common, include_cross_section)
        if include_cross_section:
            if cross_section is None:
                raise InputError("include_cross_section needs cross_section, to say which one")
            section = CROSS_SECTIONS[choice("cross_section", cross_section, CROSS_SECTIONS)]
            relative_variance += (section.u / section.sigma) ** 2
        return cls(
            name,
            u0,
            relative_variance**0.5,
            relative_variance if alpha is None else alpha,
            cross_section=cross_section,
            manufacturer=manufacturer,
            type=type,
            serial_number=serial_number,
            _common=tuple(common),
            _budget=result,
            _includes_cross_section=include_cross_section,
        )

    @property
    def column(self) -> str:
        """What follows x_, s_ and u_ in its columns as a check: "srp28" for SRP 28."""
        return "".join(filter(str.isalnum, self.name.casefold()))

    def u(self, x: ArrayLike) -> Any:
        """The standard uncertainty of a reading, or of each of several."""
        return np.hypot(self.u0, self.u_rel * floats("x", x))
