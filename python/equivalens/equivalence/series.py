"""One comparison for each of several measurands."""

from dataclasses import dataclass, replace
from typing import Any

from equivalens.equivalence.result import Comparison
from equivalens.results import Finding, Provenance, Result


@dataclass(frozen=True, eq=False, repr=False)
class Series(Result):
    """`results` has a comparison for each of the `titles`: the values of the column `by`. The
    names and the values of several columns are joined by commas."""

    _kind = "series"

    by: str
    results: list[Comparison]
    titles: list[str]
    _provenance: Provenance = Result._provenance
    _titles_with_units: list[str] | None = None  # where the header has them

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
