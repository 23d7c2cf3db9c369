"""Writes docs/validation.md from the published cases that the tests hold."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from pathlib import Path

import equivalens as eq
from adjustment import published_adjustments
from complex_values import published_complex
from equivalence import published_comparisons
from montecarlo import error_rates, true_coverage
from ozone import published_ozone
from printed import matches
from propagation import published_budgets
from regression import published_fits

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
INTRODUCTION = """\
# Validation against published examples

This page sets each published figure beside what equivalens {version} gives for the same inputs.
`make validation` writes it, and `make test` fails if it is out of date or if a difference has no
reason. Run both on your own machine to validate an installation. The last two sections measure
[how often a verdict is wrong](#how-often-a-verdict-is-wrong), and the
[true coverage of each interval](#true-coverage-of-the-95--intervals).

Our value has one more digit than the printed one. With no letter beside it, it agrees within one
unit of the last printed digit. Figures in a list count from 1; covariances and correlations run
along the rows of the upper triangle.

| Letter | Reason for the difference |
|---|---|
| R | The report worked from unrounded data, and we from its rounded tables |
| S | Sampling noise in the printed Monte Carlo figure: within 3 % of u, or 15 % for a bootstrap |
| ? | The cause is not known. The covariance is about 4 % from the printed one |

Of {count} figures, {agreeing} agree and {differing} have a letter.
"""
OZONE_NOTES = """\
All 24 predictions and degrees of VNIIM's two runs follow within 0.015 nmol/mol (R). The shipped
`srp27-budget` has u(D) = 1.36e-5 from its two sources, where the report rounds to 1.4e-5, so it
gives u0 = 0.269. We read three figures of the reports as misprints: 0.052 cm for 0.52 cm (CHMI),
and 8.5e-3 and 4.7e-3 for 8.5e-4 and 4.7e-4 (OEH).
"""
COMPARISON_NOTES = """\
All 406 printed pairs are reproduced, with blanks in the same cells: D within 0.006 µmol/mol, and U
within 0.015 at 100 and 0.11 at 1000 µmol/mol (R), with one exception. The printed U of a pair with
a EUROMET participant is up to 0.04 smaller than ours. It leaves out that comparison's gravimetric
uncertainty, against the record's own formula. We follow the formula.
"""
ADJUSTMENT_NOTES = """\
The u of the weighing design are for differences with u = 1. The balance has the inputs of Nielsen
(2001) as ConstrainedLeastSquares.jl quotes them. The results are that program's, not the paper's.
"""
BUDGET_NOTES = """\
The tests also reproduce the validation verdicts of JCGM 101, apart from its one borderline case.
Second-order propagation is not offered.
"""
COMPLEX_NOTES = """\
These figures are as the tests of other programs quote them, and not from the publications.
The polar examples are written with one complex input, and have 4·10⁶ trials.
"""
ERROR_RATES = """\
## How often a verdict is wrong

These models have known quantiles. Each is tuned so that an exact end of its 95 % interval lies at
0.9 or 1.1 of the tolerance from the linear end, and `validate(digits=2)` runs with the seeds 0 to
999: on the budget alone, and on a row of a sweep, where lines go first. For u = 0.95 the tolerance
is 0.005 u, about the tightest that two digits give. The last models have a feature away from the
ends, which only the guard of the lines can see.

A score is (end − exact end)/its standard error, with its mean and standard deviation. They should
be near 0 and 1, or both 0 where lines are exact. A run stops when its verdict is clear, which moves
the mean a little. The few seeds whose guard misses a thin slice have very large scores.
`make test` repeats a part of this table.

| Model | As | u | Distance | Wrong | Undecided | By lines | Median trials | Score, low | high |
|---|---|--:|--:|--:|--:|--:|--:|--:|--:|
"""
TRUE_COVERAGE = """\
## True coverage of the 95 % intervals

Each figure is the share, in %, of 200 000 [repeated experiments](methods.md#coverage-experiments)
in which the stated interval held the truth, for the output that did worst. Its standard error is
0.05. The columns count points, readings or laboratories. With a * the result prints a caution, and
`make test` checks that each figure under 94 has one.

The curves have u(x) = 0.05 and u(y) = 0.1 over x = 1 to 10, and a new y has u = 0.1. Laboratories
have u from 0.5 to 1.5. An estimator with a dark uncertainty shows its worst over a true tau of 0,
0.5, 1 and 3. For the others the true tau is 0; with any other they cover less. A median is tested
by a loop of 200 evaluations, with a standard error of 1.5. A hierarchical model has loops of 800,
at tau = 1 and 3, with a standard error of 0.8.

The ozone examples cover {chmi-2007:.1%} (CHMI 2007) and {vniim-2007:.1%} (VNIIM 2007).

"""


def ozone_letter(row):
    *_, quantity, printed, ours = row
    if quantity == "cov":
        return "?" if abs(ours / float(printed) - 1) < 0.05 else None
    return "R" if quantity[0] in "DU" and abs(ours - float(printed)) <= 0.015 else None


def comparison_letter(row):
    _, case, quantity, printed, ours = row
    if quantity == "bootstrap u":
        return "S" if abs(ours / float(printed) - 1) <= 0.15 else None
    allowed = 0.11 if "1000" in case else 0.015
    return "R" if quantity.startswith("U of") and abs(ours - float(printed)) <= allowed else None


def sections():
    """Each title, its rows, the letter for a row that differs, and its notes."""
    budgets, comparisons = list(published_budgets.rows()), published_comparisons
    unexplained = published_budgets.differences(budgets)
    yield "Ozone", list(published_ozone.rows()), ozone_letter, OZONE_NOTES
    yield "Fits", list(published_fits.rows()), lambda row: None, ""
    yield "Adjustments", list(published_adjustments.rows()), lambda row: None, ADJUSTMENT_NOTES
    yield "Budgets", budgets, lambda row: None if row in unexplained else "S", BUDGET_NOTES
    rows = list(published_complex.rows())
    yield "Complex values and regions", rows, published_complex.letter, COMPLEX_NOTES
    rows = [
        *comparisons.degree_rows(),
        *comparisons.consensus_rows(),
        *comparisons.bootstrap_rows(),
    ]
    yield "Comparisons", rows, comparison_letter, COMPARISON_NOTES


def one_digit_more(value, printed):
    figure = Decimal(printed)
    if "e" in printed.lower():
        return f"{value:.{len(figure.as_tuple().digits)}e}".replace("e-0", "e-").replace("e+0", "e")
    return f"{value:z.{1 - figure.as_tuple().exponent}f}"


def page():
    lines, letters = [], []
    for title, rows, letter_of, notes in sections():
        lines += [f"## {title}", "", *([notes] if notes else [])]
        for publication, own in itertools.groupby(
            sorted_by_first_mention(rows), lambda row: row[0]
        ):
            lines += [
                f"### {publication}",
                "",
                "| Case | Quantity | Printed | Ours | |",
                "|---|---|--:|--:|---|",
            ]
            last_case = None
            for row in own:
                _, case, quantity, printed, ours = row
                letters.append("" if matches(ours, printed) else letter_of(row))
                assert letters[-1] is not None, f"no reason is known for {row}"
                cells = ["" if case == last_case else case, quantity, printed]
                cells += [one_digit_more(ours, printed), letters[-1]]
                lines.append(f"| {' | '.join(cells)} |")
                last_case = case
            lines.append("")
    agreeing = letters.count("")
    counts = {"count": len(letters), "agreeing": agreeing, "differing": len(letters) - agreeing}
    return "\n".join([INTRODUCTION.format(version=eq.__version__, **counts), *lines])


def sorted_by_first_mention(rows):
    publications = [row[0] for row in rows]
    return sorted(rows, key=lambda row: publications.index(row[0]))


def error_rate_line(case):
    name, model, way, (u, tolerance), share = case
    found = error_rates.rates(model, share, u, tolerance, 1000, getattr(error_rates, way))
    scores = [f"{end.mean():z.2f} ± {end.std(ddof=1):.2f}" for end in found.scores.T]
    counts = [
        found.wrong,
        found.undecided,
        found.by_lines.sum(),
        f"{found.trials:,}".replace(",", " "),
    ]
    cells = [name, "budget" if way == "alone" else "row", u, share, *counts, *scores]
    return f"| {' | '.join(map(str, cells))} |\n"


def error_rate_table():
    sizes = [(0.95, 0.005), (2, 0.05)]
    groups = [
        (error_rates.MODELS, ["alone", "as_one_row"], sizes),
        (error_rates.FEATURES, ["as_one_row"], sizes),
        ({"Failed trials in a tail": error_rates.failing}, ["as_one_row"], [(1.2, 0.05)]),
    ]
    cases = [
        (*named, *rest)
        for models, *others in groups
        for named, *rest in itertools.product(models.items(), *others, [0.9, 1.1])
    ]
    with ProcessPoolExecutor() as pool:
        return ERROR_RATES + "".join(pool.map(error_rate_line, cases))


def coverage_table(trials=200_000):
    def cell(least, find, size):
        if size < least:
            return ""
        found = find(size, trials)
        return f"{100 * found.coverage:.1f}" + " *" * found.is_flagged

    sizes = true_coverage.SIZES
    lines = [f"| Interval | {' | '.join(map(str, sizes))} |", "|---|" + "---|" * len(sizes)] + [
        f"| {name} | {' | '.join(cell(*kind, size) for size in sizes)} |"
        for name, kind in true_coverage.KINDS.items()
    ]
    introduction = TRUE_COVERAGE.format(**true_coverage.ozone(trials)).replace("% (", " % (")
    return introduction + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(f"{page()}\n{error_rate_table()}\n{coverage_table()}", "utf-8")
