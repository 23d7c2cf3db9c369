"""How the reference value, the degrees and the pairs of a comparison were found."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens.equivalence.choices import estimator_of
from equivalens.equivalence.links import Link
from equivalens.equivalence.part import Part
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.views import parts_of
from equivalens.reports.cells import Notation, Number, Phrase, listed
from equivalens.reports.contents.words import REFERENCES
from equivalens.reports.document import Block, Equation, Heading, own_equation

_OF_ANY_PAIR = own_equation("U_ij = k*sqrt(u(D_i)**2 + u(D_j)**2 - 2*cov(D_i, D_j))")
_OF_INDEPENDENT_DEGREES = own_equation("U_ij = sqrt(U_i**2 + U_j**2)")


def derivation(comparison: Comparison, measurand: str | None) -> list[Block]:
    unit = f", in {comparison.unit}" if comparison.unit else ""
    subject = measurand or "the quantity that the laboratories reported"
    blocks: list[Block] = [
        Phrase(
            f"The measurand is {subject.removesuffix('.')}{unit}. ",
            Notation(
                "The degree of equivalence of laboratory i is a pair of figures: its deviation D_i "
                "from the reference value, and the expanded uncertainty U_i of that deviation, "
                f"with the coverage factor k = {Number(comparison.k)}."
            ),
        )
    ]
    links, told = [None, *comparison.links], dict[tuple[Block, ...], str]()
    for name, part, link in zip(comparison.references, parts_of(comparison), links, strict=True):
        own = tuple(_in_paragraphs(_Derivation(part, link).blocks()))
        blocks += [Heading(name)] * bool(comparison.links)
        if (first := told.setdefault(own, name)) != name:
            blocks.append(f"The regional degrees of {name} are found as those of {first} are.")
        else:
            blocks += own
        blocks += _of_link(link, comparison.comparisons[0]) if link else ()
    return [*blocks, *_between_comparisons(comparison)]


def _in_paragraphs(blocks: Iterable[Block]) -> Iterator[Block]:
    """Sentences that follow each other make one."""
    for is_text, run in itertools.groupby(blocks, lambda block: isinstance(block, str)):
        own: list[Any] = list(run)
        yield from [Phrase(*[p for each in own for p in (" ", each)][1:])] if is_text else own


@dataclass(frozen=True)
class _Derivation:
    part: Part
    link: Link | None

    @property
    def has_stated_u_ref(self) -> bool:
        return self.link is not None and self.link.u_ref is not None

    @property
    def _method(self) -> str:
        return self.part.reference.method

    @property
    def _is_correlated(self) -> bool:
        return bool(np.triu(self.part.participants.cov, 1).any())

    @property
    def _adds_tau(self) -> bool:
        estimator = estimator_of(self.part.reference)
        return bool(estimator and estimator.adds_tau)

    def _variance(self, index: str) -> str:
        if self.part.reference.tau_prior:
            return f"E(sigma_{index}**2) + E(tau**2)"
        has_tau = self._adds_tau or (self.part.reference.curve and self.part.reference.tau)
        return f"u(x_{index})**2" + " + tau**2" * bool(has_tau)

    def blocks(self) -> Iterator[Block]:
        if self._method == "published":
            yield Notation(
                "The degrees are those that were published. Their correlations are not known, so "
                "two of them are taken as independent:"
            )
            yield from (own_equation("D_ij = D_i - D_j"), _OF_INDEPENDENT_DEGREES)
            return
        yield from self._results()
        if self._method == "least_squares":
            yield from self._least_squares()
        else:
            yield from self._reference()
            yield from self._degrees()
        if self.link is None or self.link.pairwise:
            yield from self._pairs()

    def _results(self) -> Iterator[Block]:
        reference, entrants = self.part.reference, self.part.participants
        index = "r" if reference.residuals else "i"
        owner = "A result is x_r" if reference.residuals else "Laboratory i reported x_i"
        if not entrants.u_transfer.any():
            yield Notation(f"{owner}, with the standard uncertainty u(x_{index}).")
            return
        yield Notation(
            f"{owner}, with the standard uncertainty u_{index}. The instability of the travelling "
            "standard is added to that:"
        )
        yield own_equation(f"u(x_{index})**2 = u_{index}**2 + u_transfer_{index}**2")

    def _reference(self) -> Iterator[Block]:
        reference, method = self.part.reference, self._method
        if method == "given":
            which = "Each has a reference value of its own, which"
            if not any(self.part.owners):
                which = "The reference value is common to all, and"
            elif len(set(self.part.owners)) < len(self.part.owners):
                which = "Some laboratories share a reference value. Each of those values"
            yield f"{which} was found independently of the results."
        elif method == "reference_lab":
            name = listed(reference.included or [])
            yield f"The reference value is the result of {name}, whose own degree is zero."
        elif method == "regression":
            dark = " A dark uncertainty tau is added until chi2 equals its degrees of freedom."
            yield Notation(
                "A curve f is fitted to the included results by weighted total least squares "
                "(ISO/TS 28037), against a second coordinate t. It gives the reference values, "
                "whose "
                "uncertainties include any of t." + dark * (reference.tau is not None)
            )
            yield own_equation("x_ref_i = f(t_i)")
        else:
            yield from self._consensus()

    def _consensus(self) -> Iterator[Block]:
        reference, method = self.part.reference, self._method
        left_out = [
            lab for lab in self.part.participants.labs if lab not in (reference.included or ())
        ]
        opening = f"The reference value is the {REFERENCES[method]} of the results"
        opening += f", without {listed(left_out, 30)}. " if left_out else ". "
        if method == "median":
            yield opening + "Its uncertainty, and its covariance with each, come from Monte Carlo."
        elif reference.tau_prior:
            shape = "Laplace" if method.endswith("laplace") else "normal"
            yield Phrase(
                opening,
                Notation(
                    "It is the posterior mean of mu in the model below. The effects lambda_i "
                    "have a "
                    f"{shape} distribution with the standard deviation tau, and the errors e_i a "
                    "normal "
                    "one with sigma_i. E is a posterior mean."
                ),
            )
            yield own_equation("x_i = mu + lambda_i + e_i")
        else:
            words, equations = self._weights()
            yield Phrase(opening, Notation(f"The sums run over the included results. {words}"))
            yield own_equation("x_ref = sum_j(w_j*x_j)")
            yield from map(own_equation, equations)

    def _weights(self) -> tuple[str, list[str]]:
        reference, variance = self.part.reference, self._variance("j")
        propagated = "u(x_ref)**2 = sum_j(w_j**2*u(x_j)**2)"
        if self._is_correlated:
            propagated = "u(x_ref)**2 = w**T*V*w"
        of_V = (
            "V is their covariance matrix" + ", with tau^2 added to its diagonal" * self._adds_tau
        )
        dark = "The dark uncertainty tau is estimated from their scatter. " * (
            reference.tau is not None
        )
        if self._method == "mean":
            words = "Each of the n has the same weight" + f", and {of_V}" * self._is_correlated
            return f"{words}.", ["w_j = 1/n", propagated]
        if self._method == "power_moderated_mean":
            words = (
                "For n results the power alpha is 2 - 3/n. S^2 is their sample variance, or n "
                "times "
                "the variance of their Paule-Mandel mean if that is larger."
            )
            weights = "w_j = u(x_ref)**2*S**(alpha - 2)*(u(x_j)**2 + tau**2)**(-alpha/2)"
            return dark + words, [weights, "sum_j(w_j) = 1"]
        if reference.cutoff is not None:
            words = "The weights take the cut-off c in place of any stated uncertainty below it."
            if self._is_correlated:
                words += f" {of_V}, and V_c the same with that cut-off."
                return words, ["w = V_c**-1*1/(1**T*V_c**-1*1)", propagated]
            raised = "max(u(x_j), c)**2"
            if self.part.participants.u_transfer.any():
                raised = "max(u_j, c)**2 + u_transfer_j**2"
            return words, ["w_j = g_j/sum_l(g_l)", f"g_j = 1/({raised})", propagated]
        if self._is_correlated:
            return f"{dark}{of_V}.", ["w = V**-1*1/(1**T*V**-1*1)", propagated]
        return dark, [f"w_j = u(x_ref)**2/({variance})", f"1/u(x_ref)**2 = sum_j(1/({variance}))"]

    def _degrees(self) -> Iterator[Block]:
        reference, variance = self.part.reference, self._variance("i")
        value = "x_ref" if reference.value is not None else "x_ref_i"
        apart = own_equation(f"U_i = k*sqrt({variance} + u({value})**2)")
        degree = own_equation(f"D_i = x_i - {value}")
        has_excluded = len(reference.included or ()) < len(self.part.D)
        estimator = estimator_of(reference)
        is_apart = self._method == "given" or reference.tau_prior or self.has_stated_u_ref
        if is_apart or (self._method == "reference_lab" and not self._is_correlated):
            stated = (
                "The link states the uncertainty of the reference, as independent of the results. "
            )
            yield from (stated * self.has_stated_u_ref + "The degrees are", degree, apart)
        elif self._is_correlated or self._method in ("median", "regression"):
            yield from (
                "A result is correlated with its reference value, so the degrees are",
                degree,
            )
            yield own_equation(f"U_i = k*sqrt({variance} + u({value})**2 - 2*cov(x_i, {value}))")
        else:
            inside = "(1 - 2*w_i)*u(x_i)**2 + u(x_ref)**2"
            if estimator and estimator.is_least_squares and reference.cutoff is None:
                inside = f"{variance} - u(x_ref)**2"
            yield from ("A result that is in the reference value has the degree", degree)
            yield own_equation(f"U_i = k*sqrt({inside})")
            if has_excluded:
                yield from ("One that is left out is independent of that value, and has", apart)

    def _least_squares(self) -> Iterator[Block]:
        reference = self.part.reference
        has_drift = any(each.date for each in (reference.artefacts or {}).values())
        drift = ", its slope b, and the time t_r since the mean date of its results" * has_drift
        cutoff = " The weights take the cut-off in place of any stated uncertainty below it."
        yield Notation(
            "It differs by the residual e_r from what is expected of its artefact, from the "
            f"value y{drift}:"
        )
        yield own_equation("x_r = y + b*t_r + e_r" if has_drift else "x_r = y + e_r")
        yield Phrase(
            Notation(
                "These figures are found for all artefacts together, by generalised least "
                "squares. In "
                "the covariance matrix V of the results, two of one laboratory have the product of "
                "the parts of their uncertainties that are common to its results."
                + cutoff
                * (reference.cutoff is not None)
            ),
            f" Only the results of {reference.included[0]} are fitted."
            if reference.included and len(reference.included) == 1
            else "",
        )
        yield Notation(
            "The residuals are then a linear function of the results, e = R x. The degree of a "
            "laboratory is the mean of its own, with the weights w_i that give the least variance "
            "for its part of V:"
        )
        yield from map(own_equation, ("D_i = w_i**T*e", "U_i = k*sqrt(w_i**T*R*V*R**T*w_i)"))

    def _pairs(self) -> Iterator[Block]:
        owners = self.part.owners
        if not any(owners) and self._method != "least_squares":
            shared = " - 2*cov(x_i, x_j)" * self._is_correlated
            yield "The reference value cancels in the difference of two laboratories:"
            yield own_equation("D_ij = D_i - D_j = x_i - x_j")
            yield own_equation(
                f"U_ij = k*sqrt({self._variance('i')} + {self._variance('j')}{shared})"
            )
        else:
            yield "The degree of equivalence between two laboratories is"
            yield own_equation("D_ij = D_i - D_j")
            yield _OF_ANY_PAIR if np.triu(self.part.cov, 1).any() else _OF_INDEPENDENT_DEGREES


def _of_link(link: Link, key: str) -> Iterator[Block]:
    through = f" through {listed(link.via, 30)}" if link.via else ""
    if link.method == "direct":
        yield f"{link.comparison} is linked to {key} directly{through}: its degrees stand."
        return
    yield Phrase(
        f"{link.comparison} is linked to {key} by an offset{through}. ",
        Notation(
            "The offset d is the mean of the differences between their two degrees, with the "
            "weights g_l that give it the least variance. It is added to each regional degree:"
        ),
    )
    yield own_equation("d = sum_l(g_l*(D_key_l - D_regional_l))")
    yield own_equation("D_i = D_regional_i + d")
    yield own_equation("U_i = k*sqrt(u(D_regional_i)**2 + u(d)**2 + 2*cov(D_regional_i, d))")
    if link.pairwise:
        yield (
            "The offset cancels between two laboratories of this comparison, so their pair is that "
            "of their regional degrees, before it is added."
        )


def _between_comparisons(comparison: Comparison) -> list[Block]:
    if not any(link.pairwise for link in comparison.links):
        return []
    names = np.array(comparison.comparisons)
    is_correlated = comparison.cov[np.not_equal.outer(names, names)].any()
    reason = "are correlated by the link" if is_correlated else "are independent"
    equation: Equation = _OF_ANY_PAIR if is_correlated else _OF_INDEPENDENT_DEGREES
    return [
        Heading("Between the comparisons"),
        f"The degrees of two laboratories in different comparisons {reason}, so their pair is",
        own_equation("D_ij = D_i - D_j"),
        equation,
    ]
