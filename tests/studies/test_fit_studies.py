import math
import re

import pytest

import equivalens as eq

FIT = 'kind = "fit"\ntable = "line.csv"\n'
LINE = "x,ux,y,uy\n1,0.1,3,0.1\n2,0.1,5,0.1\n3,0.1,7,0.1\n4,0.1,9,0.1\n"
BARE = "x,y\n1,3\n2,5\n3,7\n4,9\n"
# With variance v in y alone, u² of the intercept is 1.5 v and of the slope v / 5.
VARIANCE = 0.1**2 + (2 * 0.1) ** 2


def test_a_line(evaluate):
    fit = evaluate(FIT, line=LINE)
    assert (fit.method, fit.model) == ("wtls", "line")
    assert fit.params == pytest.approx([1, 2])
    assert fit.u**2 == pytest.approx([1.5 * VARIANCE, VARIANCE / 5])


def test_a_common_offset_in_a_covariance_table_adds_to_the_intercept_alone(evaluate):
    cov = "".join(";".join("0,05" if i == j else "0,04" for j in range(4)) + "\n" for i in range(4))
    fit = evaluate(FIT + 'cov_y = "cov.csv"', line=BARE, cov=cov)
    assert fit.u**2 == pytest.approx([1.5 * 0.01 + 0.04, 0.01 / 5])


def test_a_covariance_of_each_x_with_its_y(evaluate):
    fit = evaluate(FIT + "cov_xy = [0.005, 0.005, 0.005, 0.005]", line=LINE)
    assert fit.u[1] ** 2 == pytest.approx((VARIANCE - 2 * 2 * 0.005) / 5)


@pytest.mark.parametrize(
    ("table", "value", "variance"),
    [
        ("x,ux\n2.5,0.1", 6, VARIANCE / 4 + 0.2**2),
        ("x\n2.5", 6, VARIANCE / 4),
        ("y,uy\n6,0.2", 2.5, (VARIANCE / 4 + 0.2**2) / 2**2),
    ],
)
def test_predictions_at_the_centre(table, value, variance, evaluate):
    found = evaluate(FIT + 'predict = "new.csv"', line=LINE, new=table).to_dict()["predictions"]
    assert found["value"] == pytest.approx([value])
    assert found["u"] == pytest.approx([math.sqrt(variance)])


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ('model = "quadratic"', [1, 2, 0]),
        ("model = { powers = [1, 0] }", [2, 1]),
        ('model = "a * (x + b)"\nstart = [1, 1]', [2, 0.5]),
    ],
)
def test_models(model, params, evaluate):
    assert evaluate(FIT + model, line=LINE).params == pytest.approx(params, abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        ("", {"line": BARE}, "line.csv: there are no uncertainties"),
        ("", {"line": LINE + "\n5,0,11,0"}, "point 5 (row 7)"),
        ('model = "qudratic"', {}, "key model: 'qudratic' is not known; did you mean 'quadratic'"),
        ('unit = "g"', {"line": LINE.replace(",y,", ",y / mL,")}, "column y is in mL"),
        ('predict = "new.csv"', {"new": "x,y\n1,2"}, "x, ux to predict, or y, uy to invert"),
        ('predict = "new.csv"', {"new": "x,uy\n1,2"}, "x, ux to predict, or y, uy to invert"),
        (
            "cov_y = [[1, 0], [0, 1]]",
            {},
            "key cov_y: it has 2 × 2 numbers, but line.csv has 4 points",
        ),
        ("cov_y = [1, 1, 1, 1]", {}, "key cov_y: a square table is needed"),
        ("cov_y = [[1, 0], [0]]", {}, "key cov_y: the rows differ in length"),
        (
            "cov_y = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]",
            {},
            "row 2, column uy: 0.1 is not the root of the variance in cov_y",
        ),
    ],
)
def test_refusals(keys, tables, message, evaluate):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        evaluate(FIT + keys, **{"line": LINE} | tables)


def labelled(labels, rows=True, columns=True):
    head = [",".join([""] * rows + list(labels))] * columns
    cells = [[str((i + 1) / 100 * (i == j)) for j in range(4)] for i in range(4)]
    return "\n".join(head + [",".join([labels[i]] * rows + cells[i]) for i in range(4)])


def named(labels):
    return "id,x,y\n" + "".join(f"{label},{i}.5,{2 * i}.5\n" for i, label in enumerate(labels))


@pytest.mark.filterwarnings("ignore:.*under 'id' are not used")
@pytest.mark.parametrize(
    ("points", "cov"),
    [
        ("ABCD", labelled("DCBA")),
        ("ABCD", labelled("dcba", rows=False)),
        ("ABCD", labelled("DCBA", columns=False)),
        ("ABCD", labelled("DCBE")),
        ("4321", labelled("1234")),
    ],
)
def test_a_covariance_labelled_in_another_order_is_refused(points, cov, evaluate):
    with pytest.raises(eq.InputError, match="in another order than column 'id' of line"):
        evaluate(FIT + 'cov_y = "cov.csv"', line=named(points), cov=cov)


@pytest.mark.parametrize("labels", ["ABCD", "PQRS", "1234"])
def test_labels_that_agree_or_say_nothing_change_nothing(labels, evaluate):
    study, line = FIT + 'cov_y = "cov.csv"', named("ABCD")
    bare = evaluate(study, line=line, cov=labelled(labels, rows=False, columns=False))
    assert list(evaluate(study, line=line, cov=labelled(labels)).u) == list(bare.u)
