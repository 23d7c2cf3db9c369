import builtins
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import equivalens as eq


def value_of(formula, **inputs):
    return eq.Budget(formula, inputs or {"a": 0.5, "b": 3}).gum().value


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + 2 * b - 6 / b / 2", 6),
        ("-b**2", -9),
        ("2**b**2", 512),
        ("2**-1 + 1/2", 1),
        ("b − a", 2.5),
        ("  b\n\t* 1_000e-3 ", 3),
        ("pi + np.pi", 2 * math.pi),
        ("ln(b) + np.log(b) + log10(100)", 2 * math.log(3) + 2),
        ("asin(a) + arccos(a)", math.pi / 2),
        ("atan2(a, b)", math.atan2(0.5, 3)),
        ("hypot(b, 4) + abs(-a) + cbrt(-8)", 3.5),
        ("min(a, b) + 10 * maximum(a, b)", 30.5),
        ("sin(radians(30))", 0.5),
        ("where((a < 1) & (b >= 3), 7, 8) + where((a == 1) | (b != 3), 10, 20)", 27),
        ("(a < 1) + (b > 1) + (2 > 1) - -(3 > 1)", 4),
    ],
)
def test_allowed_forms(formula, expected):
    assert value_of(formula) == pytest.approx(expected, rel=1e-15)


def test_names_may_be_keywords_greek_or_those_of_functions():
    inputs = {"lambda": 2, "in": 3, "µ": 5, "Δt": 7, "pi": 11, "exp": 0}
    assert value_of("lambda * in * μ * Δt * pi * exp(exp)", **inputs) == 2310


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a^2", r"a\*\*b"),
        ("a * bb", "'bb' is not an input; did you mean 'b'"),
        ("sqr(a)", "did you mean 'sqrt'"),
        ("log(a, 10)", "log takes 1 argument"),
        ("max([a])", "max takes 2 arguments"),
        ("max(a)", "max needs an array"),
        ("a[0]", "only an array can be indexed"),
        ("a # + b", "'#'"),
        ("1e999 * a", "too large"),
        ("9**9**9**9", "inf"),
        ("y = a", 'right-hand side only, as in "a"'),
        *((text, "cannot be read") for text in ("", "a +", "2a", "a; b", "a\0", "a if b else 1")),
        *(
            (text, "only numbers")
            for text in (
                *("a.size", "'a'", "1,5", "[a]", "a // b", "0 < a < 1"),
                *("(b := 1)", "f'{a}'", "sqrt(x=a)", "sqrt(*a)", "np.random.rand()", "..."),
            )
        ),
    ],
)
def test_other_forms_are_refused(formula, message):
    with pytest.raises(eq.InputError, match=message):
        value_of(formula)


def test_a_formula_is_never_executed(tmp_path, monkeypatch):
    value_of("a")  # imports are done
    calls, target = [], tmp_path / "written"
    with monkeypatch.context() as patch:
        for name in ("eval", "exec"):
            patch.setattr(builtins, name, lambda *arguments: calls.append(arguments))
        assert value_of("sqrt(b + 1)") == 2
        for formula in (f"open({str(target)!r}, 'w')", "__import__('math').pi", "a.__class__"):
            with pytest.raises(eq.InputError):
                value_of(formula)
    assert not calls
    assert not target.exists()


def test_the_limit_of_10_000_characters():
    formula = " + ".join(["0.001 * b"] * 833).ljust(10_000)
    assert value_of(formula) == pytest.approx(833 * 0.003)
    with pytest.raises(eq.InputError, match="10001 characters; the limit is 10000"):
        value_of(formula + " ")


@pytest.mark.parametrize(
    ("before", "after"), [("(", ")"), ("abs(", ")"), ("-", ""), ("0 + (", ")"), ("", "**1")]
)
def test_the_limit_of_100_levels(before, after):
    assert value_of(before * 100 + "b" + after * 100) == 3
    for levels in (101, 1500):
        with pytest.raises(eq.InputError, match="100 levels"):
            value_of(before * levels + "b" + after * levels)


PIECES = [*"ab12.e+-*/(),<>=&|^ []'\\\né_", "**", "log(", "where(", "np.", "pi", "if", "1e308"]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | st.text(max_size=9))
def test_any_text_gives_a_number_or_an_input_error(formula):
    try:
        value = value_of(formula)
    except eq.InputError:
        return
    assert math.isfinite(value)
