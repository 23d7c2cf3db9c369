"""Complex models against NumPy and GTC."""

import cmath
import math
import warnings

import GTC
import numpy as np
import pytest

import equivalens as eq

UNARY = [
    *("exp({}/4)", "log({})", "sqrt({})", "conj({})", "({})**2", "({})**-3", "({})**0.3", "-({})"),
    *("sin({}/3)", "cos({}/3)", "tanh({}/3)", "sinh({}/3)", "log10({})", "({})*(2-1j)", "3/({})"),
]
BINARY = ["({})+({})", "({})-({})", "({})*({})", "({})/({})"]
TO_REAL = ["abs({})", "angle({})", "real({})", "imag({})"]
ONLY_NUMPY = ["({})**(({})/9)", "tan({}/5)*({})", "2**(({})/9)-({})"]
GTC_NAMES = {
    n: getattr(GTC, n) for n in ("exp", "log", "sqrt", "sin", "cos", "tanh", "sinh", "log10")
}
GTC_NAMES |= {"conj": lambda z: z.conjugate()}


def random_formula(random, depth, others=()):
    if not depth:
        return str(random.choice(["a", "b", "c", "(a*x)", "(x+b)", "(c/x)", "(x-1j*a)"]))
    parts = [random_formula(random, random.integers(depth), others) for _ in range(2)]
    return random.choice([*UNARY, *BINARY * 3, *others]).format(*parts)


def random_inputs(random, shape=()):
    """The value, the covariance and the degrees of freedom of each."""
    found = {}
    for name in "abc":
        factor = random.normal(0, 1e-4, (*shape, 2, 2))
        value = random.normal(size=shape) + 1j * random.normal(size=shape)
        found[name] = value, factor @ factor.swapaxes(-1, -2), random.choice([4, 9, np.inf])
    return found


def as_inputs(figures, x):
    inputs = {n: eq.ComplexNormal(z, cov=cov, dof=dof) for n, (z, cov, dof) in figures.items()}
    return inputs | {"x": eq.Normal(x, u=1e-4, dof=6)}


def spread(v):
    return 2 * v[0, 0] ** 2 + v[0, 0] * v[1, 1] + v[0, 1] ** 2 + 2 * v[1, 1] ** 2


def by_differences(function, figures, x):
    """The values, the covariance of their parts, and the degrees of freedom of each value."""
    values = {name: np.array(z) for name, (z, _, _) in figures.items()} | {"x": np.array(x)}

    def slope(name, at, step):
        sides = [{n: each.copy() for n, each in values.items()} for _ in range(2)]
        sides[0][name][at] += step
        sides[1][name][at] -= step
        change = np.ravel(function(**sides[0]) - function(**sides[1])) / (2 * abs(step))
        return np.column_stack([change.real, change.imag]).ravel()

    terms = [(np.outer(*[slope("x", (), 1e-6)] * 2) * 1e-8, 6)]
    for name, (z, cov, dof) in figures.items():
        for at in np.ndindex(np.shape(z)):
            slopes = np.column_stack([slope(name, at, 1e-6), slope(name, at, 1e-6j)])
            terms.append((slopes @ cov[at] @ slopes.T, dof))
    cov, dof = sum(v for v, _ in terms), []
    for own in (slice(n, n + 2) for n in range(0, len(cov), 2)):
        with np.errstate(all="ignore"):
            dof.append(spread(cov[own, own]) / sum(spread(v[own, own]) / n for v, n in terms))
    return function(**values), cov, np.array(dof)


def assert_agrees(result, value, cov, dof):
    if not np.iscomplexobj(value):
        cov = cov[::2, ::2]
    assert np.iscomplexobj(result.value) == np.iscomplexobj(value)
    np.testing.assert_allclose(result.value, value, rtol=1e-10, atol=1e-13)
    np.testing.assert_allclose(result.cov, cov, rtol=1e-5, atol=1e-6 * np.abs(cov).max() + 1e-19)
    is_moved = np.abs(np.ravel(result.u)) > 1e-7
    np.testing.assert_allclose(
        1 / np.ravel(result.dof)[is_moved], 1 / dof[is_moved], rtol=1e-4, atol=1e-7
    )


def function_of(formula):
    return eval(f"lambda a, b, c, x: {formula}", vars(np) | {"np": np})


@pytest.fixture
def no_findings():
    """Random models may cancel, or be far from linear."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*first-order u may be wrong")
        yield


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("shape", [(), (3,)])
def test_random_models_against_numpy(seed, shape, no_findings):
    random = np.random.default_rng(seed)
    formula = random_formula(random, 3, ONLY_NUMPY)
    formula = random.choice(["{}", "{}", random.choice(TO_REAL)]).format(formula)
    figures, function = random_inputs(random, shape), function_of(formula)
    expected = by_differences(function, figures, 1.3)
    for model in (formula, function):
        budget = eq.Budget(model, as_inputs(figures, 1.3))
        assert_agrees(budget.gum(), *expected)
    known = {name: (z, cov, np.inf) for name, (z, cov, _) in figures.items()}
    trials = eq.Budget(function, as_inputs(known, 1.3) | {"x": eq.Normal(1.3, u=1e-4)}).monte_carlo(
        20_000, seed=seed
    )
    assert trials.evaluation == "compiled"
    np.testing.assert_allclose(trials.cov, budget.gum().cov, atol=0.05 * expected[1].max() + 1e-14)


@pytest.mark.parametrize("seed", range(40))
def test_random_models_against_gtc(seed, no_findings):
    random = np.random.default_rng(seed)
    formula, figures = random_formula(random, 3), random_inputs(random)
    theirs = {
        n: GTC.ucomplex(complex(z), tuple(cov.ravel()), dof) for n, (z, cov, dof) in figures.items()
    }
    theirs["x"] = GTC.ureal(1.3, 1e-4, 6)
    y = eval(formula, GTC_NAMES | theirs)
    expected = y.x, np.reshape(y.v, (2, 2)), np.array([y.df])
    assert_agrees(eq.Budget(formula, as_inputs(figures, 1.3)).gum(), *expected)
    assert_agrees(eq.Budget(formula, theirs).gum(), *expected)


MATRIX = np.arange(9).reshape(3, 3) ** 2 * (1 + 0.5j) + 1j * np.eye(3)


def changed_in_place(a, b, c, x):
    y = a + 1.0
    y *= b
    y[0] = x
    y[1:] += c[:2]
    return y + a


@pytest.mark.parametrize(
    "function",
    [
        changed_in_place,
        *map(
            function_of,
            [
                *("sum(a * b)", "a.mean() / c", "prod(a)", "cumsum(a) * x", "diff(a, prepend=1)"),
                *("var(a)", "std(a * b, ddof=1)", "linalg.norm(a)", "a @ b", "vdot(a, b)"),
                *("outer(a, b).T @ c", "convolve(a, b)", "trapezoid(a, dx=x)", "polyval(a, b)"),
                *("where(abs(a) > 1, a, x)", "concatenate([a, [1j, x]])", "a[::-1] * b.conj()"),
                *("stack([a, b.real]).prod(axis=0)", "interp([0.2, 1.5], [0, 1, 2], a)"),
                *("linalg.solve(stack([a, b, c]), a * x)", "linalg.inv(stack([a, b, c]))"),
                *("linalg.solve(stack([a, b, c]).real, b)", "angle(a, deg=True)", "pad(a, 1)"),
                *(
                    "linalg.solve([[a[0], 1], [b[1], 2j]], [c[0], x])",
                    "average(a, weights=[1, 2, 3])",
                ),
                "linalg.solve(np.array([[a[0], 1], [b[1], x]], dtype=complex), np.array([c[0], "
                "1]))",
                "linalg.solve(stack([stack([a, b], -1), stack([c, a * a], -1)], -2), ones((3, 2, "
                "1)))",
            ],
        ),
        lambda a, b, c, x: MATRIX @ a,
        lambda a, b, c, x: np.linalg.solve(MATRIX, a.real),
    ],
)
def test_functions_of_arrays(function, no_findings):
    figures = random_inputs(np.random.default_rng(1), (3,))
    budget = eq.Budget(function, as_inputs(figures, 1.3))
    assert_agrees(budget.gum(), *by_differences(function, figures, 1.3))
    assert budget.monte_carlo(100, seed=1).evaluation == "compiled"


@pytest.mark.parametrize(
    "formula",
    [
        "linalg.solve(array([[a, 1], [b, x]]), array([c, 1]))[0]",
        "linalg.solve([[a, 1], [b, x]], [c, 1])[1]",
        "(array([[a, b], [c, x]]) @ array([1, 1j]))[0]",
        "mean([a, b, c])",
        "np.array([a, b]).imag.sum()",
        "abs(1 + 1j * x) + a.real",
    ],
)
def test_single_values_in_small_arrays(formula, no_findings):
    figures, function = random_inputs(np.random.default_rng(2)), function_of(formula)
    budget = eq.Budget(function, as_inputs(figures, 1.3))
    assert_agrees(budget.gum(), *by_differences(function, figures, 1.3))
    assert budget.monte_carlo(100, seed=1).evaluation == "compiled"


@pytest.mark.parametrize(
    ("function", "shape"),
    [
        (lambda a, b, c, x: cmath.acos(a / 9) * complex(x, 1), ()),
        (lambda a, b, c, x: np.fft.fft(a * x), (4,)),
    ],
)
def test_a_model_that_is_not_compiled_keeps_both_parts(function, shape):
    figures = random_inputs(np.random.default_rng(3), shape)
    budget = eq.Budget(function, as_inputs(figures, 1.3))
    assert_agrees(budget.gum(), *by_differences(function, figures, 1.3))
    with pytest.warns(eq.EquivalensWarning, match="cannot be compiled"):
        trials = budget.monte_carlo(500, seed=1)
    np.testing.assert_allclose(trials.mean, budget.gum().value, atol=1e-3)


@pytest.mark.parametrize("z", [-4 + 0j, complex(-4, -0.0), 4 + 0j, 3j, -3j, -1 + 1e-9j, -1 - 1e-9j])
@pytest.mark.parametrize(
    "formula", ["sqrt(z)", "log(z)", "angle(z)", "z**0.3", "sqrt(-z)", "angle(conj(z))"]
)
def test_the_branches_are_those_of_numpy(formula, z, no_findings):
    expected = eval(formula, vars(np) | {"z": np.complex128(z)})
    result = eq.Budget(f"{formula} * x", {"z": z, "x": eq.Normal(1, u=0.01)}).gum()
    assert result.value == pytest.approx(expected)


@pytest.mark.parametrize(
    "formula", ["sqrt(1 - z**2)", "sqrt(-x * z)", "log(x - z)", "sqrt(-x + 0j)"]
)
def test_a_real_negative_value_lies_on_the_upper_side(formula):
    expected = eval(formula, vars(np) | {"z": np.complex128(2), "x": 1.0})
    result = eq.Budget(formula, {"z": 2 + 0j, "x": eq.Normal(1, u=0.01)}).gum()
    assert result.value == pytest.approx(expected) and expected.imag > 0


def stored_in_a_real_array(z):
    found = z.real * np.ones(2)
    found[0] = z
    return found


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("where(z < 1, z, 0)", "the comparison <"),
        (lambda z: z if z >= 0 else -z, "the comparison >="),
        ("max(z, 0)", "maximum"),
        (lambda z: np.floor(z), "floor"),
        ("z % 2", "remainder"),
        ("hypot(z, 1)", "hypot"),
        (lambda z: math.exp(z), "math.exp"),
        (lambda z: np.max(z * np.ones(2)), "np.max"),
        (lambda z: (z * np.ones(2)).astype(float), "conversion to float64"),
        (stored_in_a_real_array, "would lose its imaginary part"),
        ("sign(z)", "sign"),
        ("erf(z)", "imaginary part"),
    ],
)
def test_what_has_no_complex_meaning_is_named(model, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget(model, {"z": eq.ComplexNormal(0.5 + 1j, u=0.1)})


@pytest.mark.parametrize("model", ["angle(z)", "sqrt(z)", "log(z)", "z**0.3"])
@pytest.mark.parametrize("z", [-1 + 0.03j, np.array([1j, -1 - 0.03j])])
def test_trials_across_a_cut_get_a_warning(model, z):
    budget = eq.Budget(model, {"z": eq.ComplexNormal(z, u=0.01)})
    for each in (budget, eq.Budget("2 * w", {"w": budget})):
        with pytest.warns(eq.EquivalensWarning, match="straddle the branch cut"):
            each.monte_carlo(50_000, seed=1)


@pytest.mark.parametrize(
    ("model", "z"),
    [
        *[("angle(z)", z) for z in (-1 + 0.1j, 1, -1j)],
        *[
            (each, -1)
            for each in ("angle(-z)", "angle(z) % (2*pi)", "exp(log(z))", "sqrt(z)**2", "z**2")
        ],
    ],
)
def test_a_cut_that_is_far_or_harmless_gets_none(model, z):
    trials = eq.Budget(model, {"z": eq.ComplexNormal(z, u=0.01)}).monte_carlo(50_000, seed=1)
    assert abs(trials.u) < 0.03


def test_a_complex_step_in_a_real_budget_a_fit_and_an_adjustment():
    gain = eq.Budget("abs(1 / (1 + 1j * w * tau))", {"w": 2.0, "tau": eq.Normal(0.5, u=0.001)})
    assert (gain.gum().value, gain.gum().u) == pytest.approx((0.5**0.5, 0.001 / 2**0.5))
    assert gain.sweep({"w": [0, 2]}).value == pytest.approx([1, 0.5**0.5])
    w = np.arange(1.0, 6)
    y = 1 / np.hypot(1, 0.5 * w)
    fit = eq.fit(w, y, uy=0.01, model="abs(1 / (1 + 1j * x * tau))", start=[0.4])
    observations = {"y": eq.Normal(y, u=0.01)}
    adjusted = eq.adjust(
        lambda tau, y: abs(1 / (1 + 1j * w * tau)) - y, observations, start={"tau": 0.4}
    )
    assert (fit.params[0], adjusted.value[0]) == pytest.approx((0.5, 0.5))
    with pytest.raises(eq.InputError, match="imaginary part"):
        eq.fit(w, y, uy=0.01, model="1 / (1 + 1j * x * tau)", start=[0.4])
    with pytest.raises(eq.InputError, match="an equation is complex"):
        eq.adjust(lambda tau, y: 1j * tau - y, observations, start={"tau": 0.4})


INVERSES = [f"arc{name}{h}" for name in ("sin", "cos", "tan") for h in ("", "h")]


@pytest.mark.parametrize("name", [*INVERSES, "log1p", "expm1", "tan", "tanh"])
def test_further_functions_everywhere_and_on_their_cuts(name, no_findings):
    random = np.random.default_rng(1)
    z = (random.normal(size=200) + 1j * random.normal(size=200)) * 10 ** random.uniform(-3, 2, 200)
    on_axes = [complex(*each) for x in (3, -3, 0.5, -0.5) for each in ((x, 0), (0, x))]
    z = np.append(z, on_axes)
    function = getattr(np, name)
    result = eq.Budget(f"{name}(z)", {"z": eq.ComplexNormal(z, u=1e-9)}).gum()
    np.testing.assert_allclose(result.value, function(z), rtol=1e-11)
    step = 1e-5 * np.minimum(abs(z[:200]), 1)
    slope = abs(function(z[:200] + step) - function(z[:200] - step)) / (2 * step)
    np.testing.assert_allclose(result.u.real[:200], 1e-9 * slope, rtol=1e-4, atol=1e-17)


@pytest.mark.parametrize(
    ("model", "others"),
    [("G**n + G", {"n": 2}), ("sum(G**k)", {"k": np.arange(4)}), ("G**n", {"n": 1})],
)
def test_a_whole_power_of_zero_has_its_slope(model, others):
    assert eq.Budget(model, {"G": eq.Disk(0.01)} | others).gum().u == pytest.approx(0.005 + 0.005j)


def test_tanh_does_not_overflow(no_findings):
    assert eq.Budget(
        "tanh(z)", {"z": eq.ComplexNormal(900 + 1j, u=1)}
    ).gum().value == pytest.approx(1)


def stored_in_plain_zeros(z):
    found = np.zeros(2)
    found[:] = np.fft.fft(z)
    return found


@pytest.mark.parametrize("model", [stored_in_plain_zeros, lambda z: np.mean(z, dtype=float)])
def test_no_imaginary_part_is_lost_outside_the_compiler(model):
    with pytest.raises(eq.InputError, match="imaginary part"):
        eq.Budget(model, {"z": eq.ComplexNormal([0.3 + 0.2j, 0.1 + 0.5j], u=0.01)}).gum()


def test_an_unwrapped_phase(no_findings):
    z = np.exp(-1j * np.linspace(0, 20, 30))
    result = eq.Budget(lambda z: np.unwrap(np.angle(z)), {"z": eq.ComplexNormal(z, u=0.01)}).gum()
    np.testing.assert_allclose(result.value, -np.linspace(0, 20, 30), atol=1e-12)
    np.testing.assert_allclose(result.u, 0.01)
    assert result.monte_carlo(100, seed=1).evaluation == "compiled"
    on_the_cut = eq.ComplexNormal([-1 + 0.008j, -1 - 0.3j], u=0.003)
    with pytest.warns(eq.EquivalensWarning, match="branch cut"):
        eq.Budget(lambda z: np.unwrap(np.angle(z)), {"z": on_the_cut}).monte_carlo(10**4, seed=1)


@pytest.mark.parametrize("count", [1, 2, 101, 20_000])
def test_a_mismatch_at_one_frequency_is_a_blind_spot(count):
    for place in np.linspace(0, count - 1, 6).astype(int):
        radii = np.where(np.arange(count) == place, 0.2, 0.001)
        inputs = {"a": eq.Ring(radii), "b": eq.Ring(np.full(count, 0.1)), "P": eq.Normal(1, u=0.01)}
        with pytest.warns(eq.EquivalensWarning, match=rf"y\[{place}\] "):
            eq.Budget("P * abs(1 - a * b)**2", inputs).gum()


@pytest.mark.parametrize("model", ["exp(1j * p)", "exp(-1j * p)", lambda p: np.exp(p * 1j)])
def test_a_phase_in_degrees_is_seen(model):
    with pytest.warns(eq.EquivalensWarning, match="takes radians"):
        eq.Budget(model, {"p": eq.Normal(30, u=0.01, unit="°")}).gum()
