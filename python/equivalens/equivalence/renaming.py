"""Recognises laboratories that have changed their names."""

from collections.abc import Mapping
from typing import Any

from equivalens.equivalence.participants import lab_names
from equivalens.errors import InputError


def current_names(known: Mapping[str, str], renamed: Any) -> dict[str, str]:
    """Each former name with its latest one, from both mappings."""
    if renamed is None:
        return dict(known)
    if not isinstance(renamed, Mapping):
        raise InputError('renamed must map old names to new ones, such as {"NRLM": "NMIJ"}')
    pairs = zip(lab_names("renamed", renamed), lab_names("renamed", renamed.values()), strict=True)
    added = {old: new for old, new in pairs if old != new}
    steps = dict(known) | added

    def latest(name: str) -> str:
        seen = [name]
        while seen[-1] in steps:
            seen.append(steps[seen[-1]])
            if seen[-1] in seen[:-1]:
                raise InputError(f"renamed goes round in a circle: {' → '.join(seen)}")
        return seen[-1]

    for old in added.keys() & known.keys():
        if latest(old) != latest(known[old]):
            raise InputError(f"renamed gives '{old}' two new names: {known[old]} and {added[old]}")
    return {old: latest(old) for old in steps}


def require_distinct(labs: list[str], renamed: Mapping[str, str], comparison: str) -> None:
    first: dict[str, str] = {}
    for lab in labs:
        if (other := first.setdefault(renamed.get(lab, lab), lab)) != lab:
            raise InputError(
                f"renamed makes one laboratory of '{other}' and '{lab}', which both took part in "
                f"{comparison}"
            )
