"""The curves that `fit` accepts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from equivalens import _core
from equivalens.arguments import Floats, choice, finite_vector
from equivalens.errors import InputError
from equivalens.regression.curve import Curve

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


def _numbered(count: int) -> list[str]:
    return [f"a{index}" for index in range(count)]


_CURVES = {
    name: Curve(name, ["a1"] if name == "proportional" else _numbered(count))
    for name, count in zip(BUILT_IN, (2, 1, 3, 4, 3, 3), strict=True)
}


def curve_for(model: ModelArgument, start: Any, fixed: Any, x: Floats) -> Curve:
    if start is None and fixed is None and type(model) is str and model in _CURVES:
        return _CURVES[model]
    if isinstance(model, Powers) or (
        isinstance(model, str) and (model in _CURVES or (start is None and model.isidentifier()))
    ):
        if start is not None:
            raise InputError("a built-in curve finds its own starting values; leave out start")
        return _built_in(model) if fixed is None else _holding(_built_in(model), fixed)
    from equivalens.regression.own_curves import formula_curve, function_curve
    from equivalens.regression.parameters import by_name

    held = {} if fixed is None else by_name("fixed", fixed)
    if not isinstance(model, str) and not callable(model):
        raise InputError(f"model must be a name, Powers([...]) or a function, not {model!r}")
    if start is None:
        which = f"model {model!r}" if isinstance(model, str) else "a function as model"
        raise InputError(f"{which} needs start, a value for each parameter")
    if isinstance(model, str):
        return formula_curve(model, start, held)
    return function_curve(model, start, held, x)


def _holding(curve: Curve, fixed: Any) -> Curve:
    from equivalens.regression.parameters import by_name, in_order

    return replace(curve, fixed=in_order(by_name("fixed", fixed), curve.parameters))


def _built_in(model: str | Powers) -> Curve:
    if isinstance(model, str):
        return _CURVES.get(model) or _CURVES[choice("model", model, BUILT_IN)]
    names = ["a1"] if tuple(model.powers) == (1,) else _numbered(len(model.powers))
    return Curve(f"powers {', '.join(f'{p:g}' for p in model.powers)}", names, model.powers)
