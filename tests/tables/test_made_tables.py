"""A problem with a known answer gives that answer, however its table is written."""

import contextlib
import io
import json
import math
from random import Random

import numpy as np
import pytest

from equivalens.cli import main
from tables.made_budgets import KINDS, SIZE, made_budget
from tables.writing import Number, typed, written

SEEDS = range(12)
CASES = 25  # for each seed
USED = ("estimate", "dof", "limit", "value as limit", "u", "c", "divisor")


@pytest.fixture
def run(tmp_path):
    def outcome(random, command, rows, *options):
        """The JSON, or else the error."""
        name, content = written(random, rows)
        (tmp_path / name).write_bytes(content)
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main([command, str(tmp_path / name), "--json", *options])
        assert status in (0, 2), (err.getvalue(), shown(rows))
        return json.loads(out.getvalue()) if status == 0 else err.getvalue()

    return outcome


def shown(rows):
    def text(cell):
        return typed(cell) if isinstance(cell, Number) else cell if isinstance(cell, str) else "^"

    return "\n" + "\n".join(" ; ".join(map(text, row)) for row in rows)


def require_quiet(saved, rows):
    assert isinstance(saved, dict), saved + shown(rows)
    assert not saved["provenance"]["warnings"], str(saved["provenance"]["warnings"]) + shown(rows)


def budget_figures(saved):
    (output,) = saved["outputs"]
    size = SIZE[saved["unit"] or ""]
    return output["value"] and output["value"] * size, output["u"] * size


@pytest.mark.parametrize("seed", SEEDS)
def test_a_budget(run, seed):
    random = Random(seed)
    for _ in range(CASES):
        made = made_budget(random)
        saved = run(random, "budget", made.rows)
        require_quiet(saved, made.rows)
        (output,) = saved["outputs"]
        assert (saved["unit"] or "") in KINDS[made.unit], shown(made.rows)
        value, u = budget_figures(saved)
        assert value == (made.value and pytest.approx(made.value, rel=1e-11)), shown(made.rows)
        assert u == pytest.approx(made.u, rel=5e-5), shown(made.rows)  # a u has five digits
        assert (output["dof"] or math.inf) == pytest.approx(made.dof, rel=4e-4), shown(made.rows)
        assert output["name"] == made.name


@pytest.mark.parametrize("seed", SEEDS)
def test_no_figure_of_a_budget_is_dropped(run, seed):
    """With any one figure changed, the result changes or the sheet is questioned."""
    random = Random(100 + seed)
    for _ in range(CASES):
        made = made_budget(random)
        places = [
            (r, c)
            for r, row in enumerate(made.rows)
            for c, cell in enumerate(row)
            if isinstance(cell, Number) and cell.value
        ]
        r, c = random.choice(places)
        made.rows[r][c] = made.rows[r][c]._replace(value=1.7 * made.rows[r][c].value)
        saved = run(random, "budget", made.rows)
        if isinstance(saved, dict) and not saved["provenance"]["warnings"]:
            if any("is the sheet's own" in note for note in saved["provenance"]["notes"]):
                assert "estimate" in made.columns[c] or made.columns[c] == "c"  # as if not linear
                continue
            found = *budget_figures(saved), saved["outputs"][0]["dof"] or math.inf
            role = made.columns[c] if r >= made.first else "total"
            index = {"estimate": 0, "dof": 2}.get(role, 1)
            # With no sensitivities, the contributions give them.
            is_used = role in USED or (role == "contribution" and "c" not in made.columns)
            assert is_used, f"{r}, {c}: {shown(made.rows)}"
            is_idle = role == "c" and "as the contribution" in str(saved["provenance"]["notes"])
            assert is_idle or found[index] != (made.value, made.u, made.dof)[index], shown(
                made.rows
            )
            # With no divisors, one row in two or three cannot show the values to be limits.
            is_open = "divisor" not in made.columns and made.inputs < 4
            assert is_open or found[0] is None or made.value is not None, (
                f"{r}, {c}: {shown(made.rows)}"
            )


def columns_of(random, name, spread, values, u, kind):
    """The headers and cells of a quantity and its u, the options that they need, and its unit."""
    units = list(KINDS[kind])
    unit, count = random.choice(units), len(values)
    in_cells = kind != "none" and random.random() < 0.4
    own = [unit] + [random.choice(units) if in_cells else unit for _ in range(count - 1)]
    header = random.choice([name, f"My {name} reading"])
    options = [f"--column={name}={header}"] * (header != name)
    suffix = f" / {unit}" * (kind != "none" and not in_cells)
    cells = [Number(v / SIZE[each], each * in_cells) for v, each in zip(values, own, strict=True)]
    form = random.choice(["bare", "header", "cells", "fraction", "rel %", "% cells", "joined"])
    if form == "joined":
        joined = [
            f"({typed(Number(v / SIZE[e]))} ± {typed(Number(s / SIZE[e]))}) {e * in_cells}"
            for v, s, e in zip(values, u, own, strict=True)
        ]
        return [(f"{name} ± u{suffix}", joined)], [], unit
    other = random.choice(units)
    shares = np.abs(u / values)
    spread_header, sizes = {
        "bare": (spread, [Number(s / SIZE[each]) for s, each in zip(u, own, strict=True)]),
        "header": (f"{spread} / {other}".strip(" /"), [Number(s / SIZE[other]) for s in u]),
        "cells": (spread, [Number(s / SIZE[e], e) for s in u for e in [random.choice(units)]]),
        "fraction": (f"{spread}_rel", list(map(Number, shares))),
        "rel %": (f"{spread}_rel / %", list(map(Number, 100 * shares))),
        "% cells": (spread + random.choice(["", "_rel"]), [Number(100 * s, "%") for s in shares]),
    }[form]
    return [(header + suffix, cells), (spread_header, sizes)], options, unit


def laid_out(random, columns):
    """With a column that means nothing, if its header is given too."""
    extra = random.choice([None, None, "Pressure", ""])
    count = len(columns[0][1])
    columns = random.sample(columns, len(columns))
    if extra is not None:
        unit = random.choice(["", "%", "hPa"])
        columns.append((extra, [Number(random.uniform(5, 9), unit, 5) for _ in range(count)]))
    if extra == "":
        columns.append(("Remark", ["ok"] * count))
    rows = [list(row) for row in zip(*([header, *cells] for header, cells in columns), strict=True)]
    return [["Results of May"], []] * (random.random() < 0.3) + rows, extra


def require_only_named(saved, rows, extra):
    if extra is None:
        return require_quiet(saved, rows)
    assert isinstance(saved, dict), saved + shown(rows)
    (warning,) = saved["provenance"]["warnings"]
    assert "not used" in warning and extra in warning, shown(rows)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_comparison(run, seed):
    random, draws = Random(seed), np.random.default_rng(seed)
    for _ in range(CASES):
        count, kind = random.randint(3, 7), random.choice(["mass", "voltage", "none"])
        u = draws.uniform(0.1, 0.3, count)
        x = 50 + 0.3 * u * draws.normal(size=count)
        columns, options, unit = columns_of(random, "x", "u", x, u, kind)
        labs = (random.choice(["lab", "Laboratory", "Lab i"]), [f"NMI {i}" for i in range(count)])
        rows, extra = laid_out(random, [labs, *columns])
        saved = run(random, "compare", rows, *options)
        require_only_named(saved, rows, extra)
        assert (saved["unit"] or "") == unit
        (reference,) = saved["references"]
        expected = np.average(x, weights=u**-2), np.sum(u**-2) ** -0.5
        found = reference["value"] * SIZE[unit], reference["u"] * SIZE[unit]
        assert found == pytest.approx(expected, rel=1e-9), shown(rows)


def york(x, ux, y, uy, r):
    """The slope, the intercept and chi2, after York et al., Am. J. Phys. 72 (2004) 367."""
    slope = np.polyfit(x, y, 1)[0]
    for _ in range(200):
        weights = 1 / (uy**2 + slope**2 * ux**2 - 2 * slope * r * ux * uy)
        dx, dy = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
        shifts = weights * (dx * uy**2 + slope * dy * ux**2 - (slope * dx + dy) * r * ux * uy)
        slope = np.sum(weights * shifts * dy) / np.sum(weights * shifts * dx)
    return (
        slope,
        np.average(y - slope * x, weights=weights),
        np.sum(weights * (dy - slope * dx) ** 2),
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fit(run, seed):
    random, draws = Random(seed), np.random.default_rng(seed)
    for _ in range(CASES):
        count = random.randint(4, 8)
        x, ux, uy = np.arange(1.5, count + 1), *draws.uniform(0.05, 0.2, (2, count))
        y = 3 + 2 * x + 0.01 * draws.normal(size=count)
        x_columns, x_options, x_unit = columns_of(random, "x", "ux", x, ux, "mass")
        y_columns, y_options, y_unit = columns_of(random, "y", "uy", y, uy, "voltage")
        header = random.choice(["", "r_xy", "rho", "rXY", "r(x,y)"])
        r = draws.uniform(-0.8, 0.8, count) * bool(header)
        correlations = [(header, list(map(Number, r)))] * bool(header)
        rows, extra = laid_out(random, [*x_columns, *y_columns, *correlations])
        saved = run(random, "fit", rows, *x_options, *y_options)
        require_only_named(saved, rows, extra)
        intercept, slope = np.array(saved["params"]) * SIZE[y_unit] / [1, SIZE[x_unit]]
        expected = york(x, ux, y, uy, r)
        assert (slope, intercept, saved["chi2"]) == pytest.approx(expected, rel=1e-6), shown(rows)
