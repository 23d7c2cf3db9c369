"""The headers of a budget that is kept as a sheet."""

import re

from equivalens.tables.headers import Vocabulary, header_key

SIZES = ("u", "U", "half_width", "limit")  # the columns that may state an uncertainty
_SYNONYMS = {
    "quantity": "input inputquantity symbol name source sourceofuncertainty uncertaintysource "
    "component uncertaintycomponent quantityxi",
    "value": "estimate x xi estimatexi estimatedvalue",
    "u": "ux uxi stduncertainty standarduncertaintyu standarduncertaintyuxi stdunc",
    "U": "expandeduncertaintyu",
    "half_width": "semirange halfrange",
    "limit": "± +/- value± uncertainty limits",
    "distribution": "probabilitydistribution pdf dist shape",
    "divisor": "div",
    "sensitivity": "sensitivitycoefficient sensitivitycoefficientci senscoeff c ci",
    "contribution": "uncertaintycontribution uiy ciui ciuxi |ci|uxi uncertaintycontributionuiy",
}
_SUMMARY = re.compile(
    r"(?:combined|expanded)(?:$| ?\(| (?:standard |std\.? )?(?:unc|u\b))|total$|rss$|u_?c(?:$| ?\()"
    r"|coverage factor|effective (?:degrees|dof)|[vν]_?eff",
    re.IGNORECASE,
)


class BudgetVocabulary(Vocabulary):
    label = "quantity"

    def __init__(self) -> None:
        super().__init__([*_SYNONYMS, "k", "dof", "unit"])
        del self._columns["ui"]  # u(x_i) to some, and u_i(y) to others
        self._columns |= {
            header_key(key): c for c, keys in _SYNONYMS.items() for key in keys.split()
        }
        self._columns |= {"vi": "dof", "v": "dof"}

    def is_spread(self, column: str) -> bool:
        return column in SIZES

    def value_of(self, column: str) -> str | None:
        return "value" if self.is_spread(column) else None

    def spread_of(self, column: str) -> str | None:
        return "u" if column == "value" else None

    def is_summary(self, row: list[str]) -> bool:
        return any(_SUMMARY.match(cell.strip()) for cell in [c for c in row if c.strip()][:2])
