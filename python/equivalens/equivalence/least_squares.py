"""Degrees of equivalence from loops, repeats and drifting artefacts, by least squares."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.adjustment.linear import LinearSolution, solve_design
from equivalens.arguments import Floats
from equivalens.equivalence.artefacts import Artefact, Residual
from equivalens.equivalence.consensus import chi2_findings, least_variance_weights, require_weight
from equivalens.equivalence.dates import moment_of
from equivalens.equivalence.designs import Design
from equivalens.equivalence.part import Part, Reference, Stated, covariance
from equivalens.equivalence.participants import Participants
from equivalens.equivalence.shared_errors import Cutoff, weighting
from equivalens.errors import InputError
from equivalens.results import Finding, pull_findings

_ROUNDING = 1e-20  # of the squared sensitivities of a residual to the results


@dataclass(frozen=True, eq=False)
class ArtefactRule:
    """The unknowns are linear in the laboratories' means and in the scatter of their repeats."""

    design: Design
    unknowns: Floats
    cov_unknowns: Floats
    D: Floats
    by_means: Floats
    by_scatter: Floats  # by standard normal variables, which are independent of those means
    in_means: Floats  # how much of each unknown is in each mean
    is_fixed: Any  # whether a degree is zero, whatever the results

    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[list[int], list[int]]:
        scatter = [graph.normal(0, 1) for _ in self.by_scatter.T]
        slopes = np.hstack([self.by_means, self.by_scatter])
        changes = [graph.linear(0, row, deviations + scatter) for row in slopes]
        rows = zip(self.D, deviations, self.in_means, self.is_fixed, strict=True)
        return [graph.linear(b, [1], [c]) for b, c in zip(self.unknowns, changes, strict=True)], [
            graph.constant(0) if is_fixed else graph.linear(D, [1, *-shares], [own, *changes])
            for D, own, shares, is_fixed in rows
        ]

    def centred(self) -> "ArtefactRule":
        return replace(self, unknowns=0 * self.unknowns, D=0 * self.D)


def against_artefacts(
    results: Participants,
    design: Design,
    included: list[int],
    cutoff: Cutoff,
    reference_lab: str | None,
    unit: str | None,
) -> Part:
    A, V = design.matrix, results.cov
    findings = _checked(results, design, included, reference_lab)
    # The values are taken from a centre for each artefact, which costs no digits to large ones.
    centres = np.zeros(A.shape[1])
    for artefact in range(len(design.artefacts)):
        centres[artefact] = np.median(results.x[design.artefact_of == artefact])
    offsets = results.x - centres[design.artefact_of]

    def solved(cov: Floats) -> LinearSolution:
        return _solved(A[included], offsets[included], cov, design, included)

    used, least = weighting(results, included, cutoff)
    solution = solved(used)
    stated = solution if least is None else solved(V[np.ix_(included, included)])
    gain = np.zeros(A.T.shape)
    gain[:, included] = solution.gain
    fitted, cov_unknowns = A @ solution.unknowns, gain @ V @ gain.T
    residuals, cov_residuals, _ = _without_rounding(np.eye(len(V)) - A @ gain, offsets - fitted, V)

    means = _means(design, V, included if reference_lab else [])
    in_means = means @ A
    D, cov, is_fixed = _without_rounding(means - in_means @ gain, means @ residuals, V)
    by_means, by_scatter = _split(gain, means, V)
    labs, unknowns = _by_laboratory(results, design, means), centres + solution.unknowns
    u_unknowns, u_fitted = _root(cov_unknowns.diagonal()), _u_of(A, cov_unknowns)

    records = _residuals(
        results, design, included, A @ unknowns, u_fitted, residuals, cov_residuals
    )
    artefacts = _artefacts(design, unknowns, u_unknowns, unit)
    only = artefacts[0] if len(artefacts) == 1 else None
    reference = Reference(
        "least_squares",
        only.value if only else None,
        only.u if only else None,
        **_test(stated.chi2, len(included) - A.shape[1]),
        included=list(dict.fromkeys(results.labs[index] for index in included)),
        cutoff=least,
        artefacts={each.name: each for each in artefacts},
        residuals=records,
    )
    findings += chi2_findings(reference) + _unchecked(design, is_fixed, reference_lab)
    findings += _beyond_cutoff(results, included, least)
    on_line = (A @ unknowns)[included]
    if moved := covariance(used).with_factors_moved(results.x[included], on_line):
        shifts = np.abs(solved(moved.dense()).unknowns - solution.unknowns) / u_unknowns
        remedy = "Make the factor an observation in eq.adjust"
        findings += pull_findings(shifts.max(), "the reference value", remedy)
    return Part(
        participants=labs,
        reference=reference,
        x_ref=in_means @ unknowns,
        u_ref=_u_of(in_means, cov_unknowns),
        D=D,
        cov=cov,
        cov_x=labs.cov,
        weights=in_means @ by_means,
        owners=[0] * len(D) if len(unknowns) == 1 else list(range(len(D))),
        rule=ArtefactRule(
            design, unknowns, cov_unknowns, D, by_means, by_scatter, in_means, is_fixed
        ),
        findings=findings,
        stated=list(map(Stated, design.unknown_names, unknowns.tolist(), u_unknowns.tolist())),
    )


def _checked(
    results: Participants, design: Design, included: list[int], reference_lab: str | None
) -> list[Finding]:
    if len(design.labs) < 2:
        raise InputError("least_squares needs at least 2 laboratories, but has 1")
    findings = design.check_joined(included, results.cov)
    design.require_determined(included)
    if reference_lab is None:
        for index in included:
            require_weight(results, index, "least_squares")
        if len(included) <= (count := len(design.unknown_names)):
            raise InputError(
                f"least_squares needs at least {count + 1} included results for this design, but "
                f"has {len(included)}"
            )
    return findings


def _solved(
    matrix: Floats, offsets: Floats, cov: Floats, design: Design, included: list[int]
) -> LinearSolution:
    rows = [f"of result {index + 1} ({design.labs[design.lab_of[index]]})" for index in included]
    try:
        return solve_design(matrix, offsets, cov, design.unknown_names, rows)
    except InputError as error:
        if "each other" not in str(error):
            raise
        subjects = str(error).partition(":")[0].replace("equations of", "errors of").split(" (")
        names = dict.fromkeys(each.partition(")")[0] for each in subjects[1:])
        raise InputError(
            f"the results of {', '.join(names)} share all their errors, as with u_common = u or a "
            "correlation of 1, which leaves no room for their scatter; lower it, or give u_transfer"
        ) from None


def _test(chi2: float, dof: int) -> dict[str, Any]:
    from scipy import special

    return {"chi2": chi2, "dof": dof, "p_value": float(special.chdtrc(dof, chi2))} if dof else {}


def _root(variances: Floats) -> Floats:
    return np.asarray(np.sqrt(variances.clip(0)))


def _u_of(slopes: Floats, cov: Floats) -> Floats:
    return _root((slopes @ cov * slopes).sum(axis=1))


def _without_rounding(slopes: Floats, values: Floats, V: Floats) -> tuple[Floats, Floats, Any]:
    """The values and their covariance. One that no result can move is exactly zero."""
    is_fixed = np.square(slopes).sum(axis=1) < _ROUNDING
    slopes = np.where(is_fixed[:, None], 0, slopes)
    cov = slopes @ V @ slopes.T
    return np.where(is_fixed, 0, values), (cov + cov.T) / 2, is_fixed


def _means(design: Design, V: Floats, of_reference: list[int]) -> Floats:
    """The weights of the results in the mean of each laboratory. That of a reference laboratory is
    of those which make the reference."""
    weights = np.zeros((len(design.labs), len(V)))
    for lab, row in enumerate(weights):
        own = np.flatnonzero(design.lab_of == lab)
        own = chosen if len(chosen := np.intersect1d(own, of_reference).astype(int)) else own
        row[own] = least_variance_weights(V[np.ix_(own, own)]) if len(own) > 1 else 1
    return weights


def _split(gain: Floats, means: Floats, V: Floats) -> tuple[Floats, Floats]:
    """The regression of the unknowns on the means, and a factor of what that leaves."""
    if len(means) == len(V):
        return gain, np.zeros((len(gain), 0))
    with_means = V @ means.T
    cov_means = means @ with_means
    sizes = np.sqrt(np.where(cov_means.diagonal() > 0, cov_means.diagonal(), 1))
    scaled = cov_means / np.outer(sizes, sizes), (gain @ with_means / sizes).T
    by_means = np.linalg.lstsq(*scaled, rcond=1e-13)[0].T / sizes
    left = gain - by_means @ means
    cov_left = left @ V @ left.T
    u = np.where(cov_left.diagonal() > 0, _root(cov_left.diagonal()), 1)
    variances, directions = np.linalg.eigh(cov_left / np.outer(u, u))
    return by_means, (u[:, None] * directions * _root(variances))[:, variances > 1e-14]


def _by_laboratory(results: Participants, design: Design, means: Floats) -> Participants:
    rows = [np.flatnonzero(design.lab_of == lab) for lab in range(len(design.labs))]
    cov, transfer = means @ results.cov @ means.T, results.u_transfer
    return Participants(
        labs=design.labs,
        x=means @ results.x,
        cov=(cov + cov.T) / 2,
        dates=[results.dates[own[0]] if len(own) == 1 else None for own in rows],
        dof=np.array([results.dof[own].min() for own in rows]),
        u_stated=_u_of(means, results.cov - np.diag(transfer**2)),
        u_transfer=np.linalg.norm(means * transfer, axis=1),
    )


def _artefacts(design: Design, unknowns: Floats, u: Floats, unit: str | None) -> list[Artefact]:
    rows, count = list(zip(unknowns.tolist(), u.tolist(), strict=True)), len(design.artefacts)
    if design.years is None:
        return [Artefact(name, *own) for name, own in zip(design.artefacts, rows, strict=True)]
    per_year = f"({unit})/year" if unit and not unit.isalpha() else f"{unit or 1}/year"
    return [
        Artefact(name, *rows[number], moment_of(year), *rows[count + number], per_year)
        for number, (name, year) in enumerate(zip(design.artefacts, design.mean_years, strict=True))
    ]


def _residuals(
    results: Participants,
    design: Design,
    included: list[int],
    x_ref: Floats,
    u_ref: Floats,
    residuals: Floats,
    cov: Floats,
) -> list[Residual]:
    figures = [results.x, results.u_stated, results.u_transfer, x_ref, u_ref, residuals]
    rows = np.column_stack([*figures, _root(cov.diagonal())]).tolist()
    names, chosen = [design.artefacts[each] for each in design.artefact_of], set(included)
    return [
        Residual(results.labs[i], names[i], results.dates[i], i in chosen, *row)
        for i, row in enumerate(rows)
    ]


def _beyond_cutoff(
    results: Participants, included: list[int], least: float | None
) -> list[Finding]:
    counts = Counter(results.labs[i] for i in included if least and results.u_stated[i] <= least)
    names = ", ".join(repr(lab) for lab, count in counts.items() if count > 1)
    message = (
        f"the cut-off limits single results, so the repeats of {names} together still weigh more "
        "than it allows. It also counts each repeat in a median, and blurs a drift. To limit a "
        "laboratory, raise its u and its u_common"
    )
    return [Finding("cutoff", message)] * bool(names)


def _unchecked(design: Design, is_fixed: Any, reference_lab: str | None) -> list[Finding]:
    return [
        Finding(
            "unchecked",
            f"the results of '{lab}' alone fix the values that they are compared with, so its D "
            "and U are 0, and say nothing",
        )
        for lab, own in zip(design.labs, is_fixed, strict=True)
        if own and lab != reference_lab
    ]
