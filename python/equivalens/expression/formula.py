"""Reads a formula against a list of allowed forms. Nothing in it is ever executed."""

import ast
import itertools
import keyword
import math
import re
import sys
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from equivalens.errors import InputError, suggestion

MAX_LENGTH = 10_000
MAX_DEPTH = 100
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep"

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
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
    | {"ln": np.log, "min": np.minimum, "max": np.maximum}
)
_CONSTANTS = {"pi": math.pi}
# Python's parser reserves words such as lambda, which are good names for quantities.
_KEYWORD = re.compile(r"\b(" + "|".join(keyword.kwlist) + r")\b")
_EQUATION = re.compile(r"[^=<>!(]+(?:\([^=]*\)\s*)?=(?!=)(.+)", re.DOTALL)
_ESCAPE = "_keyword_"

_Step = float | str | tuple[Callable[..., Any], int]


def as_parsed(name: str) -> str:
    """The name as Python's parser reads it: µ and μ are one letter."""
    return unicodedata.normalize("NFKC", name)


class Formula:
    """A checked formula. `names` are its variables, in the order of their first use."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
        self.text = text
        self._steps: list[_Step] = []  # in postfix order
        self._compile(self._parse())
        self.names = list(dict.fromkeys(step for step in self._steps if isinstance(step, str)))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        known = _CONSTANTS | {as_parsed(name): value for name, value in values.items()}
        stack: list[Any] = []
        for step in self._steps:
            if isinstance(step, tuple):
                function, count = step
                with np.errstate(all="ignore"):
                    result = function(*stack[-count:])
                stack[-count:] = [1.0 * result if function in _TESTS else result]
            elif isinstance(step, float):
                stack.append(step)
            elif step in known:
                stack.append(known[step])
            else:
                raise self._error(f"'{step}' is not an input; {suggestion(step, values)}")
        return stack[0]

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

    def _compile(self, root: ast.expr) -> None:
        pending = [(root, 0)]
        while pending:
            node, depth = pending.pop()
            if depth > MAX_DEPTH:
                raise self._error(_TOO_DEEP)
            step, operands = self._read(node)
            self._steps.append(step)
            for operand in operands:
                # A long sum is one level, though the parser nests it to the left.
                is_chain = isinstance(node, ast.BinOp) and operand is node.left
                pending.append((operand, depth + (not is_chain)))
        self._steps.reverse()

    def _read(self, node: ast.expr) -> tuple[_Step, list[ast.expr]]:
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
            case ast.Call(
                func=ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np"), attr=name),
                args=arguments,
                keywords=[],
            ):
                if name not in _FUNCTIONS:
                    raise self._error(f"'{name}' is not a function; {suggestion(name, _FUNCTIONS)}")
                count = getattr(_FUNCTIONS[name], "nin", 3)
                if len(arguments) != count:
                    raise self._error(f"{name} takes {count} argument{'s' * (count > 1)}")
                return (_FUNCTIONS[name], count), arguments
        raise self._error(
            "only numbers, inputs, arithmetic, single comparisons and functions are allowed"
        )
