"""One comparison for each of several measurands."""

from dataclasses import dataclass, replace
from typing import Any

from equivalens.equivalence.result import Comparison
from equivalens.results import Finding, Provenance, Result


@dataclass(frozen=True, eq=False, repr=False)
class Series(Result):
    """`results` has a comparison for each value of the column `by`, which is its name."""

    _kind = "series"

    by: str
    results: list[Comparison]
    _provenance: Provenance = Result._provenance

    @property
    def titles(self) -> list[str]:
        """The value of the column for each result."""
        return [each.comparisons[0] for each in self.results]

    @property
    def findings(self) -> list[Finding]:
        """Those of all the results."""
        return [
            replace(finding, message=f"{title}: {finding.message}")
            for title, each in zip(self.titles, self.results, strict=True)
            for finding in each.findings
        ]

    def _figures(self) -> dict[str, Any]:
        titled = (
            replace(each, _provenance=replace(self._provenance, title=title))
            for title, each in zip(self.titles, self.results, strict=True)
        )
        return {"by": self.by, "results": [each.to_dict() for each in titled]}
