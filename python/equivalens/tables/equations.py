"""The headers of a table of observed equations."""

from equivalens.tables.headers import Vocabulary

_SYNONYMS = {
    "equation": "equations formula expression comparison",
    "value": "values x result observed observation difference",
}


class EquationVocabulary(Vocabulary):
    label = "equation"

    def __init__(self) -> None:
        super().__init__(("equation", "value", "u", "U", "k", "dof", "unit"))
        self._second_choices |= {
            key: column for column, keys in _SYNONYMS.items() for key in keys.split()
        }

    def spread_of(self, column: str) -> str | None:
        return "u" if column == "value" else None

    def spans_rows(self, column: str) -> bool:
        return column != "value"
