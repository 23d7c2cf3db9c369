"""The matrix of equivalence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.results import Provenance, Result


@dataclass(frozen=True, eq=False, repr=False)
class Matrix(Result):
    """`D[i, j]` is D_i − D_j, and `U[i, j]` its expanded uncertainty for the factor `k`.

    Both are NaN where no pair is stated: for a laboratory with itself, also across comparisons,
    and for a comparison that is linked with `pairwise=False`.
    """

    _kind = "matrix"

    labs: list[str]
    comparisons: list[str]
    D: Floats
    U: Floats
    k: float
    unit: str | None
    renamed: dict[str, str]
    _provenance: Provenance = Result._provenance

    def _figures(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("k", "labs", "comparisons", "D", "U")}

    def _pairs(self) -> list[dict[str, Any]]:
        rows, columns = np.nonzero(~np.isnan(self.D))
        figures = (rows, columns, self.D[rows, columns], self.U[rows, columns])
        return [
            {
                "comparison_i": self.comparisons[i],
                "lab_i": self.labs[i],
                "comparison_j": self.comparisons[j],
                "lab_j": self.labs[j],
                "D_ij": difference,
                "U_ij": expanded,
            }
            for i, j, difference, expanded in zip(*(f.tolist() for f in figures), strict=True)
        ]
