"""What a program that imports the package relies on: types, frames, seeds and progress."""

import csv
import subprocess
import sys
import typing
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import equivalens as eq
import reference_page
import typed_program
from equivalens import examples
from equivalens.equivalence.choices import METHODS
from saving.results_to_save import X, Y, line, made

EXPORTED = set(reference_page.EXPORTED)


def budget():
    return eq.Budget("a * b", {"a": eq.Normal(1, u=0.01), "b": eq.Rectangular(2, u=0.01)})


def batch():
    return eq.fit_many(X, np.stack([Y, Y + 1, Y * 2]), uy=0.1)


def sweep():
    return budget().sweep({"a": [1, 2, 3]})


def with_a_gap():
    return eq.Budget("x", {"x": eq.Normal([1, np.nan, 3], u=0.1, dof=[9, 9, np.inf])})


def comparison():
    return eq.compare(list("abc"), [1.0, 1.1, 0.9], [0.1, 0.1, 0.2])


TRIALS = {"trials": 2000, "seed": 1}
RESULTS = {
    **{
        f"{name} {way}": lambda name=name, act=act: act(made(name))
        for name in ("joint", "arrays", "complex", "complex_sweep", "line", "predicted", "decay")
        for way, act in {
            "itself": lambda result: result,
            "trials": lambda result: result.monte_carlo(**TRIALS),
            "validation": lambda result: result.validate(**TRIALS),
            "coverage": lambda result: result.coverage_test(**TRIALS),
        }.items()
    },
    "fit of results": lambda: made("fit_of_results"),
    "off its curve": lambda: made("off_a_fit_of_results"),
    "region": lambda: line().validate(region=True, **TRIALS),
    "batch": batch,
    "a gap": lambda: with_a_gap().gum(p=0.95),
    "its trials": lambda: with_a_gap().monte_carlo(**TRIALS),
    "its validation": lambda: with_a_gap().validate(**TRIALS),
    "an empty row": lambda: eq.Budget(
        {"p": "log(a)", "q": "a"}, {"a": eq.Normal(1, u=0.01, dof=5)}
    ).sweep({"a": [1, -1]}, p=0.95),
    "a failed row": lambda: eq.fit_many(X, np.stack([Y, Y * np.nan]), uy=0.1),
    "off that row": lambda: eq.fit_many(X, np.stack([Y, Y * np.nan]), uy=0.1).predict(2.0),
    "batch estimate": lambda: batch().predict(2.0),
    "batch validation": lambda: batch().validate(**TRIALS),
    "sweep": sweep,
    "sweep validation": lambda: sweep().validate(**TRIALS),
    "matrix": lambda: comparison().matrix(),
}


def classes_in(found, seen):
    """Of the package, among its public attributes and theirs."""
    if isinstance(found, dict | list | tuple):
        for each in list(found.values() if isinstance(found, dict) else found)[:3]:
            classes_in(each, seen)
    elif isinstance(found, str | typing.Mapping) or type(found) in seen:
        pass
    elif type(found).__module__.startswith("equivalens"):
        seen.add(type(found))
        for name in (each for each in dir(found) if each[0] != "_"):
            classes_in(getattr(found, name, None), seen)
    return seen


def assert_serves_a_program(result, folder):
    assert classes_in(result, set()) <= EXPORTED
    eq.reports.write_report(folder / "main.csv", result)
    with (folder / "main.csv").open(encoding="utf-8-sig", newline="") as file:
        headings, *rows = csv.reader(file)
    frame = result.to_frame()
    assert list(frame.columns) == headings and len(frame) == len(rows) > 0
    assert frame.columns.is_unique
    numeric = [place for place, kind in enumerate(frame.dtypes) if kind.kind in "fi"]
    expected = [
        [float(row[place].replace("no result", "") or "nan") for place in numeric] for row in rows
    ]
    assert numeric and "no result" not in frame.to_numpy()
    np.testing.assert_array_equal(frame.iloc[:, numeric].to_numpy(float), expected)


@pytest.mark.parametrize("name", RESULTS)
def test_each_result_is_of_exported_classes_and_has_a_frame(name, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        assert_serves_a_program(RESULTS[name](), tmp_path)


@pytest.mark.parametrize("name", examples.titles())
def test_so_is_each_example(name, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        assert_serves_a_program(eq.evaluate(examples.write(name, tmp_path)[0]), tmp_path)


def test_a_frame_has_the_unrounded_figures():
    result = comparison()
    frame = result.to_frame()
    assert isinstance(frame, pd.DataFrame) and frame.iloc[:, 0].tolist() == result.labs
    np.testing.assert_array_equal(frame["D"], result.D)


def test_pandas_is_imported_only_for_a_frame():
    program = (
        "import sys, equivalens as eq; fit = eq.fit([1, 2, 3], [1, 2, 3.1], uy=0.1); repr(fit)\n"
        "assert 'pandas' not in sys.modules; sys.modules['pandas'] = None; fit.to_frame()"
    )
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "ImportError: to_frame needs pandas" in ran.stderr


RUNS = {
    "budget": lambda **o: budget().monte_carlo(30_000, **o),
    "arrays": lambda **o: made("roots").monte_carlo(3000, **o),
    "validation": lambda **o: line().validate(trials=30_000, **o),
    "region": lambda **o: line().validate(trials=30_000, region=True, **o),
    "coverage": lambda **o: comparison().coverage_test(30_000, **o),
    "sweep": lambda **o: sweep().validate(trials=3000, **o),
    "batch": lambda **o: batch().validate(trials=3000, **o),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_seed_sequence_gives_one_seed_that_is_recorded(name):
    def figures(seed):
        found = RUNS[name](seed=seed, threads=1)
        return getattr(found, "simulation", found).seed, found.to_dict()

    first, second = np.random.SeedSequence(7).spawn(2)
    seed, found = figures(first)
    assert figures(first) == figures(seed) == (seed, found) and figures(second)[0] != seed


@pytest.mark.parametrize("with_executor", [False, True])
@pytest.mark.parametrize("name", RUNS)
def test_progress_goes_to_a_function_and_not_to_the_terminal(name, with_executor, capsys):
    calls = []
    with ThreadPoolExecutor(2) as pool:
        executor = pool if with_executor else None
        RUNS[name](seed=1, executor=executor, progress=lambda *counts: calls.append(counts))
    done, planned = np.array(calls).T
    assert np.all(np.diff(done) >= 0) and np.all(done <= planned) and done[-1] == planned[-1] > 0
    assert capsys.readouterr().err == ""


def test_an_error_of_that_function_ends_the_run():
    def cancel(done, planned):
        raise TimeoutError(done < planned)

    with pytest.raises(TimeoutError, match="True"):
        budget().monte_carlo(10**12, progress=cancel)


def test_the_typed_program_runs(tmp_path):
    assert typed_program.calibrate("wtls", tmp_path / "curve.json") == "passed"
    assert typed_program.measure(tmp_path / "curve.json").value == pytest.approx(2.5)
    assert typed_program.consensus("mean").value == pytest.approx(1)
    assert typing.get_args(eq.ReferenceMethod) == METHODS


def test_evaluate_checks_the_kind_that_is_asked_for(tmp_path):
    study = examples.write("k1c-100", tmp_path)[0]
    assert eq.evaluate(study, eq.Comparison).labs
    with pytest.raises(eq.InputError, match="holds a Comparison, and not a Fit"):
        eq.evaluate(study, eq.Fit)


def test_the_reference_is_current():
    assert reference_page.PAGE.read_text("utf-8") == reference_page.page(), "run make reference"


def test_the_frame_of_a_sweep_has_every_output():
    inputs = {"a": eq.Normal(1, u=0.3), "b": eq.Normal(2, u=0.4)}
    frame = eq.Budget({"p": "a * b", "q": "a + b"}, inputs).sweep({"a": [1, 2]}).to_frame()
    assert frame["p"].tolist() == [2, 4] and frame["q"].tolist() == [3, 4]
    assert frame["U(q)"].tolist() == pytest.approx([1, 1])


def test_the_frame_of_a_complex_budget_ends_with_its_value():
    frame = eq.Budget("2 * z", {"z": eq.ComplexNormal(1 + 2j, u=0.1)}).gum().to_frame()
    assert frame.iloc[-1, 1:5].tolist() == pytest.approx([2, 0.2, 4, 0.2])
