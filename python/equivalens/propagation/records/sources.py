"""The first inputs of a chain, which keep their identity in a file."""

from collections.abc import Hashable, Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.expression.records import name_fields, read_names
from equivalens.propagation.complex_inputs import CircularPart
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.foreign import Component, ForeignNumber
from equivalens.propagation.inputs import Inputs, require_few_enough
from equivalens.propagation.sources import Block, Source, correlated_sources
from equivalens.records import Kind, Record, Writer, instance_of

_JOININGS = {"shapes": _core.Joining.by_shapes, "rows": _core.Joining.by_rows}


def identity_fields(identities: Iterable[Any]) -> list[str]:
    return sorted(map(_identity_text, identities))


def _identity_text(identity: Any) -> str:
    """Ours are bytes, and GTC's are tuples of whole numbers."""
    return identity.hex() if isinstance(identity, bytes) else ":".join(map(str, ("GTC", *identity)))


def _identity(record: Record) -> Hashable:
    library, *numbers = record.text().split(":")
    return tuple(map(int, numbers)) if library == "GTC" else record.token()


def read_identities(record: Record) -> frozenset[Hashable]:
    return frozenset(map(_identity, record.items()))


def _write(inputs: Inputs, _: Writer) -> dict[str, Any]:
    blocks = [
        {
            "places": each.places,
            "correlations": each.correlation,
            "joined_by": "rows" if each.joining == _core.Joining.by_rows else "shapes",
            "is_computed": each.is_computed,
        }
        for each in inputs.blocks
    ]
    return {
        "identity": inputs.token,
        "names": name_fields(inputs.names),
        "members": inputs.members,
        "blocks": blocks,
        # Readings whose u is the scatter of this fit.
        "scale": next((each.scale for each in inputs.correlated), None),
    }


def _read_block(record: Record, members: list[Any]) -> Block:
    places = record["places"].wholes(0, len(members) - 1)
    record.require(len(set(places)) == len(places) > 1, "repeats an input")
    joining, own = record["joined_by"].choice(_JOININGS), [members[each] for each in places]
    if joining == _core.Joining.by_rows:
        rows = {len(each._parameters) if each._family == _core.Kind.samples else 0 for each in own}
        record.require(len(rows) == 1 and 0 not in rows, "joins samples of different lengths")
    if any(isinstance(each, CircularPart) for each in own):
        record.require([type(each) for each in own] == [CircularPart] * 2, "is no complex value")
    matrix = record["correlations"].correlations(len(places))
    return Block(places, matrix, joining, record["is_computed"].flag())


def _read(record: Record) -> Inputs:
    names, members = (
        read_names(record["names"]),
        [e.of(Distribution) for e in record["members"].items()],
    )
    record.require(
        len(set(names)) == len(names) == len(members), "has not one name for each member"
    )
    require_few_enough(len(names))
    for own, following in zip(members, [*members[1:], None], strict=False):
        is_paired = following and (following.shape, type(following)) == (own.shape, type(own))
        record.require(own._pair is None or is_paired, "lacks an imaginary part")
    blocks = [_read_block(each, members) for each in record["blocks"].items()]
    has_arrays = any(each.shape for each in members)
    if "scale" in record:
        record.require(names and not has_arrays, "are no readings")
        places, scale = list(range(len(names))), record["scale"].token()
        correlated = [
            Source(places, names, members, np.eye(len(names)), _core.Joining.by_terms, scale=scale)
        ]
    else:
        correlated = correlated_sources(names, members, blocks) if blocks else []
    return Inputs(
        names, members, correlated, blocks, token=record["identity"].token(), has_arrays=has_arrays
    )


def _write_foreign(number: ForeignNumber, _: Writer) -> dict[str, Any]:
    def described(identity: Hashable, size: float, leaf: Any) -> dict[str, Any]:
        fields: dict[str, Any] = {"identity": _identity_text(identity), "size": float(size)}
        if leaf is None:
            return fields
        together = [*getattr(leaf, "ensemble", ()), *getattr(leaf, "complex", ())]
        correlations = getattr(leaf, "correlation", {}).items()
        return fields | {
            "u": float(leaf.u),
            "dof": float(leaf.df),
            "estimated_with": identity_fields(together),
            "correlations": [(_identity_text(other), float(r)) for other, r in correlations],
        }

    variables = [described(key, *each) for key, each in number.components.items()]
    return {"identity": number.token, "member": number.members[0], "variables": variables}


def _read_foreign(record: Record) -> ForeignNumber:
    def leaf(each: Record) -> Any:
        pairs = {
            _identity(other): r.number()
            for other, r in map(Record.items, each["correlations"].items())
        }
        each.require(
            all(abs(r) <= 1 for r in pairs.values()) and each["dof"].number() > 0, "is impossible"
        )
        together = read_identities(each["estimated_with"])
        return SimpleNamespace(
            u=each["u"].number(), df=each["dof"].number(), ensemble=together, correlation=pairs
        )

    components = {
        _identity(each["identity"]): Component(
            each["size"].number(), leaf(each) if "u" in each else None
        )
        for each in record["variables"].items()
    }
    member = record["member"].of(Distribution)
    record.require(not member.shape, "is an array")
    return ForeignNumber([""], [member], token=record["identity"].token(), components=components)


KINDS = [
    Kind("foreign_number", instance_of(ForeignNumber), _write_foreign, _read_foreign),
    Kind("inputs", instance_of(Inputs), _write, _read, is_source=True),
]
