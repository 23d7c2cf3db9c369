"""Rows that summarise the data of a table, and would pass for more data."""

import re
import unicodedata
from collections.abc import Collection

from equivalens.errors import InputError, warn
from equivalens.tables.grids import Grid, quoted
from equivalens.tables.margins import resembles_number
from equivalens.tables.numerals import is_numeral

# The patterns are for labels as `_words` gives them.
_CENTRE = (
    r"(?:(?:weighted|unweighted|arithmetic|overall|grand|robust|sample) )?"
    r"(?:mean|average|avg|median)|(?:valeur )?moyenne(?: ponderee)?|mediane"
    r"|(?:gewichteter )?mittel(?:wert)?|durchschnitt|promedio|gemiddelde"
)
_SPREAD = r"sd|st ?d? ?dev(?: [sp])?|standard (?:deviation|error)|ecart type|standardabweichung"
_SUMMARY = re.compile(
    rf"std|(?:{_CENTRE}|{_SPREAD}|(?:sub|grand )?totals?|sum|summe|somme|kcrv)"
    r"(?: values?)?(?: of .*| ?\(.*\))?"
)
# Among readings, these cannot be the names of laboratories or of standards.
_STATISTIC = re.compile(
    r"(?:std|se|sem|rsd|cv|var|variance|min|minimum|max|maximum|range|count|media"
    r"|(?:standard |expanded )?uncertainty)(?: of .*| ?\(.*\)| ?%)?"
)
_REFERENCE_VALUE = re.compile(
    r"(?:kcrv|scrv|(?:(?:key )?comparison )?(?:reference|ref|consensus|assigned) values?"
    r"|valeur de reference|referenzwert)\b.*|(?:consensus|x ?ref)(?: mean)?(?: ?\(.*\))?"
)
_PERHAPS_A_REFERENCE = re.compile(
    rf"^(?:reference|referenz|ref|c?rv|target|nominal)\b|\b(?:{_CENTRE}|consensus|kcrv)\b"
)


def _words(cell: str) -> str:
    """In lower case, with no accents and no punctuation between the words."""
    letters = unicodedata.normalize("NFKD", cell[:200].casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.sub(r"[-_.:=*]", " ", bare).split())


def _refusal(where: str, cell: str) -> InputError:
    return InputError(f"{where}: {quoted(cell)} is a summary of the data; remove the row")


def refuse_summary_rows(body: Grid) -> None:
    """Under a column of names, a row of totals would pass for one more laboratory."""
    for index in range(max(1, len(body.rows) - 5), len(body.rows)):
        for cell in body.rows[index]:
            if _SUMMARY.fullmatch(_words(cell)) and sum(cell in row for row in body.rows) == 1:
                raise _refusal(body.where(index), cell)
            if cell.strip() and not is_numeral(cell):
                break


def check_labels_of_readings(body: Grid, read: Collection[int]) -> None:
    """A summary may follow each group of readings, and have its label in any other column."""
    others = [at for at in range(max(map(len, body.rows))) if at not in read]
    for position in others:
        cells = body.column(position)
        summaries = {
            cell
            for cell in set(cells)
            if not cell[:1].isdigit()
            and any(pattern.fullmatch(_words(cell)) for pattern in (_SUMMARY, _STATISTIC))
        }
        if summaries and len(set(cells)) > 1:  # if all rows say "mean", each reading is one
            index = next(index for index, cell in enumerate(cells) if cell in summaries)
            raise _refusal(body.where(index), cells[index])
    if 0 in others:
        is_numbered = list(map(resembles_number, body.column(0)))
        if not all(is_numbered) and (index := is_numbered.index(False)) > 1:
            warn(
                f"{body.where(index)}: the row is not labelled like those above it, but is taken "
                "as a reading; remove it if it is a summary"
            )


def check_laboratory(name: str, where: str) -> None:
    """A reference value that is taken for a participant pulls the consensus towards itself."""
    words = _words(name)
    if _SUMMARY.fullmatch(words) or _REFERENCE_VALUE.fullmatch(words):
        raise InputError(
            f"{where}: {quoted(name)} is a summary of the data, not a laboratory; remove the row. "
            "A given reference value goes in the columns x_ref and u_ref"
        )
    if _PERHAPS_A_REFERENCE.search(words):
        warn(
            f"{where}: {quoted(name)} is taken as a laboratory; if it is the reference value, "
            "remove the row, or give it in the columns x_ref and u_ref"
        )
