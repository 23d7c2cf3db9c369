"""The curves that `fit` accepts."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, choice, finite_vector
from equivalens.errors import InputError
from equivalens.expression.expression import Tape
from equivalens.expression.external import External
from equivalens.expression.formula import Formula
from equivalens.expression.tracing import Calculation, trace
from equivalens.regression.parameters import (
    Start,
    by_name,
    checked_start,
    in_order,
    names_in,
    starting_values,
)

BUILT_IN = ("line", "proportional", "quadratic", "cubic", "power", "exponential")


@dataclass(frozen=True)
class Powers:
    """The curve a0·x^p0 + a1·x^p1 + …, for the given powers."""

    powers: Sequence[float]

    def __post_init__(self) -> None:
        powers = tuple(finite_vector("powers", self.powers, "power").tolist())
        object.__setattr__(self, "powers", powers)
        _core.Model.powers(powers, {})  # refuses an empty or repeating list


ModelArgument: TypeAlias = str | Powers | Callable[..., Any]


@dataclass(frozen=True)
class Curve:
    """A model as plain data. A user's has a `calculation` of x and the parameters.

    The core sees only the parameters that are not `fixed`.
    """

    name: str
    parameters: Sequence[str]
    powers: Sequence[float] = ()
    calculation: Calculation | None = None
    start: Sequence[float] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)

    @functools.cached_property
    def free(self) -> list[int]:
        return [place for place, name in enumerate(self.parameters) if name not in self.fixed]

    @functools.cached_property
    def compiled(self) -> _core.Model:
        if self.calculation is None:
            held = {self.parameters.index(name): value for name, value in self.fixed.items()}
            if self.powers:
                return _core.Model.powers(self.powers, held)
            return _core.Model.named(self.name, held)
        graph = _core.Graph()
        x, *free = [graph.input() for _ in range(1 + len(self.free))]
        (value,) = self.calculation.express(graph, [x, *self.all_nodes(graph, free)])
        names = [self.parameters[place] for place in self.free]
        return _core.Model.expression(graph, value, names, np.array(self.start)[self.free])

    def __reduce__(self) -> tuple[Any, ...]:
        return Curve, tuple(getattr(self, each.name) for each in fields(self))

    def all_nodes(self, graph: _core.Graph, free: Sequence[int]) -> list[int]:
        rest, fixed = iter(free), self.fixed
        return [graph.constant(fixed[n]) if n in fixed else next(rest) for n in self.parameters]

    def widened(self, figures: Floats, are_values: bool = False) -> Floats:
        """With the fixed parameters in the last axis: their values, or else zero."""
        if not self.fixed:
            return figures
        row = [self.fixed.get(name, 0.0) if are_values else 0.0 for name in self.parameters]
        whole: Floats = np.where(np.isnan(figures[..., :1]), np.nan, row)
        whole[..., self.free] = figures
        return whole

    def centred_at(self, x: Floats, params: Floats, u: Floats) -> "Curve":
        """Starts from `params`, with numerical derivatives that are tuned for them."""
        assert isinstance(self.calculation, External)
        scales = np.append(np.ptp(x), np.maximum(np.abs(params), u))
        calculation = self.calculation.with_steps(_probes(x, params), scales, scales / 2**20)
        return replace(self, calculation=calculation, start=params.tolist())


def _numbered(count: int) -> list[str]:
    return [f"a{index}" for index in range(count)]


_CURVES = {
    name: Curve(name, ["a1"] if name == "proportional" else _numbered(count))
    for name, count in zip(BUILT_IN, (2, 1, 3, 4, 3, 3), strict=True)
}


def _probes(x: Floats, params: Floats) -> Floats:
    sample = x[np.isfinite(x)][:: 1 + len(x) // 16]
    return np.vstack([sample, np.outer(params, np.ones(len(sample)))])


def curve_for(model: ModelArgument, start: Any, fixed: Any, x: Floats) -> Curve:
    held = {} if fixed is None else by_name("fixed", fixed)
    if isinstance(model, Powers) or (
        isinstance(model, str) and (model in _CURVES or (start is None and model.isidentifier()))
    ):
        if start is not None:
            raise InputError("a built-in curve finds its own starting values; leave out start")
        curve = _built_in(model)
        return replace(curve, fixed=in_order(held, curve.parameters)) if held else curve
    if not isinstance(model, str) and not callable(model):
        raise InputError(f"model must be a name, Powers([...]) or a function, not {model!r}")
    if start is None:
        which = f"model {model!r}" if isinstance(model, str) else "a function as model"
        raise InputError(f"{which} needs start, a value for each parameter")
    if isinstance(model, str):
        return _formula_curve(Formula(model), checked_start(start), held)
    return _function_curve(model, checked_start(start), held, x)


def _built_in(model: str | Powers) -> Curve:
    if isinstance(model, str):
        return _CURVES.get(model) or _CURVES[choice("model", model, BUILT_IN)]
    names = ["a1"] if tuple(model.powers) == (1,) else _numbered(len(model.powers))
    return Curve(f"powers {', '.join(f'{p:g}' for p in model.powers)}", names, model.powers)


def _formula_curve(formula: Formula, start: Start, fixed: dict[str, float]) -> Curve:
    """The parameters are the formula's names other than x, in alphabetical order."""
    names = sorted(
        set(formula.variables()) - {"x"}, key=lambda n: (n.rstrip("0123456789"), len(n), n)
    )
    fixed = in_order(fixed, names)
    values = starting_values(start, fixed, names)
    tape = Tape(1 + len(names))
    value = formula(dict(zip(["x", *names], tape.inputs, strict=True)))
    return Curve(formula.text, names, (), tape.expression([value]), values, fixed)


def _function_curve(
    function: Callable[..., Any], start: Start, fixed: dict[str, float], x: Floats
) -> Curve:
    if not np.isfinite(x).any():
        raise InputError("x has no finite value")
    names = names_in(function, start, fixed)
    fixed = in_order(fixed, names)
    values = np.array(starting_values(start, fixed, names))
    calculation = trace(lambda *inputs: [function(*inputs)], 1, _probes(x, values))
    curve = Curve("function", names, (), calculation, values.tolist(), fixed)
    if isinstance(calculation, External):
        return curve.centred_at(x[np.isfinite(x)], values, np.zeros_like(values))
    return curve
