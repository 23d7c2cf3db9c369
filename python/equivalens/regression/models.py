"""The curves that `fit` accepts."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, choice, finite_vector
from equivalens.errors import InputError
from equivalens.expression.expression import Tape
from equivalens.expression.external import External
from equivalens.expression.formula import Formula
from equivalens.expression.tracing import Calculation, trace

BUILT_IN = ("line", "proportional", "quadratic", "cubic", "power", "exponential")


@dataclass(frozen=True)
class Powers:
    """The curve a0·x^p0 + a1·x^p1 + …, for the given powers."""

    powers: Sequence[float]

    def __post_init__(self) -> None:
        powers = tuple(finite_vector("powers", self.powers, "power").tolist())
        object.__setattr__(self, "powers", powers)
        _core.Model.powers(powers)  # refuses an empty or repeating list


ModelArgument: TypeAlias = str | Powers | Callable[..., Any]


@dataclass(frozen=True)
class Curve:
    """A model as plain data. A user's has a `calculation` of x and the parameters."""

    name: str
    powers: Sequence[float] = ()
    calculation: Calculation | None = None
    parameters: Sequence[str] = ()
    start: Sequence[float] = ()

    @functools.cached_property
    def compiled(self) -> _core.Model:
        if self.calculation is None:
            return _core.Model.powers(self.powers) if self.powers else _core.Model.named(self.name)
        graph = _core.Graph()
        inputs = [graph.input() for _ in range(1 + len(self.start))]
        (value,) = self.calculation.express(graph, inputs)
        return _core.Model.expression(graph, value, self.parameters, np.array(self.start))

    def __reduce__(self) -> tuple[Any, ...]:
        return Curve, (self.name, self.powers, self.calculation, self.parameters, self.start)

    def centred_at(self, x: Floats, params: Floats, u: Floats) -> "Curve":
        """Starts from `params`, with numerical derivatives that are tuned for them."""
        assert isinstance(self.calculation, External)
        scales = np.append(np.ptp(x), np.maximum(np.abs(params), u))
        calculation = self.calculation.with_steps(_probes(x, params), scales, scales / 2**20)
        return replace(self, calculation=calculation, start=params.tolist())


_CURVES = {name: Curve(name) for name in BUILT_IN}


def _probes(x: Floats, params: Floats) -> Floats:
    sample = x[np.isfinite(x)][:: 1 + len(x) // 16]
    return np.vstack([sample, np.outer(params, np.ones(len(sample)))])


def curve_for(model: ModelArgument, start: Any, x: Floats) -> Curve:
    if start is None:
        if isinstance(model, str):
            if model not in _CURVES and not model.isidentifier():
                raise InputError(f"model {model!r} needs start, a value for each parameter")
            return _CURVES.get(model) or _CURVES[choice("model", model, BUILT_IN)]
        if isinstance(model, Powers):
            return Curve(f"powers {', '.join(f'{p:g}' for p in model.powers)}", model.powers)
    elif isinstance(model, Powers) or (isinstance(model, str) and model in _CURVES):
        raise InputError("a built-in curve finds its own starting values; leave out start")
    if not isinstance(model, str) and not callable(model):
        raise InputError(f"model must be a name, Powers([...]) or a function, not {model!r}")
    if start is None:
        raise InputError("a function as model needs start, a value for each parameter")
    values = finite_vector("start", start, "value")
    if isinstance(model, str):
        return _formula_curve(Formula(model), values)
    if not np.isfinite(x).any():
        raise InputError("x has no finite value")
    names = _parameter_names(model, len(values))
    calculation = trace(lambda *inputs: [model(*inputs)], 1, _probes(x, values))
    curve = Curve("function", (), calculation, names, values.tolist())
    if isinstance(calculation, External):
        return curve.centred_at(x[np.isfinite(x)], values, np.zeros_like(values))
    return curve


def _formula_curve(formula: Formula, start: Floats) -> Curve:
    """The parameters are the formula's names other than x, in alphabetical order."""
    names = sorted(
        set(formula.variables()) - {"x"}, key=lambda n: (n.rstrip("0123456789"), len(n), n)
    )
    if len(names) != len(start):
        raise InputError(f"start has {len(start)} values, for the parameters {', '.join(names)}")
    tape = Tape(1 + len(names))
    value = formula(dict(zip(["x", *names], tape.inputs, strict=True)))
    return Curve(formula.text, (), tape.expression([value]), names, start.tolist())


def _parameter_names(function: Callable[..., Any], count: int) -> list[str]:
    import inspect

    numbered = [f"a{index}" for index in range(count)]
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return numbered
    try:
        bound = signature.bind(*range(count + 1))
    except TypeError as error:
        raise InputError(f"start has {count} values, which do not fit the model: {error}") from None
    is_named = all(isinstance(value, int) for value in bound.arguments.values())
    return list(bound.arguments)[1:] if is_named else numbered
