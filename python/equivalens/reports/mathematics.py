"""A formula as the parts that a typesetter knows. The page and the Word document both set these."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from equivalens.errors import InputError
from equivalens.expression.formula import Formula, as_written
from equivalens.reports.cells import printable
from equivalens.reports.document import Equation

_LONGEST_LINE, _LONGEST_TERM, _LONGEST = 70, 130, 900  # characters; what is longer stays text
_GREEK = dict(
    zip(
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau "
            "phi chi psi omega Gamma Delta Theta Lambda Sigma Phi Omega",
        ),
        "αβγδεζηθκλμνξπρστφχψωΓΔΘΛΣΦΩ",
        strict=True,
    )
)
_SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(1, 6)  # how tightly each binds
_OPERATORS: dict[type, tuple[str, int]] = {
    ast.Add: ("+", _SUM),
    ast.Sub: ("−", _SUM),
    ast.Mult: ("·", _PRODUCT),
    ast.MatMult: ("·", _PRODUCT),
    ast.Mod: ("mod", _PRODUCT),
    ast.BitAnd: ("∧", 0),
    ast.BitOr: ("∨", 0),
    ast.Lt: ("<", 0),
    ast.LtE: ("≤", 0),
    ast.Gt: (">", 0),
    ast.GtE: ("≥", 0),
    ast.Eq: ("=", 0),
    ast.NotEq: ("≠", 0),
}
_FUNCTION_NAMES = {"log": "ln", "log10": "lg", "real": "Re", "imag": "Im", "angle": "arg"}
THIN_SPACE = "\u2009"


@dataclass(frozen=True)
class Atom:
    text: str
    kind: Literal["variable", "word", "number", "operator"]


@dataclass(frozen=True)
class Fraction:
    above: "Parts"
    below: "Parts"


@dataclass(frozen=True)
class Scripts:
    base: "Parts"
    lower: "Parts" = ()
    upper: "Parts" = ()


@dataclass(frozen=True)
class Root:
    inner: "Parts"


@dataclass(frozen=True)
class Brackets:
    inner: "Parts"
    marks: str = "()"


@dataclass(frozen=True)
class Sum:
    index: "Parts"
    terms: "Parts"


Parts: TypeAlias = Sequence[Atom | Fraction | Scripts | Root | Brackets | Sum]


def lines_of(equation: Equation) -> list[Parts] | None:
    """A long sum takes several. None if it cannot be set within the width of a page."""
    if len(equation.text) > _LONGEST:
        return None
    try:
        trees = [
            ast.parse(side, mode="eval").body if equation.is_own else Formula(side).tree
            for side in equation.sides
        ]
    except InputError:
        return None
    setter = _Setter(equation.is_own, equation.text)
    first: list[Parts] = [setter.name(equation.name)] if equation.name else []
    first += map(setter.parts, trees[:-1])
    lines: list[Parts] = [[part for side in first for part in (*side, Atom("=", "operator"))]]
    width = len(equation.text) - len(equation.sides[-1])
    for sign, term in _terms(trees[-1]):
        if (size := len(ast.unparse(term))) > _LONGEST_TERM:
            return None
        if sign and width + size > _LONGEST_LINE:
            lines.append([])
            width = 0
        signed = [Atom(sign, "operator"), *setter.after_sign(term)] if sign else setter.parts(term)
        if not sign and term is not trees[-1]:
            signed = setter.within(term, _SUM)
        lines[-1], width = [*lines[-1], *signed], width + size + 3
    return lines


def _terms(node: ast.expr) -> list[tuple[str, ast.expr]]:
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        terms.append((_OPERATORS[type(node.op)][0], node.right))
        node = node.left
    return [("", node), *reversed(terms)]


def _binding(node: ast.expr) -> int:
    match node:
        case ast.BinOp(op=ast.Pow()):
            return _POWER
        case ast.BinOp(op=ast.Div()):
            return _SIGNED  # a fraction needs brackets only as the base of a power
        case ast.BinOp(op=operator):
            return _OPERATORS[type(operator)][1]
        case ast.UnaryOp():
            return _SIGNED
        case ast.Compare():
            return 0
        case ast.Constant(value=complex(imag=number)) if number != 1:
            return _PRODUCT
        case ast.Constant(value=value) if "e" in _digits(value):
            return _PRODUCT
    return _ATOM


def _digits(number: object) -> str:
    is_large = isinstance(number, float) and abs(number) >= 1e6 and float(f"{number:.4g}") == number
    return f"{number:.4g}" if is_large else repr(number).removesuffix(".0")


def _starts_with_sign(node: ast.expr) -> bool:
    while isinstance(node, ast.BinOp) and not isinstance(node.op, ast.Div | ast.Pow):
        node = node.left
    return isinstance(node, ast.UnaryOp)


class _Setter:
    """In the package's own equations, x_ref_i has two subscripts and sum_j(…) is a sum over j."""

    def __init__(self, is_own: bool, text: str) -> None:
        self._is_own, self._text = is_own, text

    def name(self, name: str) -> Parts:
        stem, _, index = printable(name).partition("_")
        if not self._is_own and not (name.isidentifier() and stem and index.strip("_")):
            numbered = re.fullmatch(r"([^\W\d_]+)(\d+)", name)
            is_clear = numbered and f"{numbered[1]}_{numbered[2]}" not in self._text
            stem, index = numbered.groups() if numbered and is_clear else (printable(name), "")
        if stem in _GREEK and (self._is_own or _GREEK[stem] not in self._text):
            stem = _GREEK[stem]
        base = [Atom(stem, "variable" if len(stem) == 1 and stem.isalpha() else "word")]
        lower: list[Atom] = []
        for each in index.split("_") if self._is_own else [index]:
            is_running = self._is_own and re.fullmatch("[ijlrs]{1,2}", each)
            lower += [Atom(",", "word"), Atom(each, "variable" if is_running else "word")]
        return [Scripts(base, lower[1:])] if index else base

    def within(self, node: ast.expr, binding: int) -> Parts:
        return [Brackets(self.parts(node))] if _binding(node) < binding else self.parts(node)

    def after_sign(self, node: ast.expr, binding: int = _PRODUCT) -> Parts:
        return self.within(node, _ATOM + 1 if _starts_with_sign(node) else binding)

    def parts(self, node: ast.expr) -> Parts:
        match node:
            case ast.Name(id=name):
                return self.name(as_written(name))
            case ast.Attribute(attr="pi"):
                return self.name("pi")
            case ast.Constant(value=int() | float() as number):
                return self._number(number)
            case ast.Constant(value=complex(imag=number)):
                return [*(self._number(number) if number != 1 else ()), Atom("j", "word")]
            case ast.Attribute(value=operand, attr="real" | "imag" as part):
                return self._call(part, [operand])
            case ast.UnaryOp(op=sign, operand=operand):
                mark = Atom("−" if isinstance(sign, ast.USub) else "+", "operator")
                return [mark, *self.after_sign(operand)]
            case ast.BinOp(op=ast.Div(), left=left, right=right):
                return [Fraction(self._of_fraction(left), self._of_fraction(right))]
            case ast.BinOp(op=ast.Pow(), left=left, right=right):
                return self._power(left, right)
            case ast.BinOp(op=operator, left=left, right=right):
                return self._operation(left, operator, right)
            case ast.Compare(ops=[comparison], left=left, comparators=[right]):
                return self._operation(left, comparison, right)
            case ast.Call(
                func=ast.Name(id=name) | ast.Attribute(attr=name), args=args, keywords=[]
            ):
                return self._call(as_written(name), args)
        return [Atom(printable(as_written(ast.unparse(node))), "word")]

    def _of_fraction(self, node: ast.expr) -> Parts:
        """Two bars of one length would not show which divides first."""
        is_fraction = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)
        return [Brackets(self.parts(node))] if is_fraction else self.parts(node)

    def _number(self, number: float) -> Parts:
        digits, _, exponent = _digits(number).partition("e")
        if not exponent or isinstance(number, bool):
            return [Atom(_digits(number), "number")]
        upper = [Atom(str(int(exponent)).replace("-", "−"), "number")]
        power = Scripts([Atom("10", "number")], upper=upper)
        return [power] if digits == "1" else [Atom(digits, "number"), Atom("×", "operator"), power]

    def _operation(self, left: ast.expr, operator: ast.AST, right: ast.expr) -> Parts:
        mark, binding = _OPERATORS[type(operator)]
        between = (
            Atom(THIN_SPACE, "word") if self._is_own and mark == "·" else Atom(mark, "operator")
        )
        has_remainder = isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mod)
        first = self.within(left, _SIGNED if has_remainder else max(binding, _SUM))
        return [*first, between, *self.after_sign(right, binding + 1)]

    def _power(self, base: ast.expr, exponent: ast.expr) -> Parts:
        is_transposed = self._is_own and ast.unparse(exponent) == "T"
        upper = [Atom("T", "word")] if is_transposed else self.parts(exponent)
        match base, self.within(base, _ATOM):
            case ast.Call(func=ast.Name(id="u")), [letter, arguments] if self._is_own:
                return [Scripts([letter], upper=upper), arguments]
            case ast.Call(), inner:
                return [Scripts([Brackets(inner)], upper=upper)]
            case _, [Scripts(letter, lower, ())]:
                return [Scripts(letter, lower, upper)]
            case _, inner:
                return [Scripts(inner, upper=upper)]
        raise AssertionError

    def _call(self, name: str, arguments: Sequence[ast.expr]) -> Parts:
        inner = [p for each in arguments for p in (Atom(",", "operator"), *self.parts(each))][1:]
        if name == "sqrt":
            return [Root(inner)]
        if name == "abs":
            return [Brackets(inner, "||")]
        if self._is_own and name.startswith("sum_"):
            index = [Atom(name.removeprefix("sum_"), "variable")]
            return [Sum(index, self.within(arguments[0], _PRODUCT))]
        name = _FUNCTION_NAMES.get(name, name)
        return [Atom(name, "variable" if len(name) == 1 else "word"), Brackets(inner)]
