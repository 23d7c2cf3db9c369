"""A batch is its rows, each fitted on its own."""

import json
import pickle

import numpy as np
import pandas as pd
import pint
import pytest
from scipy import stats

import equivalens as eq
from equivalens import reports
from regression.problems import COMPILED, COVARIANCES, METHODS, problem

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the calibrated range")
X = np.linspace(1, 9, 7)


def own_rows(curve, kind, count, seed=1):
    """The arguments of `fit_many`, and those of `fit` for each row."""
    data, rng = problem(curve, "common"), np.random.default_rng(seed)
    ux, uy = 0.03 * 10 ** rng.uniform(-0.7, 0.3, (2, count, len(data.x)))
    ux[::5, 2] = 0
    common, dense = data.uncertainties["cov_x"], problem(curve, "full_x").uncertainties["cov_x"]
    own, shared = {
        "both": ({"ux": ux, "uy": uy}, {}),
        "y": ({"uy": uy}, {}),
        "x": ({"ux": ux}, {"uy": 0.02}),
        "paired": ({"ux": ux, "uy": uy, "cov_xy": rng.uniform(-0.9, 0.9, ux.shape) * ux * uy}, {}),
        "only paired": ({"cov_xy": rng.uniform(-5e-4, 5e-4, ux.shape)}, {"ux": 0.03, "uy": 0.02}),
        "shared pairs": ({"uy": uy}, {"ux": 0.03, "cov_xy": 1e-4}),
        "common": ({"uy": uy}, {"cov_x": common}),
        "dense": ({"uy": uy}, {"cov_x": dense}),
    }[kind]
    xs, ys = rng.normal(data.x, ux), rng.normal(data.y, uy)
    shared |= data.model
    rows = [
        {"x": xs[i], "y": ys[i], **shared, **{name: each[i] for name, each in own.items()}}
        for i in range(count)
    ]
    spelled = {name.replace("cov_xy", "cov_xy_by_row"): each for name, each in own.items()}
    return {"X": xs, "Y": ys, **shared, **spelled}, rows


def assert_is_its_rows(batch, fits, x=4.3, invertible=True):
    u, cov = np.array([fit.u for fit in fits]), np.array([fit.cov for fit in fits])
    scale = np.where(u > 0, u, 1)
    assert batch.names == fits[0].names and batch.converged.all()
    np.testing.assert_allclose((batch.params - [fit.params for fit in fits]) / scale, 0, atol=1e-6)
    np.testing.assert_allclose(batch.chi2, [fit.chi2 for fit in fits], rtol=1e-7)
    np.testing.assert_allclose((batch.cov - cov) / scale[:, None] / scale[..., None], 0, atol=2e-6)
    forward = [fit.predict(x, 0.01) for fit in fits]
    y = np.array([each.value for each in forward])
    pairs = [(batch.predict(x, 0.01), forward)]
    if invertible:
        pairs.append(
            (batch.invert(y, 0.02), [f.invert(at, 0.02) for f, at in zip(fits, y, strict=True)])
        )
    for found, each in pairs:
        np.testing.assert_allclose((found.value - [e.value for e in each]) / found.u, 0, atol=1e-6)
        np.testing.assert_allclose(found.u, [e.u for e in each], rtol=2e-6)
        np.testing.assert_allclose(
            (found.interval()[1] - [e.interval()[1] for e in each]) / found.u, 0, atol=1e-5
        )


KINDS = ["both", "y", "x", "paired", "only paired", "shared pairs", "common", "dense"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("curve", ["line", "proportional", "quadratic", "power", "formula"])
@pytest.mark.usefixtures("instruction_set")
def test_rows_with_their_own_uncertainties(curve, kind, method):
    together, rows = own_rows(curve, kind, 43)
    batch = eq.fit_many(**together, method=method)
    assert_is_its_rows(batch, [eq.fit(**row, method=method) for row in rows])
    np.testing.assert_array_equal(batch[-2].cov, eq.fit(**rows[-2], method=method).cov)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("curve", COMPILED)
def test_rows_under_each_shared_covariance(curve, covariance, scale):
    data = problem(curve, covariance)
    dx, dy = data.deviations(41, seed=1)
    batch = eq.fit_many(data.x + dx, data.y + dy, **data.uncertainties, **data.model, scale=scale)
    assert_is_its_rows(batch, [data.fit(*moves, scale=scale) for moves in zip(dx, dy, strict=True)])


@pytest.mark.parametrize("independent", [0.5, 1e-3, 1e-6])
@pytest.mark.parametrize("model", ["line", "cubic"])
@pytest.mark.usefixtures("instruction_set")
def test_many_points_that_are_nearly_all_correlated(model, independent):
    rng, x = np.random.default_rng(1), np.linspace(1, 10, 61)
    correlation = independent * np.eye(61) + np.exp(-((x - x[:, None]) ** 2) / 8)
    joint = np.kron([[4e-4, 3e-4], [3e-4, 25e-4]], correlation)
    dx, dy = np.split(rng.normal(size=(40, 122)) @ np.linalg.cholesky(joint).T, 2, axis=1)
    given = {
        "cov_x": joint[:61, :61],
        "cov_y": joint[61:, 61:],
        "cov_xy": joint[:61, 61:],
        "model": model,
    }
    xs, ys = x + dx, 1 + 2 * x + dy
    fits = [eq.fit(*row, **given) for row in zip(xs, ys, strict=True)]
    assert_is_its_rows(eq.fit_many(xs, ys, **given), fits)


@pytest.mark.parametrize("model", ["line", "quadratic"])
def test_far_from_zero_the_curves_keep_their_digits(model):
    rng = np.random.default_rng(1)
    ys, uy = rng.normal(2 * X, 0.03, (40, 7)), rng.uniform(0.02, 0.04, (40, 7))
    near, far = (eq.fit_many(X + shift, ys, ux=0.01, uy=uy, model=model) for shift in (0, 2**30))
    np.testing.assert_allclose(far.predict(2**30 + 4).u, near.predict(4).u, rtol=1e-6)
    np.testing.assert_allclose(far.invert(8).value - 2**30, near.invert(8).value, atol=1e-6)


@pytest.mark.parametrize("model", ["line", "quadratic"])
def test_rows_whose_weights_are_nothing_alike(model):
    rng = np.random.default_rng(1)
    uy = 10 ** rng.uniform(-7, -1, (60, 7))
    ys = rng.normal(2 * X, uy)
    fits = [eq.fit(X, y, uy=u, model=model) for y, u in zip(ys, uy, strict=True)]
    assert_is_its_rows(eq.fit_many(X, ys, uy=uy, model=model), fits)


@pytest.mark.parametrize("curve", ["quadratic", "untraceable"])
def test_fixed_parameters_and_a_function_that_is_not_compiled(curve):
    together, rows = own_rows(curve, "both", 4)
    options = {"fixed": {"a1": 1.6}} if curve == "quadratic" else {}
    assert_is_its_rows(
        eq.fit_many(**together, **options), [eq.fit(**row, **options) for row in rows]
    )


def test_each_short_form_is_the_whole_table():
    ys, u = (
        np.random.default_rng(1).normal(2 * X, 0.03, (5, 7)),
        np.linspace(0.02, 0.04, 5)[:, None],
    )
    short = eq.fit_many(X, ys, ux=[[0.01] * 7], uy=u)
    whole = eq.fit_many(np.tile(X, (5, 1)), ys, ux=np.full((5, 7), 0.01), uy=np.tile(u, 7))
    assert short.to_dict() == whole.to_dict()
    swapped = eq.fit_many(ys, X, ux=u, uy=0.01)
    np.testing.assert_allclose(1 / swapped.params[:, 1], short.params[:, 1], rtol=1e-9)


def changed(value, row=2, point=3):
    table = np.full((4, 7), 0.03)
    table[row, point] = value
    return table


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"uy": changed(-1)}, "uy, row 3, point 4: -1 is negative"),
        ({"uy": changed(-1, 0)}, "uy, row 1, point 4: -1 is negative"),
        ({"uy": -changed(1)}, "no row can be fitted. In row 1, uy, point 1: -0.03 is negative"),
        (
            {"ux": 1, "uy": 1, "cov_xy_by_row": changed(2)},
            "cov_xy_by_row, row 3, point 4: 2 is more",
        ),
        ({"ux": changed(1e-3), "uy": 1, "cov_xy": 0.01}, "cov_xy, row 3, point 4: 0.01 is more"),
        ({"uy": [1, 1, 1, 1]}, r"for one u in each row, give a column, as uy\[:, None\]"),
        ({"uy": np.ones((7, 4))}, r"uy has the shape \(7, 4\), but there are 4 rows of 7"),
        ({"ux": 1, "uy": 1, "cov_xy": changed(0)}, "as cov_xy_by_row"),
        ({"ux": 1, "uy": 1, "cov_xy_by_row": [0] * 7}, "what all rows share is cov_xy"),
        ({"uy": 1, "cov_xy": 0, "cov_xy_by_row": changed(0)}, "not both"),
        ({"uy": changed(1), "cov_y": np.eye(7)}, "uy or cov_y, not both"),
    ],
)
@pytest.mark.parametrize("model", ["line", "quadratic"])
def test_bad_uncertainties_are_named(given, message, model):
    with pytest.raises(eq.InputError, match=message):
        eq.fit_many(X, np.tile(2 * X + np.cos(X), (4, 1)), model=model, **given)


@pytest.mark.parametrize("row", [0, 2])
@pytest.mark.parametrize(("u", "message"), [(np.nan, "not a finite number"), (0, "exact in both")])
def test_a_row_without_a_fit_leaves_the_others(row, u, message):
    batch = eq.fit_many(X, np.tile(2 * X + np.cos(X) / 50, (4, 1)), uy=changed(u, row))
    is_lost = np.arange(4) == row
    for figures in (batch.cov[:, 0, 1], batch.predict(3).u, batch.invert(5).value):
        np.testing.assert_array_equal(np.isnan(figures), is_lost)
    assert batch.validate(seed=1).verdicts == np.where(is_lost, "undecided", "passed").tolist()
    with pytest.raises(eq.InputError, match=message):
        batch[row]


def test_an_inverse_that_is_not_unique_is_nan_and_named():
    ys = np.tile(X * X, (40, 1))
    ys[7] = (X - 5) ** 2
    batch = eq.fit_many(X, ys, uy=0.01, model="quadratic")
    with pytest.warns(eq.EquivalensWarning, match=r"1 of 40 rows \(8\).*x = 3 and x = 7"):
        found = batch.invert(4)
    np.testing.assert_allclose(found.value, np.where(np.arange(40) == 7, np.nan, 2))
    with pytest.warns(eq.EquivalensWarning, match="40 of 40 rows.*outside the calibrated range"):
        batch.predict(10)
    with pytest.raises(eq.InputError, match="one for each of the 40"):
        batch.predict([1, 2])


@pytest.mark.parametrize("rows", [50, 50_000])
def test_a_change_to_the_callers_array_gives_no_other_result(rows):
    ys = np.random.default_rng(1).normal(2 * X, 0.03, (rows, 7))
    batch = eq.fit_many(X, ys, uy=0.03)
    ys[3] *= 2
    if rows == 50:
        np.testing.assert_allclose(batch[3].params, batch.params[3])
        return
    for use in (lambda: batch[3], lambda: batch.cov, lambda: batch.predict(2), batch.validate):
        with pytest.raises(eq.InputError, match="has changed since"):
            use()
    assert batch.to_dict()["params"] == batch.params.tolist()


def test_units_follow_the_points():
    unit = pint.UnitRegistry()
    batch = eq.fit_many(
        X * unit.m, np.tile(2 * X, (3, 1)) * unit.V, uy=np.full((3, 7), 10) * unit.mV
    )
    found = batch.predict(500 * unit.cm)
    np.testing.assert_allclose([found.value, found.u], [[10] * 3, [0.01 / 7**0.5] * 3])
    assert found.unit == "V" and found.probability(high=10_000 * unit.mV) == pytest.approx(0.5)


@pytest.mark.parametrize("scale", [False, True])
def test_rows_that_are_linear_have_their_exact_intervals(scale):
    rng = np.random.default_rng(1)
    uy = rng.uniform(0.02, 0.04, (30, 7))
    batch = eq.fit_many(
        X, rng.normal(2 * X, uy), uy=uy, model="quadratic", fixed={"a1": 2}, scale=scale
    )
    check = batch.validate(seed=1)
    k = stats.t.isf(0.025, 5) if scale else stats.norm.isf(0.025)
    assert check.passed and np.median(check.lines) > 0 and check.d_low.shape == (30, 3)
    assert np.all(np.abs(check.high - batch.params - k * batch.u) <= check.tolerance / 20)
    np.testing.assert_allclose(check.coverage, [[0.95, 1, 0.95]] * 30, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["paired", "common", "dense"])
@pytest.mark.parametrize("curve", ["line", "quadratic"])
def test_the_ends_of_each_row_are_those_of_its_plain_trials(curve, kind, method):
    together, rows = own_rows(curve, kind, 2)
    check = eq.fit_many(**together, method=method).validate(digits=1, seed=1)
    assert check.lines.all()
    for row, arguments in enumerate(rows):
        plain = eq.fit(**arguments, method=method).validate(1, plain=True, trials=400_000, seed=2)
        np.testing.assert_allclose(check.linear_low[row], plain.linear_low, rtol=1e-6)
        assert np.all(
            np.abs(check.low[row] - plain.low) < 4.5 * np.hypot(check.u_low[row], plain.u_low)
        )


def test_a_batch_its_values_and_its_verdicts_are_shown_and_stored(tmp_path):
    batch = eq.fit_many(
        X,
        np.tile(2 * X + np.cos(X) / 50, (4, 1)),
        uy=changed(np.nan),
        model="a + b*x",
        start=[0, 1],
    )
    values, check = batch.predict(3), batch.validate(seed=1)
    assert "b (u)" in str(batch) and "no result in 1 of 4 rows (3)" in str(values)
    assert "undecided in 1 of 4 rows (3)" in reports.as_text(batch, check)
    for extension in ("html", "docx", "xlsx", "json"):
        reports.write_report(tmp_path / f"batch.{extension}", batch, check)
    saved = json.loads((tmp_path / "batch.json").read_text())
    assert (
        saved["monte_carlo"]["verdicts"] == check.verdicts
        and saved["cov"][0] == batch.cov[0].tolist()
    )
    assert pickle.loads(pickle.dumps(batch)).predict(3).to_dict() == values.to_dict()
    with pytest.raises(eq.InputError, match="another batch"):
        reports.as_text(eq.fit_many(X, np.tile(X, (4, 1)), uy=1), check)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("exact", ["x", "y"])
def test_a_correlated_line_with_an_exact_coordinate_in_any_unit(exact, unit):
    steps = np.arange(7)
    cov = 1e-4 * 0.9 ** np.abs(steps - steps[:, None])
    noisy = X + np.random.default_rng(1).normal(size=(50, 7)) @ np.linalg.cholesky(cov).T
    design = np.linalg.solve(np.linalg.cholesky(cov), np.column_stack([np.ones(7), X]))
    slopes = np.linalg.lstsq(design, np.linalg.solve(np.linalg.cholesky(cov), noisy.T))[0][1]
    if exact == "y":
        found = unit / eq.fit_many(noisy, unit * X, cov_x=cov).params[:, 1]
    else:
        found = unit * eq.fit_many(unit * X, noisy, cov_y=cov).params[:, 1]
    np.testing.assert_allclose(found, slopes, rtol=1e-9)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("u", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("curve", ["quadratic", "exponential", "formula"])
def test_dense_rows_that_lie_far_from_the_typical_one(curve, u, scale):
    data, rng = problem(curve, "full_cross", u=u), np.random.default_rng(1)
    dx, dy = data.deviations(60, seed=1)
    x = np.linspace(1, 9, 9)
    xs, ys = x + dx, data.curve(x, *data.truth) * rng.uniform(0.7, 1.3, (60, 1)) + dy
    options = data.uncertainties | data.model | {"scale": scale}
    batch, fits = (
        eq.fit_many(xs, ys, **options),
        [eq.fit(*row, **options) for row in zip(xs, ys, strict=True)],
    )
    np.testing.assert_allclose(
        (batch.params - [fit.params for fit in fits]) / batch.u, 0, atol=1e-6
    )
    np.testing.assert_allclose(batch.u, [fit.u for fit in fits], rtol=1e-6)


def test_labels_that_do_not_pair_get_a_warning():
    ys = pd.DataFrame(np.outer(X, X), index=list("abcdefg"), columns=list("tuvwxyz"))
    u = 0 * ys + 0.1
    for given, message in [
        ({"uy": u[::-1]}, "index in different orders"),
        ({"uy": u.iloc[:, ::-1]}, "points in different orders"),
        ({"uy": u["t"]}, "labels of the rows"),
        ({"uy": u, "ux": 1, "cov_xy": np.eye(7) / 100}, "as many rows as points"),
    ]:
        with pytest.warns(eq.EquivalensWarning, match=message):
            eq.fit_many(X, ys, **given)
    batch = eq.fit_many(X, ys, uy=u.loc["a"])
    with pytest.warns(eq.EquivalensWarning, match="index in different orders"):
        batch.predict(pd.Series(X, index=list("gfedcba")))
