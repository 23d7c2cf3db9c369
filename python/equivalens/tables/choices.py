"""The user's own word on what a column is: `--column ROLE=HEADER`, or `columns` in a study."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from equivalens.errors import InputError, suggestion
from equivalens.tables.units import split_header

IGNORE = "ignore"  # the role of a column that is not to be read


@dataclass(eq=False)
class ColumnChoice:
    """A choice that several tables share must be met by one of them, and any other by its own."""

    role: str
    header: str
    where: str
    is_shared: bool = False
    is_met: bool = False
    misses: list[str] = field(default_factory=list)  # why each table did not meet it

    def distance(self, cell: str) -> int | None:
        """0 for the header as written; more without its unit or letter case; None for another."""
        wanted, whole = _folded(self.header), _folded(cell)
        spellings = whole, split_header(whole)[0]
        matches = [each == wanted for each in spellings]
        matches += [each.casefold() == wanted.casefold() for each in spellings]
        return matches.index(True) if any(matches) else None

    def position_in(self, row: list[str], table: str) -> int | None:
        """Of the header that it names. The choice then counts as met, or as missed."""
        distances = {at: d for at, cell in enumerate(row) if (d := self.distance(cell)) is not None}
        nearest = [at for at, each in distances.items() if each == min(distances.values())]
        if len(nearest) > 1:
            raise InputError(
                f"{self.where}: {table} has {len(nearest)} columns headed {self.header!r}; rename "
                "one"
            )
        if not nearest:
            hint = suggestion(self.header, [cell.strip() for cell in row if cell.strip()])
            self.miss(f"{table} has no header {self.header!r}; {hint}")
            return None
        self.is_met = True
        return nearest[0]

    def miss(self, cause: str) -> None:
        if not self.is_shared:
            raise InputError(f"{self.where}: {cause}")
        self.misses.append(cause)


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).split())


def require_met(choices: Iterable[ColumnChoice]) -> None:
    for choice in choices:
        if not choice.is_met:
            causes = list(dict.fromkeys(choice.misses)) or ["there is no table with a header"]
            raise InputError(f"{choice.where}: {'. '.join(causes[:3])}")


def how_to_choose(role: str = "ROLE", header: str = "HEADER") -> str:
    """The end of an error about a header."""
    header = " ".join(header.split())
    option = f"{role}={header}" if header.isidentifier() else f'"{role}={header}"'
    return f'--column {option}, or columns = {{ {role} = "{header}" }} in a study'
