"""A user's program. `.ci/run` checks it by `mypy --strict` against the installed wheel.

An ignored error that does not occur is itself an error there, so each such line is a test too.
"""

from pathlib import Path
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import equivalens as eq

X, Y = [1.0, 2.0, 3.0, 4.0], [2.1, 3.9, 6.1, 7.9]


def calibrate(method: eq.Method, path: Path) -> eq.Verdict:
    fit = eq.fit(X, Y, ux=0.01, uy=0.1, method=method)
    assert_type(fit.params, NDArray[np.float64])
    eq.save(path, fit)
    done: list[int] = []
    seed = np.random.SeedSequence(1)
    return fit.validate(1, seed=seed, progress=lambda count, _: done.append(count)).verdict


def measure(path: Path) -> eq.BudgetResult:
    sample = assert_type(eq.load(path, eq.Fit).invert(5.0, uy=0.1), eq.Estimate)
    budget = eq.Budget("x / f", {"x": sample, "f": eq.Rectangular(1, u=0.01)})
    assert_type(budget.monte_carlo(1000), eq.Simulation)
    assert_type(budget.gum().findings, list[eq.Finding])
    return budget.gum()


def consensus(reference: eq.ReferenceMethod) -> eq.Reference:
    comparison = eq.compare(["A", "B", "C"], [1.0, 1.1, 0.9], [0.1, 0.1, 0.2], reference=reference)
    assert_type(comparison.matrix(), eq.Matrix)
    return comparison.reference


def mistakes(fit: eq.Fit, key: eq.Comparison) -> None:
    eq.fit(X, Y, uy=0.1, method="wlts")  # type: ignore[arg-type]
    eq.compare(["A", "B"], X[:2], Y[:2], reference="average")  # type: ignore[arg-type]
    eq.link(key, key, method="ofset")  # type: ignore[arg-type]
    fit.region(shape="sphere")  # type: ignore[arg-type]
    print(fit.validate().verdict == "pass")  # type: ignore[comparison-overlap]
    print(fit.parameters)  # type: ignore[attr-defined]
    eq.save("key.json", key)  # type: ignore[arg-type]
