"""Results of every kind, from the shipped examples and from small inputs."""

import datetime
import functools
import warnings

import numpy as np

import equivalens as eq
import shipped
from equivalens import examples
from equivalens.ozone.history import History, HistoryRow

EXAMPLES = list(examples.titles())
AWKWARD_NAMES = ["NA", "NMC, A*STAR", "=SUM(1)", "<b>", "$x$", "[bold]x", r"$\frac$", "_lab"]


@functools.cache
def example(name):
    return eq.evaluate(shipped.EXAMPLES / f"{name}.toml")


def line():
    return eq.fit([1, 2, 3, 4], [2.1, 3.9, 6.1, 7.9], ux=0.1, uy=0.1)


def batch():
    x = np.tile([1.0, 2, 3, 4], (3, 1))
    y = 1 + 2 * x
    y[1, 2] = np.nan
    return eq.fit_many(x, y, ux=0.1, uy=0.1)


def resistance():
    """JCGM 100, H.2, without the phase."""
    inputs = {"V": eq.Normal(4.999, u=0.0032), "I": eq.Normal(0.019661, u=9.5e-6)}
    return eq.Budget("V / I", inputs, correlations={("V", "I"): -0.36}, unit="Ω").gum()


def awkward_comparison():
    x = 10 + 0.1 * np.arange(len(AWKWARD_NAMES))
    return eq.compare(AWKWARD_NAMES, x, 0.3, name="<i>K1</i>", unit="$m$")


def many_labs(count=40):
    """A key comparison and a regional one, with `count` degrees in all."""
    random, half = np.random.default_rng(1), count // 2
    labs = [f"{'NMI' if i % 3 else 'Institute'}-{i}" for i in range(count - 2)]

    def compared(names, name):
        u = random.uniform(0.1, 0.5, len(names))
        return eq.compare(names, random.normal(100, u), u, name=name, unit="µmol/mol")

    key, regional = compared(labs[:half], "K1"), compared(labs[:2] + labs[half:], "R1")
    return eq.link(key, regional, method="offset", via=labs[:2], correlation=0.5)


def long_history(labs):
    random, rows = np.random.default_rng(2), []
    for index, lab in enumerate(labs):
        date = f"{2006 + index // 2}-{1 + 5 * index % 12:02}"
        slope, intercept, at_80, at_420 = random.normal([1, 0, 0, 0], [0.002, 0.2, 0.3, 1]).tolist()
        figures = (slope, 0.0033, intercept, 0.22, at_80, 1.0, at_420, 3.6)
        rows.append(HistoryRow(lab, f"SRP{index + 40}", date, True, *figures))
        if index % 8 == 0:
            rows.append(HistoryRow("SRP28", "SRP28", date, False, 1.001, 0.0032, 0.02, 0.22))
    return History(rows)


@functools.cache
def full_ozone():
    """Three repeats, a check, two cross-sections, a budget, conditions, and an unstable point.

    The national standard reads 1.000, 1.001 and 1.002 times the reference, plus 0, 0.1 and 0.2,
    once it is brought to the reference's cross-section.
    """
    table = shipped.columns("vniim-2007-calibration")
    x, s = table["x_rs"], table["s_rs"].copy()
    s[3] = 1.2
    repeats = [
        {
            "nominal": table["nominal"],
            "x_rs": x,
            "s_rs": s,
            "x_ns": ((1 + 0.001 * n) * x + 0.1 * n) * 308.32 / 304.39,
            "x_srp28": 0.999 * x + 0.05,
        }
        for n in range(3)
    ]
    return eq.ozone.protocol_a(
        repeats,
        reference=eq.ozone.Photometer.from_budget(
            "SRP27", example("srp27-budget"), common=["path", "T", "P"], cross_section="hearn"
        ),
        national=eq.ozone.Photometer("<b>$x$", 0.28, 2.92e-3, cross_section="ccqm-2019"),
        checks=[eq.ozone.Photometer("SRP28", 0.28, 2.92e-3, cross_section="hearn")],
        conditions={
            "operator": "=SUM(1)",
            "place": "Sèvres",
            "dates": [datetime.date(2025, 3, 4), datetime.date(2025, 3, 5)],
            "room_temperature": 22.5,
            "generator": {"model": "Environics 6100", "purged": True},
        },
    )


def square_of_a_normal():
    with warnings.catch_warnings(action="ignore", category=eq.EquivalensWarning):
        return eq.Budget("a**2", {"a": eq.Normal(0, u=1)}).gum()


KINDS = {
    "ozone": lambda: example("vniim-2007"),
    "history": lambda: example("ozone-history"),
    "comparison": lambda: example("k1c-100"),
    "matrix": lambda: example("k1c-1000").matrix(),
    "fit": lambda: example("iso-6143"),
    "adjustment": lambda: example("weighing-design"),
    "estimate": lambda: line().predict([1.5, 2.5], ux=0.1),
    "fit_batch": batch,
    "budget": resistance,
    "simulation": lambda: line().monte_carlo(20_000, seed=1),
    "validation": lambda: resistance().validate(trials=20_000, seed=1),
}
