"""The coverage test of a budget with arrays, for which it is written out in single values."""

import itertools
import math
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_CORRELATED
from equivalens.errors import InputError
from equivalens.expression.arrays import constant, symbol
from equivalens.expression.tracing import writing_into
from equivalens.propagation.arrays.chain import ArrayChain, require_some_value
from equivalens.propagation.arrays.origins import (
    Elements,
    JointElements,
    Origin,
    Scalars,
    element_of,
)
from equivalens.propagation.arrays.pairs import PairedElements
from equivalens.propagation.chain import Chain
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.measurement import Arguments, Measurement
from equivalens.propagation.model import Model
from equivalens.propagation.result import Propagation
from equivalens.propagation.sources import Block, correlated_sources

_MOST_NODES = 2_000_000


def _shape_of(origin: Origin) -> tuple[int, ...]:
    if isinstance(origin, PairedElements):
        return (2, *origin.given.shape)
    return (
        origin.given.shape
        if isinstance(origin, Elements | JointElements)
        else (len(origin.places),)
    )


def _as_inputs(origin: Origin) -> Inputs:
    if isinstance(origin, Scalars):
        source = origin.source
        moved = source.at(list(range(len(source.places))), source.names, source.members)
        return Inputs(
            source.names,
            source.members,
            [moved] if len(source.places) > 1 or source.is_curve else [],
        )
    if isinstance(origin, PairedElements):
        return _of_pairs(origin)
    assert isinstance(origin, Elements | JointElements)
    given, places = origin.given, list(range(origin.given.u.size))
    members: list[Distribution] = [element_of(given, index) for index in np.ndindex(given.shape)]
    if isinstance(origin, Elements):
        blocks = [] if origin.pattern.is_independent else [Block(places, origin.pattern.dense())]
    else:
        joint = origin.given._joint
        if given._family == _core.Kind.samples:
            members = [
                own._moved(each.value, each.u)
                for own, each in zip(joint._members, members, strict=True)
            ]
        blocks = [Block(places, np.nan_to_num(joint._correlation), joint._joining)]
    names = origin.names * len(places)
    return Inputs(names, members, correlated_sources(names, members, blocks))


def _of_pairs(origin: PairedElements) -> Inputs:
    """All the real parts, and then the imaginary ones."""
    shape, size = origin.given.shape, origin.given.u.size
    if not origin.pattern.is_independent:
        raise InputError(
            "a coverage test takes a complex array only if its elements are independent"
        )
    members = [
        element_of(e, at) for e in (origin.given, origin.imaginary) for at in np.ndindex(shape)
    ]
    blocks = [
        Block([place, size + place], np.array([[1, r], [r, 1]]))
        for place, r in enumerate(np.broadcast_to(origin.given._pair, shape).flat)
    ]
    names = [name for name in origin.names for _ in range(size)]
    return Inputs(names, members, correlated_sources(names, members, blocks))


def unrolled(chain: ArrayChain) -> tuple[Propagation, Any]:
    """With the elements that have a value, and a mark on each of those."""
    require_some_value(chain)
    sizes = [math.prod(_shape_of(each)) for each in chain.origins]
    refusal = InputError(
        f"a coverage test takes a compiled model of at most {MOST_CORRELATED} uncertain "
        "elements, as "
        f"many outputs and {_MOST_NODES} steps; test a smaller array"
    )
    if max(sum(sizes), chain.layout.size) > MOST_CORRELATED:
        raise refusal
    parts, graph = list(map(_as_inputs, chain.origins)), _core.Graph()
    given = [
        symbol(graph, graph.input(size), _shape_of(e))
        for e, size in zip(chain.origins, sizes, strict=True)
    ]
    with writing_into(graph, has_arrays=True):
        deviations = []
        for origin, part, drawn in zip(chain.origins, parts, given, strict=True):
            change = drawn - constant(graph, part.values.reshape(drawn.shape))
            deviations.append(
                (
                    origin,
                    [
                        (1.0, each)
                        for each in (
                            change if isinstance(origin, Scalars | PairedElements) else [change]
                        )
                    ],
                )
            )
        outputs = chain.express(graph, chain.moved(graph, deviations))
    if not (
        calculation := _core.Calculation(graph, outputs).unrolled(chain.layout.sizes, _MOST_NODES)
    ):
        raise refusal
    ends = itertools.pairwise(itertools.accumulate(sizes, initial=0))
    names = [name for part in parts for name in part.names]
    inputs = Inputs.joined(
        names, [(part, range(*each)) for part, each in zip(parts, ends, strict=True)]
    )
    has_value = ~np.isnan(chain.first_order.u)
    kept = np.flatnonzero(has_value).tolist()
    model = Model.of(list(map(chain.layout.name_of, kept)), calculation.only(kept))
    return Propagation(Chain(Measurement.of(model, Arguments.of(inputs)))), has_value
