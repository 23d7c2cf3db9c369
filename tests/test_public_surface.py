"""Programs are written against these names. A line of the list may be added, and never removed."""

import dataclasses
import functools
import inspect
import typing
from pathlib import Path

import equivalens as eq
from equivalens import reports

RELEASED = Path(__file__).with_name("public_surface.txt")
MADE_BY_USERS = (eq.Powers, eq.ozone.Photometer)
PROPERTIES = property | functools.cached_property


def public_objects():
    for prefix, module in (("eq", eq), ("eq.ozone", eq.ozone), ("reports", reports)):
        for name in module.__all__:
            found = getattr(module, name)
            yield f"{prefix}.{name}", typing.get_args(found) or found
            if inspect.isclass(found) and not issubclass(found, BaseException):
                for member, value in inspect.getmembers(found):
                    if member[0] != "_" and (callable(value) or isinstance(value, PROPERTIES)):
                        yield f"{prefix}.{name}.{member}", value


OBJECTS = dict(public_objects())


def surface():
    for name, found in public_objects():
        yield name
        if isinstance(found, tuple):  # the words of a Literal
            yield from (f"{name}[{each!r}]" for each in found)
        # A program makes none of these itself, so their constructors are free to change.
        is_result = hasattr(found, "to_dict") or (
            dataclasses.is_dataclass(found) and found not in MADE_BY_USERS
        )
        if is_result and dataclasses.is_dataclass(found):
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


def is_a_field(name):
    """Of a base class, which describes it. A subclass may find it only when it is read."""
    owner, _, member = name.rpartition(".")
    bases = getattr(OBJECTS.get(owner), "__mro__", ())[1:]
    return any(
        member in getattr(e, "__dataclass_fields__", ()) or hasattr(e, member)
        for e in bases
        if e in OBJECTS.values()
    )


def test_every_public_name_has_a_docstring():
    undocumented = [
        name
        for name, found in public_objects()
        if (callable(found) or isinstance(found, PROPERTIES))
        and not is_a_field(name)
        and (inspect.getdoc(found) or "(").partition("(")[0] in ("", name.rpartition(".")[2])
    ]
    assert undocumented == []
