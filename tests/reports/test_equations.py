"""The equations of a report are those that were used, and are set as they were written."""

import ast
import re
from xml.etree import ElementTree

import docx
import numpy as np
import pytest

import equivalens as eq
from equivalens.reports.contents import document_for
from equivalens.reports.document import Equation
from equivalens.reports.formats.equations import mathml
from equivalens.reports.mathematics import lines_of
from reports import cases
from reports.readers import page_of, written

LABS = list("ABCDEF")
X, U = (
    np.array([34.3, 32.9, 34.53, 32.42, 31.9, 35.8]),
    np.array([1.03, 0.69, 0.83, 0.29, 0.4, 0.38]),
)


def stated(result):
    """The last side of each equation, by its first."""
    sections = document_for(result, None, is_full=True).sections
    (method,) = (each for each in sections if each.title == "Method")
    found = {}
    for block in method.blocks:
        if isinstance(block, Equation):
            found.setdefault(block.sides[0], []).append(block.sides[-1])
    return found


def value_of(formula, symbols):
    for symbol in sorted(symbols, key=len, reverse=True):
        formula = re.sub(rf"(?<![\w']){re.escape(symbol)}(?![\w'])", f"s[{id(symbol)}]", formula)
    functions = {"sqrt": np.sqrt, "sum_j": np.sum, "sum_l": np.sum, "max": np.maximum}
    return eval(formula, functions | {"s": {id(key): each for key, each in symbols.items()}})


@pytest.mark.parametrize("exclude", [[], ["F"]])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cutoff": 0.5},
        {"cutoff": 0.5, "u_transfer": 0.3},
        {"u_transfer": 0.3, "k": 3},
        *(
            {"reference": each}
            for each in (
                *("mean", "largest_consistent_subset", "dersimonian_laird", "paule_mandel"),
                *("reml", "power_moderated_mean"),
            )
        ),
    ],
    ids=str,
)
def test_a_reader_who_follows_the_equations_gets_the_tables(options, exclude):
    result = eq.compare(LABS, X, U, exclude=exclude, **options)
    reference, equations = result.reference, stated(result)
    inside, transfer = np.isin(LABS, reference.included), options.get("u_transfer", 0)
    u, n = np.hypot(U, transfer), inside.sum()
    known = {"k": result.k, "tau": reference.tau, "c": reference.cutoff, "n": n}
    known |= {"u(x_ref)": reference.u, "x_ref": reference.value, "alpha": 2 - 3 / n}
    of_sum = known | {"x_j": X[inside], "u(x_j)": u[inside], "u_j": U[inside]}
    of_sum["u_transfer_j"] = transfer
    if "S" in equations["w_j"][0]:
        of_mean = n / np.sum(1 / (u[inside] ** 2 + reference.tau**2))
        of_sum["S"] = max(X[inside].var(ddof=1), of_mean) ** 0.5
    if "g_j" in equations:
        of_sum["g_j"] = of_sum["g_l"] = value_of(equations["g_j"][0], of_sum)
    weights = np.zeros(len(X))
    weights[inside] = value_of(equations["w_j"][0], of_sum)
    assert (weights.sum(), weights @ X) == pytest.approx((1, reference.value))
    for formula in equations.get("u(x_ref)**2", ()):
        assert value_of(formula, of_sum | {"w_j": weights[inside]}) == pytest.approx(reference.u**2)

    for own, formula in zip((inside, ~inside), equations["U_i"], strict=False):
        of_lab = known | {"x_i": X[own], "u(x_i)": u[own], "w_i": weights[own]}
        assert value_of(formula, of_lab) == pytest.approx(result.U[own])
        assert value_of(equations["D_i"][0], of_lab) == pytest.approx(result.D[own])
    assert len(equations["U_i"]) == 1 + (not inside.all())
    of_pair = known | {"u(x_i)": u[0], "u(x_j)": u[1:]}
    assert value_of(equations["U_ij"][0], of_pair) == pytest.approx(result.matrix().U[0, 1:])


def test_a_link_states_its_offset_and_only_the_pairs_that_it_gives():
    assert "d" in stated(cases.many_labs(10))
    equations = stated(cases.example("k1c-100"))  # whose last comparison has no pairs
    assert set(equations["U_ij"]) == {"sqrt(U_i**2 + U_j**2)"}


def read_aloud(element):
    """MathML as a formula again, with brackets only where the layout itself groups."""
    inner = [read_aloud(each) for each in element]
    forms = {"mfrac": "(({})/({}))", "msup": "{}**({})", "msqrt": "sqrt({})", "msub": "{}_{}"}
    forms["msubsup"] = "{}_{}**({})"
    if element.tag in forms:
        return forms[element.tag].format(*inner)
    return (element.text or "".join(inner)).translate(str.maketrans("−·×", "-**"))


def random_formula(random, depth):
    if not depth:
        return str(random.choice(["a", "b", "T_0", "2", "1.5e-7", "1e12"]))
    left, right = (random_formula(random, random.integers(depth)) for _ in range(2))
    forms = ["({})+({})", "({})-({})", "({})*({})", "({})/({})", "-({})", "sqrt({})", "({})**b"]
    return random.choice([*forms, "exp(a/({}))**2"]).format(left, right)


@pytest.mark.parametrize("seed", range(5))
def test_a_model_means_the_same_when_it_is_typeset(seed):
    random, compared = np.random.default_rng(seed), 0
    names = {
        "a": 1.3 + 0.1j,
        "b": 0.7 + 0.2j,
        "T_0": 2.1 - 0.3j,
        "sqrt": np.emath.sqrt,
        "exp": np.exp,
    }
    for _ in range(200):
        formula = ast.unparse(ast.parse(random_formula(random, 4)))
        if not (lines := lines_of(Equation((formula,)))):
            continue
        shown = "".join(read_aloud(ElementTree.fromstring(mathml(line))) for line in lines)
        with np.errstate(all="ignore"):
            try:
                expected = eval(formula, dict(names))
            except ArithmeticError:
                continue
            if np.isfinite(expected):
                assert eval(shown, dict(names)) == pytest.approx(expected, rel=1e-6), formula
                compared += 1
    assert compared > 150


def test_a_budget_shows_its_model_as_mathematics_in_both_formats(tmp_path):
    result = cases.example("srp27-budget")
    page = page_of(tmp_path, result)
    assert {"math", "mfrac", "msub"} <= page.tags and "1e12" not in page.text
    body = docx.Document(written(tmp_path / "draft.docx", result)).element
    assert "σ·path·P" in [
        "".join(t.text for t in each.iter("{*}t")) for each in body.iter("{*}den")
    ]


@pytest.mark.parametrize("name", [*cases.AWKWARD_NAMES, "a/b", "x**2", "</math>"])
def test_the_name_of_an_output_stays_text_in_its_equation(name, tmp_path):
    result = eq.Budget({name: "a / 2"}, {"a": eq.Normal(1, u=1)}).gum()
    markup = written(tmp_path / "page.html", result).read_text("utf-8")
    equation = ElementTree.fromstring(re.search("<math.*?</math>", markup)[0])
    assert "".join(equation.itertext()) == f"{name}=a2"
    body = docx.Document(written(tmp_path / "draft.docx", result)).element
    assert next(next(body.iter("{*}oMath")).iter("{*}t")).text == name
