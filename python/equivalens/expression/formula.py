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
from functools import partial, reduce
from typing import Any

import numpy as np

from equivalens.errors import InputError, suggestion
from equivalens.expression.lists import interp
from equivalens.expression.parts import complex_from, is_complex
from equivalens.expression.roots import solve
from equivalens.expression.symbol import (
    Symbol,
    Untraceable,
    active_graph,
    is_tracing_arrays,
    recording,
)
from equivalens.expression.tracing import record

MAX_LENGTH = 10_000
MAX_DEPTH = 100
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep"
_NOT_ALLOWED = "only numbers, inputs, arithmetic, single comparisons and functions are allowed"

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.remainder,
    ast.Pow: np.power,
    ast.MatMult: np.matmul,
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
    | {"ln": np.log, "min": np.minimum, "max": np.maximum, "interp": interp}
    | {name: getattr(np, name) for name in ("real", "imag", "angle", "conj", "conjugate")}
    | {"erf": lambda x: x.apply("erf", [x]), "erfc": lambda x: x.apply("erfc", [x])}
)
_OF_ARRAYS = (
    "sum",
    "mean",
    "average",
    "std",
    "var",
    "prod",
    "cumsum",
    "diff",
    "trapezoid",
    "nansum",
    "nanmean",
    "dot",
    "convolve",
)
_ARGUMENTS = {"erf": 1, "erfc": 1, "real": 1, "imag": 1, "angle": 1, "where": 3, "interp": 3}
_WORDS = {"True": True, "False": False, "None": None}
_CONSTANTS = {"pi": math.pi}
# Python's parser reserves words such as lambda, which are good names for quantities.
_KEYWORD = re.compile(r"\b(" + "|".join(keyword.kwlist) + r")\b")
_EQUATION = re.compile(r"[^=<>!(]+(?:\([^=]*\)\s*)?=(?!=)(.+)", re.DOTALL)
_ESCAPE = "_keyword_"


def as_parsed(name: str) -> str:
    """The name as Python's parser reads it: µ and μ are one letter."""
    return unicodedata.normalize("NFKC", name)


def as_written(parsed: str) -> str:
    """A name or a part of a formula's tree, without the marks on reserved words."""
    return parsed.replace(_ESCAPE, "")


class Formula:
    """A checked formula, as a calculation of its `names`, in the order of their first use."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
        self.text, self._symbols = text, dict[str, Symbol]()
        self.tree = self._parse()
        self._has_arrays = any(map(_is_for_arrays, ast.walk(self.tree)))
        if self._has_arrays:  # it is checked once the shapes are known
            self.names = list(dict.fromkeys(_free_names(self.tree)))
        else:
            self._calculation = record(self._checked, 0)
            self.names = list(self._symbols)

    def _checked(self) -> list[Any]:
        """Its value for real inputs, or the parts of that."""
        value, active = self._value(self.tree, {}, 0), recording.get()
        self._has_complex = bool(active and active.has_complex)
        return [value.real, value.imag] if is_complex(value) else [value]

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """For symbols, numbers or arrays."""
        known = _CONSTANTS | {as_parsed(name): value for name, value in values.items()}
        self.require_inputs(known, values)
        given = [known[name] for name in self.names]
        if is_tracing_arrays():
            from equivalens.expression.reductions import traced

            return self._value(self.tree, dict(zip(self.names, map(traced, given), strict=True)), 0)
        if self._has_arrays:
            if recording.get():
                raise Untraceable("it is a formula for arrays", needs_arrays=True)
            raise self._error("it is for arrays, which only a budget takes")
        if self._has_complex or is_complex(given):
            return self._of_complex(given)
        if active := recording.get():
            nodes = list(map(Symbol(active.graph, 0).index_of, given))
            return Symbol(active.graph, self._calculation.express(active.graph, nodes)[0])
        rows = np.array(np.broadcast_arrays(0.0, *given), dtype=float)  # the first is for the shape
        return self._calculation.evaluate(rows.reshape(len(rows), -1)[1:]).reshape(rows.shape[1:])

    def _of_complex(self, given: list[Any]) -> Any:
        from equivalens.expression.complex_symbol import ComplexSymbol, as_complex

        def value(operands: Iterable[Any]) -> Any:
            return self._value(self.tree, dict(zip(self.names, operands, strict=True)), 0)

        if active := recording.get():
            real = Symbol(active.graph, 0)
            return value(
                as_complex(e) if is_complex(e) else real.like(real.index_of(e)) for e in given
            )

        def parts(*symbols: Symbol) -> list[Any]:
            pairs = zip(given, symbols[::2], symbols[1::2], strict=True)
            found = value(ComplexSymbol(a, b, True) if is_complex(e) else a for e, a, b in pairs)
            return [found.real, found.imag] if is_complex(found) else [found]

        numbers = [part(each) for each in given for part in (np.real, np.imag)]
        rows = np.array(np.broadcast_arrays(0.0, *numbers), dtype=float)
        found = record(parts, len(numbers)).evaluate(rows.reshape(len(rows), -1)[1:])
        first, *second = found.reshape(-1, *rows.shape[1:])
        return complex_from(first, *second) if second else first

    def require_inputs(self, parsed: Container[str], as_written: Iterable[str]) -> None:
        for name in self.variables():
            if name not in parsed:
                raise self._error(f"'{name}' is not an input; {suggestion(name, as_written)}")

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

    def _value(self, node: ast.expr, unknowns: dict[str, Symbol], depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self._error(_TOO_DEEP)
        inner = partial(self._value, unknowns=unknowns, depth=depth + 1)
        # A long sum is one level, though the parser nests it to the left.
        later: list[ast.BinOp] = []
        while isinstance(node, ast.BinOp):
            later.append(node)
            node = node.left
        value = self._term(node, unknowns, depth)
        for step in reversed(later):
            value = self._operation(step.op, value, inner(step.right))
        return value

    def _term(self, node: ast.expr, unknowns: dict[str, Symbol], depth: int) -> Any:
        graph = active_graph()
        inner = partial(self._value, unknowns=unknowns, depth=depth + 1)
        match node:
            case ast.Constant(value=int() | float() as number):
                if number > sys.float_info.max:
                    raise self._error("it has a number that is too large")
                return Symbol(graph, graph.constant(number))
            case ast.Constant(value=complex() as number):
                return Symbol(graph, graph.constant(1)) * number
            case ast.Attribute(value=operand, attr="real" | "imag" as part):
                return getattr(inner(operand), part)
            case ast.Name(id=name):
                name = name.removeprefix(_ESCAPE)
                if name not in unknowns and name not in self._symbols:
                    self._symbols[name] = Symbol(graph, graph.input())
                return unknowns[name] if name in unknowns else self._symbols[name]
            case ast.Attribute(value=ast.Name(id="np"), attr="pi"):
                return Symbol(graph, graph.constant(math.pi))
            case ast.Compare(left=left, ops=[op], comparators=[right]):
                return self._operation(op, inner(left), inner(right))
            case ast.UnaryOp(op=sign, operand=operand):
                return self._operation(sign, inner(operand))
            case ast.Call(func=ast.Name(id="solve"), args=arguments, keywords=[]):
                return self._root(arguments, None, unknowns, depth)
            case ast.Subscript(
                value=ast.Call(func=ast.Name(id="solve"), args=arguments, keywords=[]),
                slice=ast.Constant(value=int() as place),
            ):
                return self._root(arguments, place, unknowns, depth)
            case ast.Subscript(value=array, slice=key):
                return self._part(inner(array), key, unknowns)
            case ast.Attribute(value=array, attr="T") if is_tracing_arrays():
                return np.transpose(inner(array))
            case ast.List(elts=[_, *_] as items) if is_tracing_arrays():
                return np.stack(list(map(inner, items)))
            case ast.Call() if _is_for_arrays(node):
                return self._call_of_arrays(node, inner)
            case ast.Call(
                func=ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np"), attr=name),
                args=arguments,
                keywords=[],
            ):
                return self._call(name, arguments, inner)
        raise self._error(_NOT_ALLOWED)

    def _part(self, array: Any, key: ast.expr, inputs: dict[str, Symbol]) -> Any:
        def index(node: ast.expr | None) -> Any:
            if (
                isinstance(node, ast.Name)
                and getattr(inputs.get(node.id), "as_index", None) is not None
            ):
                return inputs[node.id]
            if isinstance(node, ast.Slice):
                return slice(*map(index, (node.lower, node.upper, node.step)))
            return (
                tuple(map(index, node.elts))
                if isinstance(node, ast.Tuple)
                else node and self._literal(node)
            )

        if not array.shape:
            raise self._error("only an array can be indexed")
        return array[index(key)]

    def _literal(self, node: ast.expr) -> Any:
        """An index, or an option such as `axis`."""
        if isinstance(node, ast.Name) and (word := node.id.removeprefix(_ESCAPE)) in _WORDS:
            return _WORDS[word]
        try:
            return ast.literal_eval(node)
        except ValueError:
            raise self._error(
                f"'{ast.unparse(node)}' must be a constant, such as 0 or -1"
            ) from None

    def _call_of_arrays(self, call: ast.Call, value: Callable[[ast.expr], Any]) -> Any:
        name, arrays = (
            _function_name(call),
            ("weights", "x", "dx", "prepend", "append", "left", "right"),
        )
        count = {"dot": 2, "convolve": 2, "trapezoid": 2, "interp": 3}.get(name, 1)
        options = {
            str(each.arg): (value if each.arg in arrays else self._literal)(each.value)
            for each in call.keywords
        }
        others = map(self._literal, call.args[count:])
        operands = list(map(value, call.args[:count]))
        if not any(each.shape for each in operands):
            raise self._error(f"{name} needs an array, and not a single value")
        return getattr(np, name)(*operands, *others, **options)

    def _operation(self, operator: ast.AST, *operands: Symbol) -> Any:
        if isinstance(operator, ast.BitXor):
            raise self._error("write a power as a**b, not a^b")
        if type(operator) not in _OPERATORS:
            raise self._error(_NOT_ALLOWED)
        result = _OPERATORS[type(operator)](*operands)
        # A comparison counts as the number 1 or 0.
        return result if is_complex(result) else result.like(result.index)

    def _call(self, name: str, arguments: list[ast.expr], value: Callable[[ast.expr], Any]) -> Any:
        if name not in _FUNCTIONS:
            hint = suggestion(name, [*_FUNCTIONS, *_OF_ARRAYS, "solve"])
            raise self._error(f"'{name}' is not a function; {hint}")
        if name in ("min", "max"):
            if len(operands := _listed(arguments[0]) if len(arguments) == 1 else arguments) < 2:
                raise self._error(f"{name} takes 2 arguments or more")
            return reduce(_FUNCTIONS[name], map(value, operands))
        if len(arguments) != (count := _ARGUMENTS.get(name) or _FUNCTIONS[name].nin):
            raise self._error(f"{name} takes {count} argument{'s' * (count > 1)}")
        if name != "interp":
            return _FUNCTIONS[name](*map(value, arguments))
        knots, levels = map(_listed, arguments[1:])
        if len(knots) != len(levels) or len(knots) < 2:
            usage = "interp takes x and two lists of one length, as interp(x, [0, 1], [a, b])"
            raise self._error(usage)
        return interp(value(arguments[0]), list(map(value, knots)), list(map(value, levels)))

    def _root(
        self, arguments: list[ast.expr], place: int | None, outer: dict[str, Symbol], depth: int
    ) -> Any:
        usage = "write solve(expression, t, start), or solve([f, g], [x, y], [1, 1])[0] for x"
        if len(arguments) != 3:
            raise self._error(usage)
        equations, unknowns, starts = map(_listed, arguments)
        names = [each.id.removeprefix(_ESCAPE) for each in unknowns if isinstance(each, ast.Name)]
        is_chosen = len(names) == 1 if place is None else place < len(names)
        if not is_chosen or not len(equations) == len(unknowns) == len(set(names)) == len(starts):
            raise self._error(usage)
        parts = [each for equation in equations for each in ast.walk(equation)]
        used = {each.id.removeprefix(_ESCAPE) for each in parts if isinstance(each, ast.Name)}
        if idle := [name for name in names if name not in used]:
            raise self._error(f"the unknown '{idle[0]}' of solve is not in its equation")

        def residuals(*values: Symbol) -> list[Any]:
            scope = outer | dict(zip(names, values, strict=True))
            return [self._value(each, scope, depth + MAX_DEPTH // 5) for each in equations]

        return solve(residuals, [self._value(each, outer, depth + 1) for each in starts])[
            place or 0
        ]


def _listed(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.List) else [node]


def _function_name(call: ast.Call) -> str:
    match call.func:
        case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np"), attr=name):
            return name
    return ""


def _is_for_arrays(node: ast.AST) -> bool:
    match node:
        case ast.Subscript(value=array):
            return not isinstance(array, ast.Call) or _function_name(array) != "solve"
        case ast.BinOp(left=ast.List()) | ast.BinOp(right=ast.List()):
            return True
        case ast.Call(args=arguments):
            name, lists = _function_name(node), [isinstance(each, ast.List) for each in arguments]
            is_reduction = name in ("min", "max") and lists == [False]
            return (
                name in _OF_ARRAYS
                or is_reduction
                or (name == "interp" and len(lists) == 3 and not all(lists[1:]))
            )
    return isinstance(node, ast.MatMult)


def _free_names(tree: ast.expr) -> Iterator[str]:
    """In the order of the text, without the names of functions and of unknowns."""
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    skipped = {node for call in calls for node in ast.walk(call.func)}
    for call in calls:
        if _function_name(call) == "solve" and len(call.args) == 3:
            unknowns = {getattr(each, "id", "") for each in _listed(call.args[1])}
            inside = (node for part in call.args[:2] for node in ast.walk(part))
            skipped |= {node for node in inside if getattr(node, "id", None) in unknowns}
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in skipped]
    for node in sorted(names, key=lambda each: each.col_offset):
        if (name := node.id.removeprefix(_ESCAPE)) not in (*_WORDS, "np"):
            yield name
