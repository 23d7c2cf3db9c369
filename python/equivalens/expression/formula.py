"""Reads a formula against a list of allowed forms. Nothing in it is ever executed."""

import ast
import itertools
import keyword
import math
import re
import sys
import unicodedata
import warnings
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from equivalens.errors import InputError, suggestion
from equivalens.expression.lists import interp
from equivalens.expression.roots import solve
from equivalens.expression.symbol import Symbol, Untraceable

MAX_LENGTH = 10_000
MAX_DEPTH = 100
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep"

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.remainder,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
}
_TESTS = frozenset(  # their results count as the numbers 1 and 0
    function
    for kind, function in _OPERATORS.items()
    if issubclass(kind, ast.cmpop | ast.BitAnd | ast.BitOr)
)


def _special(name: str, x: Any) -> Any:
    if isinstance(x, Symbol):  # which spares the loading of SciPy
        return x.apply(name, [x])
    from scipy import special

    return getattr(special, name)(x)


def _extreme(of_two: Any, *values: Any) -> Any:
    return reduce(of_two, values)


def _interp(*values: Any) -> Any:
    count = len(values) // 2
    knots, levels = values[1 : 1 + count], values[1 + count :]
    if not any(isinstance(each, Symbol) for each in knots) and not np.all(
        np.diff(knots, axis=0) > 0
    ):
        raise Untraceable("the abscissae of interp must rise")
    return interp(values[0], knots, levels)


_CIRCULAR = [name + h for name in ("sin", "cos", "tan") for h in ("", "h")]
_NUMPY_NAMES = [
    *("abs", "sqrt", "cbrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sign"),
    *("hypot", "arctan2", "minimum", "maximum", "power", "radians", "degrees", "where"),
    *_CIRCULAR,
    *("arc" + name for name in _CIRCULAR),
]
_FUNCTIONS: dict[str, Any] = (
    {name: getattr(np, name) for name in _NUMPY_NAMES}
    | {"a" + name: getattr(np, "arc" + name) for name in [*_CIRCULAR, "tan2"]}
    | {"ln": np.log, "erf": partial(_special, "erf"), "erfc": partial(_special, "erfc")}
    | {
        "min": partial(_extreme, np.minimum),
        "max": partial(_extreme, np.maximum),
        "interp": _interp,
    }
)
_ARGUMENTS = {"erf": 1, "erfc": 1, "where": 3, "interp": 3}
_CONSTANTS = {"pi": math.pi}
# Python's parser reserves words such as lambda, which are good names for quantities.
_KEYWORD = re.compile(r"\b(" + "|".join(keyword.kwlist) + r")\b")
_EQUATION = re.compile(r"[^=<>!(]+(?:\([^=]*\)\s*)?=(?!=)(.+)", re.DOTALL)
_ESCAPE = "_keyword_"


@dataclass(frozen=True)
class _Root:
    """A call of solve, whose starts are on the stack."""

    unknowns: list[str]
    residuals: list[list["_Step"]]
    place: int


_Step = float | str | tuple[Callable[..., Any], int] | _Root


def _names_in(steps: list[_Step]) -> Iterator[str]:
    for step in steps:
        if isinstance(step, str):
            yield step
        elif isinstance(step, _Root):
            inner = itertools.chain.from_iterable(map(_names_in, step.residuals))
            yield from (name for name in inner if name not in step.unknowns)


def as_parsed(name: str) -> str:
    """The name as Python's parser reads it: µ and μ are one letter."""
    return unicodedata.normalize("NFKC", name)


class Formula:
    """A checked formula. `names` are its variables, in the order of their first use."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
        self.text = text
        self._steps = self._compile(self._parse(), 0)
        self.names = list(dict.fromkeys(_names_in(self._steps)))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        known = _CONSTANTS | {as_parsed(name): value for name, value in values.items()}
        self.require_inputs(known, values)
        try:
            with np.errstate(all="ignore"):
                return self._run(self._steps, known)
        except Untraceable as refusal:
            raise self._error(str(refusal)) from None

    def require_inputs(self, parsed: Container[str], as_written: Iterable[str]) -> None:
        for name in self.variables():
            if name not in parsed:
                raise self._error(f"'{name}' is not an input; {suggestion(name, as_written)}")

    def _run(self, steps: list[_Step], known: dict[str, Any]) -> Any:
        stack: list[Any] = []
        for step in steps:
            if isinstance(step, tuple):
                function, count = step
                result = function(*stack[-count:])
                stack[-count:] = [1.0 * result if function in _TESTS else result]
            elif isinstance(step, _Root):
                count = len(step.unknowns)
                roots = solve(partial(self._residuals, step, known), stack[-count:])
                stack[-count:] = [roots[step.place]]
            else:
                stack.append(step if isinstance(step, float) else known[step])
        return stack[0]

    def _residuals(self, root: _Root, known: dict[str, Any], *unknowns: Any) -> list[Any]:
        known = known | dict(zip(root.unknowns, unknowns, strict=True))
        return [self._run(steps, known) for steps in root.residuals]

    def variables(self) -> list[str]:
        return [name for name in self.names if name not in _CONSTANTS]

    def _error(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return InputError(f"formula {shown!r}: {cause}")

    def _parse(self) -> ast.expr:
        if "#" in self.text:
            raise self._error("'#' has no meaning here")
        if equation := _EQUATION.fullmatch(self.text):
            raise self._error(f'give the right-hand side only, as in "{equation[1].strip()[:80]}"')
        brackets = (1 if mark == "(" else -1 for mark in self.text if mark in "()")
        if max(itertools.accumulate(brackets, initial=0)) > MAX_DEPTH:
            raise self._error(_TOO_DEEP)
        source = _KEYWORD.sub(_ESCAPE + r"\1", " ".join(self.text.replace("−", "-").split()))
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            raise self._error(f"{_TOO_DEEP}, or chains thousands of terms") from None
        except (SyntaxError, ValueError) as error:
            cause = getattr(error, "msg", str(error))
            raise self._error(f"it cannot be read ({cause})") from None

    def _compile(self, root: ast.expr, depth: int) -> list[_Step]:
        """In postfix order."""
        pending, steps = [(root, depth)], []
        while pending:
            node, depth = pending.pop()
            if depth > MAX_DEPTH:
                raise self._error(_TOO_DEEP)
            step, operands = self._read(node, depth)
            steps.append(step)
            for operand in operands:
                # A long sum is one level, though the parser nests it to the left.
                is_chain = isinstance(node, ast.BinOp) and operand is node.left
                pending.append((operand, depth + (not is_chain)))
        return steps[::-1]

    def _read(self, node: ast.expr, depth: int) -> tuple[_Step, list[ast.expr]]:
        match node:
            case ast.Constant(value=int() | float() as number):
                if number > sys.float_info.max:
                    raise self._error("it has a number that is too large")
                return float(number), []
            case ast.Name(id=name):
                return name.removeprefix(_ESCAPE), []
            case ast.Attribute(value=ast.Name(id="np"), attr="pi"):
                return math.pi, []
            case ast.BinOp(op=ast.BitXor()):
                raise self._error("write a power as a**b, not a^b")
            case (
                ast.BinOp(left=left, op=op, right=right)
                | ast.Compare(left=left, ops=[op], comparators=[right])
            ) if type(op) in _OPERATORS:
                return (_OPERATORS[type(op)], 2), [left, right]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return (_OPERATORS[type(sign)], 1), [operand]
            case ast.Call(func=ast.Name(id="solve"), args=arguments, keywords=[]):
                return self._root(arguments, None, depth)
            case ast.Subscript(
                value=ast.Call(func=ast.Name(id="solve"), args=arguments, keywords=[]),
                slice=ast.Constant(value=int() as place),
            ):
                return self._root(arguments, place, depth)
            case ast.Call(
                func=ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np"), attr=name),
                args=arguments,
                keywords=[],
            ):
                operands = self._operands(name, arguments)
                return (_FUNCTIONS[name], len(operands)), operands
        raise self._error(
            "only numbers, inputs, arithmetic, single comparisons and functions are allowed"
        )

    def _operands(self, name: str, arguments: list[ast.expr]) -> list[ast.expr]:
        if name not in _FUNCTIONS:
            raise self._error(
                f"'{name}' is not a function; {suggestion(name, [*_FUNCTIONS, 'solve'])}"
            )
        if name in ("min", "max"):
            if len(operands := _listed(arguments[0]) if len(arguments) == 1 else arguments) < 2:
                raise self._error(f"{name} takes 2 arguments or more")
            return operands
        if len(arguments) != (count := _ARGUMENTS.get(name) or _FUNCTIONS[name].nin):
            raise self._error(f"{name} takes {count} argument{'s' * (count > 1)}")
        if name != "interp":
            return arguments
        knots, levels = map(_listed, arguments[1:])
        if len(knots) != len(levels) or len(knots) < 2:
            raise self._error(
                "interp takes x and two lists of one length, as interp(x, [0, 1], [a, b])"
            )
        return [arguments[0], *knots, *levels]

    def _root(
        self, arguments: list[ast.expr], place: int | None, depth: int
    ) -> tuple[_Root, list[ast.expr]]:
        usage = "write solve(expression, t, start), or solve([f, g], [x, y], [1, 1])[0] for x"
        if len(arguments) != 3:
            raise self._error(usage)
        residuals, unknowns, starts = map(_listed, arguments)
        names = [each.id.removeprefix(_ESCAPE) for each in unknowns if isinstance(each, ast.Name)]
        is_chosen = len(names) == 1 if place is None else place < len(names)
        if not is_chosen or not len(residuals) == len(unknowns) == len(set(names)) == len(starts):
            raise self._error(usage)
        steps = [self._compile(each, depth + MAX_DEPTH // 5) for each in residuals]
        used = {name for each in steps for name in _names_in(each)}
        if idle := [name for name in names if name not in used]:
            raise self._error(f"the unknown '{idle[0]}' of solve is not in its equation")
        return _Root(names, steps, place or 0), starts


def _listed(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.List) else [node]
