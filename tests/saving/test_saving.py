"""A result that is saved and loaded is the same quantity."""

import json
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import special, stats

import equivalens as eq
from equivalens.cli import main
from equivalens.records import checksum_of
from saving.results_to_save import MAKERS, X, Y, evaluated, figures, line, made


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.json"


def again(result, path):
    eq.save(path, result)
    return eq.load(path)


def rewrite(path, change):
    """With the checksum of what it then says."""
    whole = json.loads(path.read_text())
    change(whole)
    content = {key: whole[key] for key in ("result", "results", "records") if key in whole}
    path.write_text(json.dumps(whole | {"sha256": checksum_of(content)}))


@pytest.mark.parametrize("name", MAKERS)
def test_figures_and_trials_stay_the_same(name, path):
    result = made(name)
    loaded = again(result, path)
    assert type(loaded) is type(result)
    with warnings.catch_warnings(action="ignore"):
        assert evaluated(loaded).to_dict() == evaluated(result).to_dict()
        assert repr(loaded) == repr(result)
        ours, theirs = (each.monte_carlo(300, seed=1, keep=True) for each in (loaded, result))
        np.testing.assert_array_equal(ours.samples, theirs.samples)
        ours, theirs = (each.coverage_test(200, seed=1) for each in (loaded, result))
        assert ours.to_dict() == theirs.to_dict()


@pytest.mark.parametrize("name", MAKERS)
def test_it_is_perfectly_correlated_with_its_original_and_saves_the_same(name, path):
    result = made(name)
    loaded, first = again(result, path), path.read_text()
    with warnings.catch_warnings(action="ignore"):
        outputs = [evaluated(each) for each in (result, loaded)]
        if name in ("arrays", "joint", "converted"):
            outputs = [each[each.to_dict()["outputs"][0]["name"]] for each in outputs]
        elif isinstance(result, eq.Fit):
            outputs = [each.predict(2.5) for each in outputs]
        elif isinstance(result, eq.Adjustment):
            outputs = [each[each.names[0].partition("[")[0]] for each in outputs]
        difference = eq.Budget("a - b", dict(zip("ab", outputs, strict=True))).gum()
    assert np.abs(difference.u).max() < 1e-7 * np.abs(outputs[0].u).max()
    eq.save(path, loaded)
    assert path.read_text() == first


def in_another_program(folder, program):
    subprocess.run(
        [sys.executable, "-c", f"import equivalens as eq\n{program}"], cwd=folder, check=True
    )


def test_separate_programs_share_a_standard(tmp_path):
    in_another_program(
        tmp_path, 'eq.save("s.json", eq.Budget("x", {"x": eq.Normal(10, u=0.3)}).gum())'
    )
    for name in "ab":
        inputs = '{"s": eq.load("s.json"), "d": eq.Normal(1, u=0.04)}'
        in_another_program(tmp_path, f'eq.save("{name}.json", eq.Budget("s + d", {inputs}).gum())')
    a, b = (eq.load(tmp_path / f"{name}.json") for name in "ab")
    difference = eq.Budget("a - b", {"a": a, "b": b})
    assert difference.gum().u == pytest.approx(0.04 * 2**0.5)
    assert difference.monte_carlo(10**5, seed=1).u == pytest.approx(0.04 * 2**0.5, rel=0.01)
    assert eq.covariance([a, b])[0, 1] == pytest.approx(0.09)


def test_a_dict_of_results(path):
    fit = line()
    loaded = again({"curve": fit, "sample": fit.invert(5.0, 0.1)}, path)
    assert list(loaded) == ["curve", "sample"]
    back = eq.Budget("a0 + a1 * x", {("a0", "a1"): loaded["curve"], "x": loaded["sample"]}).gum()
    assert (back.value, back.u) == pytest.approx((5, 0.1))
    assert loaded["curve"].validate(digits=1, seed=1).passed
    assert eq.load(path, dict).keys() == loaded.keys()
    with pytest.raises(eq.InputError, match="holds a dict, and not a Fit"):
        eq.load(path, eq.Fit)


def test_a_long_chain(path):
    link = eq.Budget("x", {"x": eq.Normal(1, u=0.1)})
    for _ in range(1500):
        link = eq.Budget("x + d", {"x": link, "d": eq.Normal(0, u=0.1)})
    assert again(link, path).gum().u == pytest.approx(0.1 * 1501**0.5)


def test_large_arrays_missing_values_and_tables(path):
    x = np.append(np.linspace(0, 1, 5000), np.nan)
    inputs = {"x": eq.Normal(x, u=0.01), "w": stats.weibull_min(2)}
    with warnings.catch_warnings(action="ignore"):
        result = eq.Budget("x + w", inputs).gum()
    np.testing.assert_array_equal(figures(again(result, path)), figures(result))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: eq.Budget(lambda x: special.j0(x), {"x": eq.Normal(1, u=0.01)}).gum(),
            "not compiled, because .*j0.*MultivariateNormal",
        ),
        (
            lambda: eq.Budget(lambda x: np.sort(x), {"x": eq.Normal(X, u=0.01)}).gum(),
            "not compiled",
        ),
        (
            lambda: line(model=lambda x, a: a * special.j0(x / 9) * x, start={"a": 2}),
            "not compiled",
        ),
        (lambda: eq.compare(list("abcdef"), Y, np.full(6, 9.0)), "a comparison cannot be saved"),
        (lambda: {"a": line(), "b": 3}, "int cannot be saved"),
        (lambda: {1: line()}, "a name"),
    ],
)
def test_what_cannot_be_saved_leaves_the_old_file(make, message, path):
    path.write_text("old")
    with warnings.catch_warnings(action="ignore"), pytest.raises(eq.InputError, match=message):
        eq.save(path, make())
    assert path.read_text() == "old" and os.listdir(path.parent) == [path.name]


def test_a_full_disk_leaves_the_old_file(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(eq.InputError, match="No space left"):
        eq.save(path, line())
    assert path.read_text() == "old" and os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged.*not JSON"),
        (lambda text: text.replace("6.2", "6.3"), "damaged or was edited"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "newer release"),
        (lambda _: eq.reports.as_json(line()), "a report, which has figures but no sources"),
        (lambda _: "[]", "no saved result"),
    ],
)
def test_a_file_that_is_damaged_or_newer_says_so(change, message, path):
    eq.save(path, line())
    path.write_text(change(path.read_text()))
    with pytest.raises(eq.InputError, match=message):
        eq.load(path)


def test_one_source_with_two_definitions(path):
    eq.save(path, eq.Budget("2 * x", {"x": eq.Normal(1, u=0.1)}).gum())
    rewrite(path, lambda whole: whole["records"][0].update(u=0.2))
    with pytest.raises(eq.InputError, match="source of x has two different definitions"):
        eq.load(path)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{x},0.02,{y},0.1" for x, y in zip(X, Y, strict=True)]
    (tmp_path / "points.csv").write_text("\n".join(["x,ux,y,uy", *rows]))
    return tmp_path


def study(folder, model, **inputs):
    lines = ["format = 1", 'kind = "budget"', f'model = "{model}"', "[inputs]"]
    (folder / "study.toml").write_text(
        "\n".join(lines + [f'"{k}" = {v}' for k, v in inputs.items()])
    )
    return folder / "study.toml"


def test_a_command_saves_and_a_study_loads(folder, capsys):
    assert main(["fit", "points.csv", "--save", "curve.json"]) == 0
    parameters = {"a0, a1": '{ saved = "curve.json" }'}
    assert main(["run", str(study(folder, "a0 + 3 * a1", **parameters)), "--save", "y.json"]) == 0
    slope = '{ saved = "curve.json", output = "a1" }'
    result = eq.evaluate(study(folder, "y - 3 * b", y='{ saved = "y.json" }', b=slope))
    assert (result.value, result.u) == pytest.approx((line().params[0], line().u[0]))
    assert {"y.json", "curve.json"} <= result.to_dict()["provenance"]["inputs"].keys()
    assert "points.csv" in eq.load("curve.json").to_dict()["provenance"]["inputs"]


def test_a_study_names_one_of_several(folder):
    eq.save("both.json", {"curve": line(), "y": line().predict(2.0)})
    assert eq.evaluate(
        study(folder, "y", y='{ saved = "both.json", name = "y" }')
    ).u == pytest.approx(line().predict(2.0).u)
    with pytest.raises(eq.InputError, match=r"inputs.y.name: .* holds curve, y"):
        eq.evaluate(study(folder, "y", y='{ saved = "both.json" }'))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "points.csv", "--save", "points.csv"], "is an input"),
        (["fit", "points.csv", "--save", "a.json", "--report", "a.json"], "both a report"),
        (["fit", "points.csv", "--save", "no/a.json"], "does not exist"),
    ],
)
def test_what_a_command_may_not_save(folder, capsys, arguments, message):
    assert main(arguments) != 0 and message in capsys.readouterr().err
    assert os.listdir(folder) == ["points.csv"]


def test_two_evaluations_of_one_study_are_warned_of(folder):
    def budget(name, model, **inputs):
        return study(folder, model, **inputs).rename(name)

    budget("base.toml", "x", x="{ value = 1, u = 0.1 }")
    budget("twin.toml", "x", x="{ value = 1, u = 0.1 }")
    assert main(["run", "base.toml", "--save", "base.json"]) == 0
    for name, given in {"a": "study", "b": "study", "c": "saved", "d": "saved"}.items():
        file = "base.toml" if given == "study" else "base.json"
        budget(f"{name}.toml", f"2 * {name}", **{name: f'{{ {given} = "{file}" }}'})
        assert main(["run", f"{name}.toml", "--save", f"{name}.json"]) == 0

    def difference(first, second):
        p, q = (f'{{ {"saved" if "json" in e else "study"} = "{e}" }}' for e in (first, second))
        return eq.evaluate(study(folder, "p - q", p=p, q=q)).u

    for pair in (("a.json", "b.json"), ("base.json", "base.toml"), ("c.json", "a.toml")):
        with pytest.warns(eq.EquivalensWarning, match="separate evaluations of the same files"):
            difference(*pair)
    assert difference("c.json", "d.json") == difference("a.toml", "b.toml") == 0
    assert difference("base.toml", "twin.toml") == pytest.approx(0.1 * 2**0.5)


def test_so_are_two_fits_of_one_table(folder):
    for name in "ab":
        assert main(["fit", "points.csv", "--save", f"{name}.json"]) == 0
    with pytest.warns(eq.EquivalensWarning, match="separate evaluations"):
        eq.Budget("a - b", {name: eq.load(f"{name}.json").predict(2.0) for name in "ab"}).gum()


def test_a_study_takes_one_weight_of_a_design(folder):
    eq.save("design.json", design := made("weighing"))
    result = eq.evaluate(study(folder, "m", m='{ saved = "design.json", output = "m[1]" }'))
    assert (result.value, result.u) == pytest.approx((design.value[1], design.u[1]))
