"""Programs are written against these names. A line of the list may be added, and never removed."""

import dataclasses
import functools
import inspect
from pathlib import Path

import equivalens as eq
from equivalens import reports

RELEASED = Path(__file__).with_name("public_surface.txt")
PROPERTIES = property | functools.cached_property


def public_objects():
    for prefix, module in (("eq", eq), ("eq.ozone", eq.ozone), ("reports", reports)):
        for name in module.__all__:
            yield f"{prefix}.{name}", (found := getattr(module, name))
            if inspect.isclass(found) and not issubclass(found, BaseException):
                for member, value in inspect.getmembers(found):
                    if member[0] != "_" and (callable(value) or isinstance(value, PROPERTIES)):
                        yield f"{prefix}.{name}.{member}", value


def surface():
    for name, found in public_objects():
        yield name
        if is_result := hasattr(found, "to_dict"):
            yield from (f"{name}.{f.name}" for f in dataclasses.fields(found) if f.name[0] != "_")
        if callable(found) and not is_result and not name.endswith(("Error", "Warning")):
            for position, each in enumerate(inspect.signature(found).parameters.values()):
                place = "" if each.kind is each.KEYWORD_ONLY else f"{position}: "
                default = "" if each.default is each.empty else f"={each.default!r}"
                if each.name[0] != "_" and each.name != "self":
                    yield f"{name}({place}{each.name}{default})"


def test_the_list_is_the_public_surface():
    released, present = set(RELEASED.read_text("utf-8").splitlines()), set(surface())
    assert released - present == set(), "these would break programs"
    assert present - released == set(), "these are new: list them, or make them private"


def test_every_public_name_has_a_docstring():
    undocumented = [
        name
        for name, found in public_objects()
        if (callable(found) or isinstance(found, PROPERTIES))
        and (inspect.getdoc(found) or "(").partition("(")[0] in ("", name.rpartition(".")[2])
    ]
    assert undocumented == []
