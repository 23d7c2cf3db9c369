"""Budgets that are made and read many times, sweeps, and coverage tests."""

import functools
import os
from unittest import mock

import numpy as np

import equivalens as eq

from .answers import Figures, require_agreement
from .pairs import Call, Pair, trials
from .table import Target

FORMULA = "a*b/c + d - e"
VALUES = {"a": 10.0, "b": 2.0, "c": 5.0, "d": 1.0, "e": 0.5}
U = {"a": 0.01, "b": 0.002, "c": 0.004, "d": 0.003, "e": 0.002}


def model(a, b, c, d, e):
    return a * b / c + d - e


def inputs():
    return {
        "a": eq.Normal(10.0, u=0.01),
        "b": eq.Normal(2.0, u=0.002),
        "c": eq.Normal(5.0, u=0.004),
        "d": eq.Normal(1.0, u=0.003),
        "e": eq.Rectangular(0.5, u=0.002),
    }


@functools.cache
def _peer(name):
    """Its maker of uncertain numbers, and the attribute that holds u."""
    if name == "GTC":
        from GTC import ureal

        return ureal, "u"
    from uncertainties import ufloat

    return ufloat, "std_dev"


def _five_inputs(peer, form):
    def theirs():
        new, u = _peer(peer)
        a, b, c = new(10.0, 0.01), new(2.0, 0.002), new(5.0, 0.004)
        return getattr(model(a, b, c, new(1.0, 0.003), new(0.5, 0.002)), u)

    return Call(lambda: eq.Budget(form, inputs()).gum().u), Call(theirs)


def _our_squares(count):
    given = {f"x{i}": eq.Normal(1.0 + i, u=0.01) for i in range(count)}
    return eq.Budget(lambda **x: sum(each * each for each in x.values()), given).gum().u


def _squares(peer):
    def theirs():
        new, u = _peer(peer)
        return getattr(sum(each * each for each in [new(1.0 + i, 0.01) for i in range(1000)]), u)

    return Call(functools.partial(_our_squares, 1000)), Call(theirs)


def _growth():
    return tuple(Call(functools.partial(_our_squares, count)) for count in (5000, 500))


def _sweep(swept):
    rows = 10**6
    values = {name: np.linspace(1, 2, rows) * VALUES[name] for name in swept}
    budget = eq.Budget(FORMULA, inputs())

    def ours():
        with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"):
            found = budget.sweep(values)
        return found.value, found.u

    def by_hand():
        a, b, c, d, e = (VALUES | values).values()
        by_a, by_b = b / c, a / c
        ratio = a * by_a
        parts = (by_a * U["a"]) ** 2 + (by_b * U["b"]) ** 2 + (ratio / c * U["c"]) ** 2
        return ratio + d - e, np.sqrt(parts + (U["d"] ** 2 + U["e"] ** 2))

    return Call(ours, rows, "row"), Call(by_hand, rows, "row")


def _sweep_verdicts():
    a = np.linspace(5, 20, 1000)
    sweep, options = eq.Budget(FORMULA, inputs()).sweep({"a": a}), {"seed": 1, "threads": 1}

    def loop():
        budgets = (eq.Budget(FORMULA, inputs() | {"a": eq.Normal(x, u=U["a"])}) for x in a[::10])
        return [each.validate(plain=True, progress=False, **options) for each in budgets]

    def ours():
        return sweep.validate(progress=False, **options)

    return Call(ours, 1000, "row"), Call(loop, 100, "row")


def _experiments(make):
    subject, count = make(), 10**6
    test = Call(
        lambda: subject.coverage_test(count, seed=1, threads=1, progress=False), count, "trial"
    )
    return test, trials(subject, count)


def _scaled_line():
    return eq.fit([1, 2, 3, 4, 5], [2.1, 3.9, 6.2, 7.8, 10.1], scale=True)


def _line(**options):
    x = np.linspace(0, 500, 12)
    cov_x = eq.proportional_covariance(x, np.hypot(0.28, 2.9e-3 * x), 8e-6)
    return eq.fit(x, x + np.cos(x) / 4, cov_x=cov_x, uy=np.hypot(0.28, 2.9e-3 * x), **options)


def _dark_consensus():
    u = np.linspace(0.5, 1.5, 20)
    return eq.compare(range(20), 3 * np.cos(40 * u), u, reference="dersimonian_laird")


def _same_figures(own, theirs):
    own, theirs = np.ravel(own), np.ravel(theirs)
    require_agreement("a small job", {"u": Figures(own, 1e-12 * own)}, {"u": Figures(theirs, 0)})


def _same_ends(own, theirs):
    for end in ("low", "high"):
        ours = Figures(getattr(own, end)[::10], 5 * getattr(own, f"u_{end}")[::10])
        plain = np.transpose([(getattr(c, end), 5 * getattr(c, f"u_{end}")) for c in theirs])
        require_agreement("verdicts on a sweep", {end: ours}, {end: Figures(*plain)})


def _against_peers(title, make, target):
    return [
        Pair(title, peer, functools.partial(make, peer), wanted, _same_figures)
        for peer, wanted in (("GTC", target), ("uncertainties", None))
    ]


PAIRS = [
    *_against_peers(
        "Make a budget of five inputs, and read u",
        functools.partial(_five_inputs, form=FORMULA),
        Target(1),
    ),
    *_against_peers(
        "The same from a Python function", functools.partial(_five_inputs, form=model), Target(1)
    ),
    *_against_peers("The same for a sum of 1000 squares", _squares, Target(3)),
    Pair("The same for 5000 squares", "500 squares", _growth, Target(15, 10, is_ceiling=True)),
    *(
        Pair(
            title,
            "NumPy by hand",
            functools.partial(_sweep, swept),
            Target(1.5, 0.5, is_ceiling=True),
            _same_figures,
        )
        for title, swept in (
            ("A sweep of 10⁶ rows, all five inputs", "abcde"),
            ("The same over one input", "a"),
        )
    ),
    Pair(
        "Verdicts on a sweep of 1000 rows",
        "a loop of `plain=True`",
        _sweep_verdicts,
        Target(10, 50),
        _same_ends,
    ),
    *(
        Pair(
            f"`coverage_test` of {title}",
            "plain trials",
            functools.partial(_experiments, make),
            Target(2, 1.2, is_ceiling=True),
        )
        for title, make in {
            "a scaled line of 5 points": _scaled_line,
            "a correlated line by iso6143": functools.partial(_line, method="iso6143"),
            "the same by wtls": _line,
            "a quadratic": functools.partial(_line, model="quadratic"),
            "DerSimonian–Laird, 20 laboratories": _dark_consensus,
        }.items()
    ),
]
