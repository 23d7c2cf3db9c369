"""What has no answer is named, and what is doubtful is said."""

import itertools
import re

import numpy as np
import pytest

import equivalens as eq

D, E = eq.Normal(0.3, u=0.1), eq.Normal(0.5, u=0.1)
AB = {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("equations", "start", "message"),
    [
        (["a - b - d", "b - a - e"], AB, "cannot determine a and b: they can change together"),
        (["a - d", "a - e"], AB, "cannot determine b: no equation changes with it"),
        (["a * b - d", "a * b - e"], AB, "cannot determine a and b"),
        (["0.1*a + 0.7*b - d", "0.3*a + 2.1*b = 1", "c - e"], AB | {"c": 0}, "determine a and b:"),
        (["a - d", "b - e", "a - d"], AB, "equations 1 and 3 repeat each other"),
        (["a - d", "b - e", "a + b - d - e"], AB, "equations 1, 2 and 3 repeat each other"),
        (["a - d", "b - e", "a - d - 1"], AB, "equations 1 and 3 contradict each other"),
        (["a - d", "b - e", "a + b = 1", "2*a + 2*b = 3"], AB, "equations 3 and 4 contradict"),
        (["a - d", "b - e", "a / b = 2", "a = 2 * b"], AB, "equations 3 and 4 repeat"),
        (["a = d * e", "log(a) = log(d) + log(e)", "b - d"], AB, "equations 1 and 2 repeat"),
        (
            {"one": "a - d", "two": "b - e", "sum": "1 - 2"},
            AB,
            "equation 'sum' changes with no unknown",
        ),
        (lambda a, b, d, e: [a == d, b - e], AB, "equation 1 changes with no unknown"),
        (["log(a) - d", "b - e"], {"a": -1, "b": 0}, "equation 1 is not finite at the starting"),
        ("a - d - f", AB, "'f' is neither an observation nor an unknown"),
        (lambda a, f: a - f, AB, "'f' is neither an observation nor an unknown"),
        ("a < d", AB, "an expression that is zero, or has two sides"),
        ("a = d = e", AB, "an expression that is zero, or has two sides"),
        ("d - 1", {"d": 0}, "'d' is both an unknown and an observation"),
        ("a - d", [0], "start must be a dict"),
        ("a - d", {"a": [1, np.nan]}, "start['a'][1] is nan"),
        ([], AB, "there are no equations"),
        (3.0, AB, "a function or a formula"),
        (lambda a, d: None, AB, "must give real numbers"),
        (lambda a, d: [], AB, "must give real numbers"),
    ],
)
def test_the_cause_is_named(equations, start, message):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        eq.adjust(equations, {"d": D, "e": E}, start=start)


@pytest.mark.parametrize("seed", range(30))
def test_the_open_unknowns_of_a_random_network_are_those_with_no_path_to_the_standard(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 12)
    is_open = rng.permutation(count) < rng.integers(2, count - 1)
    pairs = [
        pair
        for group in map(np.flatnonzero, (is_open, ~is_open))
        for pair in [*itertools.pairwise(group), *rng.choice(group, (3, 2))]
        if pair[0] != pair[1]
    ]
    (first, second), standard = np.transpose(pairs), np.argmin(is_open)
    observed = {
        "d": eq.Normal(rng.normal(size=len(pairs)), u=rng.uniform(0.1, 9, len(pairs))),
        "s": D,
    }
    with pytest.raises(eq.InputError, match="cannot determine") as caught:
        eq.adjust(
            lambda m, d, s: [m[first] - m[second] - d, m[standard] - (s if seed % 2 else 1)],
            observed,
            start={"m": np.zeros(count)},
        )
    assert (
        list(map(int, re.findall(r"m\[(\d+)", str(caught.value))))
        == np.flatnonzero(is_open).tolist()
    )


def test_elements_of_equations_are_named_by_their_index():
    with pytest.raises(eq.InputError, match=re.escape("equations 1[2] and 2 repeat")):
        eq.adjust(lambda m, d: [m - d, d[2] - m], {"d": eq.Normal([1, 2, 3], u=1)}, start={"m": 0})
    with pytest.raises(eq.InputError, match=re.escape("equations [0] and [1] contradict")):
        eq.adjust("m - d", {"d": eq.Normal([1, 2], u=1, correlation=1)}, start={"m": 0})


@pytest.mark.parametrize("start", [-2, 0, 1, 3])
@pytest.mark.parametrize(
    "equations", [["exp(a) + d"], ["exp(a) + d", "exp(a) + e"], ["a**2 + 1", "d - e"]]
)
def test_no_solution_is_a_convergence_error(equations, start):
    with pytest.raises(eq.ConvergenceError, match="starting values"):
        eq.adjust(equations, {"d": D, "e": E}, start={"a": start})


def test_observations_need_values_and_uncertainties():
    with pytest.raises(eq.InputError, match=r"no observation has an uncertainty.*scale=True"):
        eq.adjust("a - y", {"y": np.array([1.0, 2.0])}, start={"a": 0}, scale=True)
    with pytest.raises(eq.InputError, match=re.escape("observation 'y[1]' has no value")):
        eq.adjust("a - y", {"y": eq.Normal([1, np.nan], u=1)}, start={"a": 0})
    with pytest.raises(eq.InputError, match="more equations than unknowns"):
        eq.adjust("a - d", {"d": D}, start={"a": 0}, scale=True)


def test_a_size_is_refused_before_its_memory_is_taken():
    with pytest.raises(eq.InputError, match="the limits are 5000 unknowns"):
        eq.adjust("a - y", {"y": eq.Normal(np.zeros(6000), u=1)}, start={"a": np.zeros(6000)})
    with pytest.raises(eq.InputError, match="6000 equations are correlated"):
        eq.adjust("a - diff(y)", {"y": eq.Normal(np.zeros(6001), u=1)}, start={"a": 0})


def test_a_poor_chi2_names_the_largest_deviations():
    result = eq.adjust("a - y", {"y": eq.Normal([0, 0.1, 6, -0.2, 0.1], u=1)}, start={"a": 0})
    (finding,) = result.findings
    assert finding.rule == "chi2" and "largest deviations are y[2] (+5.4), y[3]" in finding.message
    assert finding in result["a"].findings and "do not agree" in repr(result)


def test_an_unused_observation_is_warned_of_unless_it_is_correlated():
    with pytest.warns(eq.EquivalensWarning, match="'e' is in no equation"):
        eq.adjust("a - d", {"d": D, "e": E}, start={"a": 0})
    three = {"d": D, "e": E, "f": eq.Normal(0, u=1)}
    result = eq.adjust(["a - d", "a - e"], three, start={"a": 0}, correlations={("d", "f"): 0.5})
    assert result.adjusted["f"] != 0


def test_a_sum_of_different_units_is_warned_of():
    observed = {"d": eq.Normal(1, u=0.1, unit="g"), "e": eq.Normal(1, u=0.1, unit="mg")}
    with pytest.warns(eq.EquivalensWarning, match="mg"):
        assert eq.adjust("d + e - a", observed, start={"a": 0}).findings[0].rule == "units"
