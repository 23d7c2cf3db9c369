"""The conditions of a measurement: one set for all, or a column for each site and run."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from equivalens.reports.cells import Cell, Number, shown, yes_or_no
from equivalens.reports.contents.words import label_of_key
from equivalens.reports.document import Block, Column, Fact, Facts, Row, Table

_OCCASION = re.compile(r"calibration|(?:first|second)(?:[ _]run)?|run[ _]?\d", re.IGNORECASE)
Place = tuple[str, str]  # the headings of a column: any site, and below it the run


def condition_blocks(conditions: Mapping[str, Any], runs: int = 0) -> list[Block]:
    """A list of as many dates as there are `runs` has one for each."""
    facts, entries = [], list[tuple[Place, str, Any]]()
    for key, value in conditions.items():
        if (
            key.casefold() in ("date", "dates")
            and isinstance(value, list)
            and len(value) == runs > 1
        ):
            entries += [(("", f"Run {n}"), "date", each) for n, each in enumerate(value, 1)]
        elif isinstance(value, dict) and value:
            entries += _entries(key, value)
        else:
            facts.append(Fact(label_of_key(key), _cell(value)))
    blocks: list[Block] = [Facts(facts)] if facts else []
    return [*blocks, _table(entries)] if entries else blocks


def _entries(key: str, values: dict[str, Any]) -> Iterator[tuple[Place, str, Any]]:
    """The key is a site or a run, unless those are the keys inside it."""
    for inner, value in values.items():
        if isinstance(value, dict):
            place = label_of_key(key), label_of_key(inner)
            yield from ((place, name, each) for name, each in value.items())
        elif all(map(_OCCASION.fullmatch, values)):
            yield ("", label_of_key(inner)), key, value
        else:
            yield ("", label_of_key(key)), inner, value


def _table(entries: list[tuple[Place, str, Any]]) -> Table:
    runs = dict.fromkeys(place for place, _, _ in entries if place[0])
    # What is said of a site holds for each of its runs.
    entries = [
        (own, name, value)
        for place, name, value in entries
        for own in [run for run in runs if place == ("", run[0])] or [place]
    ]
    places = list(dict.fromkeys(place for place, _, _ in entries))
    by_name: dict[str, dict[Place, list[str]]] = {}
    for place, name, value in entries:
        by_name.setdefault(label_of_key(name), {}).setdefault(place, []).append(shown(_cell(value)))
    rows: list[Row] = [
        [name, *("; ".join(dict.fromkeys(own.get(place, ()))) or None for place in places)]
        for name, own in by_name.items()
    ]
    columns = [Column("Condition"), *(Column(run, group=site) for site, run in places)]
    return Table("Conditions of the measurements", columns, rows)


def _cell(value: Any) -> Cell:
    if isinstance(value, dict):
        return "; ".join(f"{label_of_key(key)}: {shown(_cell(e))}" for key, e in value.items())
    if isinstance(value, list):
        return ", ".join(shown(_cell(item)) for item in value)
    if isinstance(value, bool):
        return yes_or_no(value)
    cell: Cell = Number(value) if isinstance(value, float) else value
    return cell
