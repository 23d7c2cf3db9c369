"""Checks the dimensions of a calculation, and writes its conversions into it.

Each value keeps its own unit until a sum, a function or an output needs another. So the converted
calculation has the steps that a careful user would have written by hand.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from equivalens import _core
from equivalens.errors import InputError
from equivalens.expression.symbol import Symbol
from equivalens.expression.temperatures import Kind, of_difference, of_sum
from equivalens.units.registry import TEMPERATURE, Unit, coherent_label, unit_of

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_ALIKE = ("minimum", "maximum", "hypot", "remainder")  # operands and result in one unit
_COMPARED = ("less", "less_equal", "equal", "arctan2")
_ANGLES = ("arcsin", "arccos", "arctan", "arctan2")
_DEGREE = math.pi / 180
_CELSIUS = re.compile(r"(?:°|deg|º)\s*[CF]|℃|(?i:celsius|fahrenheit)")


@dataclass(frozen=True)
class _Term:
    node: Any  # a Symbol of the new calculation
    text: str
    unit: Unit = Unit()  # noqa: RUF009
    label: str | None = None  # as the user wrote it
    kind: Kind = Kind.KELVIN  # counts only for a temperature
    estimate: float | None = None  # of an input, in the coherent unit
    constant: float | None = None
    is_per_celsius: bool = False
    angle_factor: float | None = None  # the plain numbers that an angle was multiplied by

    def __str__(self) -> str:
        label = self.label or coherent_label(self.unit.dimension)
        return f"{self.text} ({f'in {label}' if label else 'a plain number'})"

    def in_unit(self, unit: Unit) -> Any:
        factor, shift = self.unit.scale / unit.scale, (self.unit.offset - unit.offset) / unit.scale
        scaled = self.node if math.isclose(factor, 1, rel_tol=1e-15) else self.node * factor
        return scaled + shift if shift else scaled

    def from_true_zero(self) -> "_Term":
        unit = replace(self.unit, offset=0)
        return replace(self, node=self.in_unit(unit), unit=unit)


def converted(
    calculation: _core.Calculation,
    inputs: Sequence[tuple[str, str | None, float]],
    outputs: Sequence[str],
    unit: str | None,
) -> tuple[_core.Calculation, str | None, list[str | None]]:
    """From the name, unit and estimate of each input. Also gives the unit of the outputs, if they
    share one, and the label of each as an input of another calculation."""
    graph = _core.Graph.as_written()
    terms = [_input(Symbol(graph, graph.input()), *each) for each in inputs]
    results = _rewritten(graph, calculation, terms)
    labels = [unit or _own_label(each, terms) for each in results]
    if len(set(labels)) > 1:
        labels = [coherent_label(each.unit.dimension) for each in results]
    nodes = list(map(_output, outputs, results, labels))
    passed_on = [
        f"Δ{label}" if each.kind is Kind.DIFFERENCE and unit_of(label).offset else label
        for each, label in zip(results, labels, strict=True)
    ]
    rewritten = _core.Calculation(graph, [each.index for each in nodes])
    return rewritten, labels[0] if len(set(labels)) == 1 else None, passed_on


def _rewritten(
    graph: _core.Graph, calculation: _core.Calculation, inputs: list[_Term]
) -> list[_Term]:
    terms, roots = list(inputs), []
    for node in calculation.nodes[len(inputs) :]:
        name, operands = node.operation, [terms[index] for index in node.operands]
        if name == "constant":
            (number,) = node.data
            terms.append(
                _Term(Symbol(graph, graph.constant(number)), f"{number:g}", constant=number)
            )
        elif equations := node.equations:
            roots = _roots(graph, equations, operands)
            terms.append(roots[0])  # stands for the call, whose results follow
        else:
            is_root = name == "result"
            terms.append(
                roots.pop(0) if is_root else _Step(graph, name, operands, node.data).result()
            )
    return [terms[index] for index in calculation.outputs]


def _roots(graph: _core.Graph, equations: _core.Calculation, operands: list[_Term]) -> list[_Term]:
    count, text = len(equations.outputs), "the unknown of solve, which has the unit of its start,"
    parameters, starts = operands[:-count], operands[-count:]
    unknowns = [
        replace(each, node=Symbol(graph, graph.unknown()), text=text, estimate=None, constant=None)
        for each in starts
    ]
    parts = unknowns, _rewritten(graph, equations, unknowns + parameters), starts
    roots = graph.solve(*([each.node.index for each in part] for part in parts))
    return [
        replace(each, node=Symbol(graph, root)) for each, root in zip(unknowns, roots, strict=True)
    ]


def _input(node: Symbol, name: str, label: str | None, estimate: float) -> _Term:
    try:
        unit = unit_of(label)
    except InputError as error:
        raise InputError(f"input '{name}': {error}") from None
    is_difference = bool(label and label.startswith(("Δ", "delta_")))
    return _Term(
        node,
        name,
        unit,
        label,
        Kind.CELSIUS if unit.offset else Kind.DIFFERENCE if is_difference else Kind.KELVIN,
        estimate * unit.scale + unit.offset,
        is_per_celsius=bool(_CELSIUS.search(label or "")) and unit.dimension != TEMPERATURE,
        angle_factor=1 if _is_in(unit, _DEGREE) or label == "rad" else None,
    )


def _is_in(unit: Unit, scale: float) -> bool:
    return not unit.dimension and math.isclose(unit.scale, scale, rel_tol=1e-9)


def _own_label(result: _Term, inputs: list[_Term]) -> str | None:
    if _is_in(result.unit, 1):
        return None
    alike = (each.label for each in inputs if each.unit.equals(result.unit))
    return next(
        alike, "°" if _is_in(result.unit, _DEGREE) else coherent_label(result.unit.dimension)
    )


def _output(name: str, result: _Term, label: str | None) -> Any:
    unit = unit_of(label)
    if unit.dimension != result.unit.dimension and result.constant != 0:
        raise InputError(f"{name} = {result} cannot be given in {label}")
    if unit.offset and result.kind is Kind.UNCLEAR:
        raise InputError(
            f"{name} = {result.text} may be a temperature or a difference, which differ in "
            f"{label}; give the differences among the inputs in Δ°C, or the result in K"
        )
    return result.in_unit(replace(unit, offset=0) if result.kind is Kind.DIFFERENCE else unit)


@dataclass
class _Step:
    graph: _core.Graph
    name: str
    operands: list[_Term]
    data: list[float]

    def result(self) -> _Term:
        name, first = self.name, self.operands[0]
        if name in ("add", "subtract"):
            return self._sum(*self.operands)
        if name in ("multiply", "divide"):
            return self._product(*self.operands)
        if name in ("power", "sqrt", "cbrt"):
            return self._power(
                first, {"sqrt": 1 / 2, "cbrt": 1 / 3}.get(name, self.operands[-1].constant)
            )
        if name in ("negative", "absolute", "sign"):
            first = first.from_true_zero()
            return self._like(_Term(None, "") if name == "sign" else first, [first.node])
        if name in (*_ALIKE, *_COMPARED):
            model, nodes = self._aligned(self.operands)
            plain = _Term(None, "", angle_factor=1 if name in _ANGLES else None)
            return self._like(model if name in _ALIKE else plain, nodes)
        if name == "where" and math.isnan(self.operands[2].constant or 0):  # NaN has any unit
            return self._like(self.operands[1], [each.node for each in self.operands])
        if name == "where":
            model, nodes = self._aligned(self.operands[1:])
            return self._like(model, [first.node, *nodes])
        if first.unit.dimension:
            raise InputError(
                f"{'interp' if name == 'lookup' else name} needs a plain number, not {first}"
            )
        return self._like(
            _Term(None, "", angle_factor=1 if name in _ANGLES else None), [first.in_unit(Unit())]
        )

    def _like(self, model: _Term, nodes: list[Any], **changes: Any) -> _Term:
        texts = [each.text if len(each.text) < 60 else "…" for each in self.operands]
        if sign := _SIGNS.get(self.name):
            is_sum = sign in "+-"
            texts = [f"({text})" if " " in text and not is_sum else text for text in texts]
            text = (f" {sign} " if is_sum else sign).join(texts)
        else:
            text = f"{self.name}({', '.join(texts)})"
        if self.name == "lookup":
            node = Symbol(self.graph, self.graph.lookup(np.array(self.data), nodes[0].index))
        else:
            node = nodes[0].apply(self.name, nodes)
        fresh: dict[str, Any] = {"node": node, "text": text, "estimate": None, "constant": None}
        return replace(model, **fresh | changes)

    def _refuse(
        self, first: _Term, second: _Term, cause: str = "their dimensions differ"
    ) -> NoReturn:
        verb = {"add": "added", "subtract": "subtracted", "multiply": "multiplied"}
        raise InputError(
            f"{first} and {second} cannot be {verb.get(self.name, 'compared')}: {cause}"
        )

    def _common(self, terms: list[_Term]) -> _Term:
        """The one whose unit they take. A plain zero is zero in any unit but °C."""
        model = next((each for each in terms if each.constant != 0), terms[0])
        for each in terms:
            is_zero = each.constant == 0 and (self.name in _SIGNS or not model.unit.offset)
            if each.unit.dimension != model.unit.dimension and not is_zero:
                self._refuse(terms[0], terms[1])
        return model

    def _aligned(self, terms: list[_Term]) -> tuple[_Term, list[Any]]:
        model = self._common(terms)
        if self.name in ("hypot", "remainder", "arctan2"):
            model = model.from_true_zero()
        return model, [each.in_unit(model.unit) for each in terms]

    def _sum(self, first: _Term, second: _Term) -> _Term:
        model, is_sum = self._common([first, second]), self.name == "add"
        kinds = [Kind.DIFFERENCE if each.constant == 0 else each.kind for each in (first, second)]
        kind = of_sum(*kinds) if is_sum else of_difference(kinds[0], kinds[1], second.estimate)
        if kind is None:
            cause = "both are temperatures" if is_sum else "only the second is a temperature"
            self._refuse(first, second, f"{cause}. Give a correction or a difference in K or Δ°C")
        offset = first.unit.offset + (1 if is_sum else -1) * second.unit.offset
        nodes = [
            each.in_unit(replace(each.unit, scale=model.unit.scale)) for each in (first, second)
        ]
        unit, is_kept = replace(model.unit, offset=offset), offset == model.unit.offset
        return self._like(
            model, nodes, unit=unit, kind=kind, label=model.label if is_kept else None
        )

    def _product(self, first: _Term, second: _Term) -> _Term:
        is_product = self.name == "multiply"
        for one, other in ((first, second), (second, first)):
            if one.kind is Kind.CELSIUS and other.is_per_celsius and is_product:
                advice = "subtract the reference temperature first, even if that is 0 °C"
                self._refuse(first, second, f"a temperature counts from absolute zero; {advice}")
        a, b = first.from_true_zero(), second.from_true_zero()
        unit = a.unit * (b.unit if is_product else b.unit**-1)
        angle = None
        if a.angle_factor is not None and b.constant:
            angle = a.angle_factor * (b.constant if is_product else 1 / b.constant)
        elif b.angle_factor is not None and a.constant and is_product:
            angle = b.angle_factor * a.constant
        # radians() and degrees() have done the conversion already.
        if angle and _is_in(unit, _DEGREE) and math.isclose(angle, _DEGREE):
            unit, angle = Unit(), 1
        elif angle and _is_in(unit, 1) and math.isclose(angle, 1 / _DEGREE):
            unit, angle = Unit(scale=_DEGREE), 1
        kinds = [each.kind for each in (a, b)]
        model = _Term(
            None,
            "",
            unit,
            kind=next((k for k in (Kind.UNCLEAR, Kind.DIFFERENCE) if k in kinds), Kind.KELVIN),
            is_per_celsius=a.is_per_celsius or b.is_per_celsius,
            angle_factor=angle,
        )
        return self._like(model, [a.node, b.node])

    def _power(self, base: _Term, exponent: float | None) -> _Term:
        base, rest = base.from_true_zero(), self.operands[1:]
        if exponent is not None:
            return self._like(_Term(None, "", base.unit**exponent), [e.node for e in (base, *rest)])
        for each in (base, *rest):
            if each.unit.dimension:
                raise InputError(f"a power with a varying exponent needs plain numbers, not {each}")
        return self._like(_Term(None, ""), [each.in_unit(Unit()) for each in (base, *rest)])
