"""What is said of the reference of a comparison, and of its alternatives."""

from equivalens.equivalence.choices import estimator_of
from equivalens.equivalence.part import Reference
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.views import posterior_of
from equivalens.reports.cells import (
    Cell,
    Interval,
    Measured,
    Notation,
    Number,
    Rounded,
    Significant,
    counted,
    listed,
    with_unit,
)
from equivalens.reports.contents.artefacts import artefacts_table, residuals_table
from equivalens.reports.contents.curves import coordinate_tables, curve_blocks
from equivalens.reports.contents.degrees import is_within
from equivalens.reports.contents.fits import statistic
from equivalens.reports.contents.words import REFERENCES, estimator_label, sentence
from equivalens.reports.document import Block, Column, Fact, Facts, Picture, Row, Section, Table


def included_count(reference: Reference) -> int:
    """Of results, where a laboratory may have several."""
    if reference.residuals:
        return sum(each.included for each in reference.residuals)
    return len(reference.included or ())


def _interval(reference: Reference) -> Cell:
    if reference.u is None or reference.value is None:
        return None
    return Interval(*(Rounded(end, reference.u) for end in reference.interval()))


_PRIORS = {
    "flat": "flat for the value",
    "decision_tree": "for the value, that of NIST's Decision Tree, a Student distribution with 3 "
    "degrees of freedom that has the mean and the standard deviation of the included results",
}


def reference_blocks(comparison: Comparison, reference: Reference) -> list[Block]:
    unit, facts = comparison.unit, []
    blocks: list[Block] = []
    if reference.artefacts and reference.residuals:
        blocks.append(artefacts_table(list(reference.artefacts.values()), unit))
        blocks.append(residuals_table(reference.residuals, unit))
        if reference is comparison.reference:
            caption = f"The results of each artefact. Bars are for k = {Number(comparison.k)}."
            blocks.append(Picture(caption, comparison, "results"))
    elif reference.value is not None and reference.u is not None:
        facts.append(Fact("Reference value (u)", Measured(reference.value, reference.u), unit))
        if reference.tau is not None:
            kind = "posterior" if reference.tau_prior else "modified Knapp-Hartung"
            facts.append(Fact(f"95 % interval ({kind})", _interval(reference), unit))
    elif curve := reference.curve:
        blocks += curve_blocks(curve, unit)
        blocks += coordinate_tables(comparison, reference)
    else:
        return []
    if reference.included is not None:
        results = counted(included_count(reference), "result")
        source = (
            f"{results} of {reference.included[0]}" if len(reference.included) == 1 else results
        )
        facts.append(Fact("Estimator", f"{REFERENCES[reference.method]}, from {source}"))
    if reference.cutoff is not None:
        facts.append(Fact("Cut-off of u in the weights", Significant(reference.cutoff, 3), unit))
    if reference.tau is not None:
        facts.append(Fact("Dark uncertainty", Significant(reference.tau), unit))
    if posterior := posterior_of(reference):
        label = Notation("Root of its mean square, E(tau^2)")
        facts.append(Fact(label, Significant(posterior.tau_square**0.5), unit))
    if reference.chi2 is not None and reference.p_value is not None:
        facts += [
            Fact(Notation("chi2"), statistic(reference.chi2)),
            Fact("Degrees of freedom", reference.dof),
            Fact("p-value", Significant(reference.p_value)),
        ]
    if posterior and reference.tau_prior:
        tau, sigma = (
            with_unit(Significant(median, 3), unit)
            for median in (reference.tau_prior, posterior.sigma_prior)
        )
        blocks.append(
            f"Priors: {_PRIORS[str(reference.prior)]}; half-Cauchy for the dark uncertainty, with "
            f"the median {tau}, "
            f"and for each true u that has finite degrees of freedom, with the median {sigma}. The "
            "value and u are the posterior's mean and standard deviation, and the dark "
            "uncertainty is its median."
        )
    if reference is comparison.reference and (reference.curve or reference.tau_prior):
        pictures = {
            "curve": "The results and their curve, with the degrees of equivalence below.",
            "posteriors": "The posteriors of the reference value and of the dark uncertainty.",
        }
        kind = "curve" if reference.curve else "posteriors"
        blocks.append(Picture(pictures[kind], comparison, kind))
    return [Facts(facts), *blocks, *_cautions(reference)]


def _cautions(reference: Reference) -> list[Block]:
    """Where a 95 % interval may cover under 94 %."""
    estimator = estimator_of(reference)
    if estimator and (cause := estimator.shortfall(len(reference.included or ()))):
        return [
            sentence(f"Caution: {cause}. They can be too small; a coverage test shows how much.")
        ]
    if reference.curve and reference.tau is not None:
        return [
            "Caution: the U of the degrees take the dark uncertainty as known. They can be too "
            "small."
        ]
    if reference.curve and reference.dof == 1:
        return ["Caution: with one degree of freedom, U can be too small; see a coverage test."]
    if reference.prior == "decision_tree":
        return [
            "Caution: this prior is made from the same results, which narrows the interval. In a "
            "coverage test of five laboratories, it holds the truth about 85 times in 100."
        ]
    if reference.tau_prior:
        return [
            "Caution: the interval is the posterior's. In a coverage test of few laboratories with "
            "a large dark uncertainty, it holds the truth only about nine times in ten."
        ]
    return []


def alternatives_section(comparison: Comparison, others: dict[str, Comparison]) -> Section:
    labs, unit = next(iter(others.values())).labs, comparison.unit
    beyond = {
        name: [lab for lab, D, U in zip(labs, each.D, each.U, strict=True) if not is_within(D, U)]
        for name, each in others.items()
    }

    def row(name: str, reference: Reference) -> Row:
        value, u, tau = reference.value, reference.u, reference.tau
        measured = None if value is None or u is None else Measured(value, u)
        return [
            estimator_label(name),
            measured,
            _interval(reference),
            tau if tau is None else Significant(tau),
        ]

    columns = [
        Column("Reference"),
        Column("Value (u)", unit, parts=("Value", "u")),
        Column("95 % interval", unit, parts=("Low", "High")),
        Column(Notation("tau"), unit),
    ]
    rows = [row(name, each.reference) for name, each in others.items()]
    used = [place for place, name in enumerate(others) if name == comparison.reference.method]
    blocks: list[Block] = [
        Table("The reference value by each estimator", columns, rows, marked=used),
        Picture("The reference values, with their 95 % intervals.", comparison, "alternatives"),
    ]
    failing = {lab: [name for name in others if lab in beyond[name]] for lab in labs}
    depends = {lab: names for lab, names in failing.items() if 0 < len(names) < len(others)}
    if depends:
        blocks.append(
            f"The choice decides whether |D| is within U for {listed(list(depends), 30)}."
        )
        blocks.append(
            Facts(
                [
                    Fact(lab, f"beyond U by {listed([f'the {REFERENCES[n]}' for n in names], 12)}")
                    for lab, names in depends.items()
                ]
            )
        )
    else:
        blocks.append("No laboratory's verdict depends on the choice.")
    if always := [lab for lab, names in failing.items() if len(names) == len(others)]:
        blocks.append(f"By every estimator, |D| exceeds U for {listed(always, 30)}.")
    return Section("Alternatives", blocks)
