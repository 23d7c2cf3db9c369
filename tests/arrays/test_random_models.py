"""Random models against NumPy and its numerical Jacobians."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import equivalens as eq
from arrays.random_models import Problem

SEEDS = range(60)
NOISE = 1e-12  # of u, from the differences


def quietly(call):
    """Some elements of a random model may be truly far from linear."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*first-order u may be wrong|.*resolves it no finer")
        return call()


@pytest.mark.parametrize("seed", SEEDS)
def test_first_order(seed):
    problem = Problem(seed)
    result = quietly(eq.Budget(problem.model, problem.inputs).gum)
    assert_allclose(result.value, problem.flat(**problem.values), rtol=1e-11, atol=1e-13)
    cov, squares = np.zeros((len(result.u),) * 2), np.zeros(len(result.u))
    for name, terms in problem.terms.items():
        jacobian = problem.jacobian(name)
        assert_allclose(result.sensitivities[name].reshape(jacobian.shape), jacobian, 1e-6, 1e-7)
        parts = [(jacobian @ own @ jacobian.T, dof) for own, dof in terms]
        variance = sum((part.diagonal() for part, _ in parts), np.zeros(len(cov)))
        assert_allclose(result.contributions[name], np.sqrt(np.abs(variance)), 1e-5, 10 * NOISE)
        cov += sum(part for part, _ in parts)
        squares += sum(part.diagonal() ** 2 / dof for part, dof in parts)
    assert_allclose(result.u, np.sqrt(np.abs(cov.diagonal())), 1e-5, 10 * NOISE)
    assert_allclose(result.cov, cov, 1e-5, 1e-6 * result.u.max() ** 2 + NOISE**2)
    is_clear = result.u > 1e5 * NOISE
    assert_allclose(
        1 / result.dof[is_clear], squares[is_clear] / cov.diagonal()[is_clear] ** 2, 1e-4, 1e-7
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_each_trial_is_the_model_of_its_draws(seed):
    problem = Problem(seed)
    budget = eq.Budget(
        lambda a, b, c: problem.model(a, b, c) | {"a": a, "b": b, "c": c}, problem.inputs
    )
    run = budget.monte_carlo(3000, seed=seed, keep=True)
    assert run.evaluation == "compiled"
    draws = {name: run[name].samples for name in "abc"}
    for trial in (0, 77, 2999):
        expected = problem.flat(**{name: each[trial] for name, each in draws.items()})
        assert_allclose(run.samples[trial, : len(expected)], expected, rtol=1e-11, atol=1e-13)
    assert_allclose(run.mean, run.samples.mean(axis=0), rtol=1e-12, atol=1e-14)
    assert_allclose(
        run.u, (run.samples - run.samples[0]).std(axis=0, ddof=1), rtol=1e-7, atol=1e-15
    )
    again = pickle.loads(pickle.dumps(budget)).monte_carlo(3000, seed=seed, threads=2)
    assert (again.u == run.u).all()


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_chain_is_the_whole(seed):
    problem = Problem(seed)
    whole = quietly(eq.Budget(problem.model, problem.inputs).gum)
    shared = {n: eq.Shared(e) if problem.terms[n] else e for n, e in problem.inputs.items()}
    first = eq.Budget(lambda a, b: {"a": 2 * a, "b": b + 1}, {name: shared[name] for name in "ab"})
    inputs = {
        "twice": first["a"],
        "more": quietly(first.gum)["b"],
        "a": shared["a"],
        "c": shared["c"],
    }
    chain = eq.Budget(lambda twice, more, a, c: problem.model(twice - a, more - 1, c), inputs)
    result = quietly(chain.gum)
    assert_allclose(result.value, whole.value, rtol=1e-11, atol=1e-13)
    assert_allclose(result.u, whole.u, rtol=1e-6, atol=NOISE)
    is_clear = whole.u > 1e5 * NOISE
    assert_allclose(1 / result.dof[is_clear], 1 / whole.dof[is_clear], rtol=1e-5, atol=1e-9)
