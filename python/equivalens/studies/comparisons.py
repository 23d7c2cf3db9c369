"""Comparisons from tables, for study files and for the command."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

from equivalens.arguments import positive
from equivalens.equivalence.linking import link
from equivalens.equivalence.lookalikes import warn_of_lookalikes
from equivalens.equivalence.renaming import current_names, require_distinct
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.series import Series
from equivalens.equivalence.views import current_labs
from equivalens.errors import InputError, suggestion, warn
from equivalens.studies.fits import read_model
from equivalens.studies.inputs import read_correlations
from equivalens.studies.results import (
    IN_THE_UNIT,
    Options,
    comparison_of_table,
    number_with_unit,
    read_results,
)
from equivalens.studies.series import Measurands, read_measurands, require_one_unit, units_of
from equivalens.studies.settings import COMMON_KEYS, Section
from equivalens.tables.sources import File
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit

_KEYS = ("k", "renamed", "comparisons", "by")
_TEXTS = ("reference", "reference_lab", "prior", "include")
_NUMBERS_OR_TEXTS = ("u_transfer", "cutoff")
_KEYS_OF_ONE = (
    *("table", "name", "exclude", "link", "tau_prior", "model", "dark", "drift", "correlations"),
    *_TEXTS,
    *_NUMBERS_OR_TEXTS,
)


def comparison_study(study: Section) -> Comparison | Series:
    study.refuse_nested(_KEYS_OF_ONE, "[[comparisons]]")
    study.allow(*COMMON_KEYS, *_KEYS)
    entries = study.sections("comparisons")
    if not entries:
        study.fail("comparisons", "the list is empty")
    for entry in entries:
        entry.allow(*_KEYS_OF_ONE, "by", "columns")
    if "link" in entries[0]:
        entries[0].fail("link", "the first comparison is the one that the others are linked to")
    with study.naming_errors():
        k = positive("k", study.number("k", default=2))
    names = study.section("renamed", default=None)
    renamed = {old: names.text(old) for old in names} if names else {}
    options = [_options(entry) | {"k": k} for entry in entries]
    columns = [list(filter(None, each.texts("by", default=[]))) for each in (study, *entries)]
    if any(columns):
        by = [columns[0] or own or next(filter(None, columns)) for own in columns[1:]]
        return _linked_series(study, entries, options, by, renamed)

    unit = SharedUnit(study.text("unit", default=None))
    tables = [read_results(e.file("table"), own) for e, own in zip(entries, options, strict=True)]
    for table in tables:
        table.check_unit(unit, *IN_THE_UNIT)
    result, *regional = [
        comparison_of_table(table, unit, own | {"name": entry.text("name", default=table.name)})
        for entry, table, own in zip(entries, tables, options, strict=True)
    ]
    with study.naming_errors("renamed"):
        result = _renamed(result, renamed)
    for entry, table, comparison in zip(entries[1:], tables[1:], regional, strict=True):
        linking = _in_unit(_link_options(entry.section("link")), table, unit)
        with entry.naming_errors("link"):
            result = link(result, comparison, **linking)
    _warn_of_names(study, [result], renamed)
    return result


def _warn_of_names(study: Section, results: Sequence[Comparison], renamed: dict[str, str]) -> None:
    warn_of_lookalikes([lab for each in results for lab in current_labs(each)], study.name)
    labs = [lab for each in results for lab in each.labs]
    for old in renamed:
        if old not in labs and old not in renamed.values():
            warn(f"{study.where('renamed')}: no table has '{old}'; {suggestion(old, labs)}")


def _linked_series(
    study: Section,
    entries: list[Section],
    options: list[Options],
    by: list[list[str]],
    renamed: dict[str, str],
) -> Series:
    """A regional comparison may have only some of the measurands."""
    tables = [
        read_measurands(entry.file("table"), columns, own)
        for entry, columns, own in zip(entries, by, options, strict=True)
    ]
    tables[1:] = [each.titled_as(tables[0]) for each in tables[1:]]
    names = [e.text("name", default=t.whole.name) for e, t in zip(entries, tables, strict=True)]
    units = units_of(tables, study.text("unit", default=None))
    keys = {
        title: tables[0].comparison(title, unit, names[0] if entries[1:] else title)
        for title, unit in units.items()
    }
    with study.naming_errors("renamed"):
        results = {title: _renamed(each, renamed) for title, each in keys.items()}
    for entry, table, name in list(zip(entries, tables, names, strict=True))[1:]:
        regional = {title: table.comparison(title, units[title], name) for title in table.parts}
        linking = _link_options(entry.section("link"))
        with entry.naming_errors("link"):
            require_one_unit("u_ref", linking.get("u_ref"), [units[each] for each in regional])
            each_own = {t: _in_unit(linking, table.parts[t], units[t]) for t in regional}
            results |= _linked_by_measurand(results, regional, each_own)
    _warn_of_names(study, list(results.values()), renamed)
    return tables[0].series(list(results.values()))


def _linked_by_measurand(
    keys: dict[str, Comparison], regional: dict[str, Comparison], options: dict[str, Options]
) -> dict[str, Comparison]:
    """Each through those laboratories of `via` that measured it in both."""
    via, used, linked = next(iter(options.values())).get("via", []), set(), {}
    for title, each in regional.items():
        key = keys[title]
        in_both = set(current_labs(key)) & {key.renamed.get(lab, lab) for lab in each.labs}
        own = [lab for lab in via if key.renamed.get(lab, lab) in in_both]
        chosen: Options = options[title] | {"via": own or via}
        try:
            linked[title] = link(key, each, **chosen)
        except InputError as error:
            raise InputError(f"{title}: {error}") from None
        used.update(own)
    for lab in via:
        if lab not in used:
            raise InputError(f"via: '{lab}' has no measurand in both comparisons")
    return linked


def _renamed(result: Comparison, renamed: dict[str, str]) -> Comparison:
    """Links pass the names on, and a comparison with no link is shown under them too."""
    current = current_names({}, renamed)
    require_distinct(result.labs, current, result.comparisons[0])
    return replace(result, renamed=current)


def _number_or_text(section: Section, key: str) -> float | str | None:
    getter = section.text if isinstance(section.raw(key, default=None), str) else section.number
    return getter(key, default=None)


def _in_unit(linking: Options, table: Table, unit: SharedUnit) -> Options:
    given = linking.get("u_ref")
    if isinstance(given, str):
        return linking | {"u_ref": number_with_unit("u_ref", given, table, unit)}
    if given and table.is_converted("x"):
        warn(
            f"the u_ref of the link is taken in {unit.unit}, which is not the unit of "
            f'{table.name}; state its unit, as in "{given:g} {unit.unit}"'
        )
    return linking


def _options(entry: Section) -> Options:
    return {
        **{key: entry.text(key, default=None) for key in _TEXTS},
        **{key: _number_or_text(entry, key) for key in _NUMBERS_OR_TEXTS},
        **{key: entry.flag(key, default=False) for key in ("dark", "drift")},
        "exclude": entry.texts("exclude", default=[]),
        "tau_prior": entry.number("tau_prior", default=None),
        "model": read_model(entry) if "model" in entry else None,
        "correlations": read_correlations(entry),
    }


def compare_table(file: File, by: Sequence[str] = (), **options: Any) -> Comparison | Series:
    """The comparison of one table, with the options of `compare`."""
    if by:
        return _series(read_measurands(file, by, options))
    table, unit = read_results(file, options), SharedUnit()
    table.check_unit(unit, *IN_THE_UNIT)
    result = comparison_of_table(table, unit, options | {"name": PurePath(file.name).stem})
    warn_of_lookalikes(result.labs, file.name)
    return result


def _series(table: Measurands) -> Series:
    units = units_of([table], None)
    results = [table.comparison(title, unit, title) for title, unit in units.items()]
    warn_of_lookalikes(table.whole.texts("lab"), table.whole.name)
    return table.series(results)


def _link_options(section: Section) -> Options:
    getters: dict[str, Callable[[str], Any]] = {
        "method": section.text,
        "via": section.texts,
        "u_ref": partial(_number_or_text, section),
        "pairwise": section.flag,
        "correlation": section.number,
    }
    section.allow(*getters)
    return {key: getters[key](key) for key in section}
