"""`link`: joins a regional comparison to a key comparison."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import get_args

import numpy as np

from equivalens import arguments
from equivalens.arguments import Floats, choice, flag, non_negative
from equivalens.equivalence.comparing import UNNAMED
from equivalens.equivalence.consensus import least_variance_weights
from equivalens.equivalence.given import with_reference_uncertainty
from equivalens.equivalence.links import Link, LinkingLab
from equivalens.equivalence.network import Network, Offset
from equivalens.equivalence.participants import lab_names, require_few_enough
from equivalens.equivalence.renaming import current_names, require_distinct
from equivalens.equivalence.result import Comparison, comparison_of
from equivalens.errors import InputError, suggestion
from equivalens.literals import LinkMethod
from equivalens.results import SIGNIFICANCE, Finding, Provenance

Pairs = list[tuple[int, int]]  # each linking laboratory's key degree and regional degree


def link(
    key: Comparison,
    regional: Comparison,
    *,
    method: LinkMethod = "direct",
    via: Iterable[str] | None = None,
    correlation: float = 0,
    u_ref: float | None = None,
    pairwise: bool = True,
    renamed: Mapping[str, str] | None = None,
) -> Comparison:
    """Both comparisons as one, with the key's coverage factor. `key` may itself be linked.

    A "direct" link keeps the regional degrees, and checks that each laboratory in `via` has
    |D| ≤ U in both. An "offset" link shifts them by the weighted mean difference of those
    laboratories, whose two results have the given `correlation`.

    `u_ref` replaces the uncertainty of the regional reference. `pairwise=False` states no pairs
    for the regional comparison. `renamed` maps former names of laboratories to current ones.
    """
    _require_linkable(key, regional)
    method = choice("method", method, get_args(LinkMethod))
    correlation = arguments.correlation("correlation", correlation)
    linking = [] if via is None else lab_names("via", via)
    if not linking and (method == "offset" or correlation):
        needing = "an offset link" if method == "offset" else "correlation"
        raise InputError(f"{needing} needs via, the laboratories that took part in both")
    name, (part,) = _free_name(key, regional), regional._network.parts
    if u_ref is not None:
        u_ref = non_negative("u_ref", u_ref)
        part = with_reference_uncertainty(part, u_ref)
    names, current = [*key.references, name], current_names(regional.renamed | key.renamed, renamed)
    for title, each in zip(names, [*key._network.parts, part], strict=True):
        require_distinct(each.participants.labs, current, title)

    pairs = _locate(linking, key, regional, current)
    network = key._network.joined(part, pairs, correlation)
    table = _linking_table(linking, pairs, network, key.k, method)
    record = Link(name, method, linking, table, flag("pairwise", pairwise), correlation, u_ref)
    if method == "offset":
        network, record = _with_offset(network, record, pairs)
    own = [replace(finding, message=f"{name}: {finding.message}") for finding in regional.findings]
    linked = comparison_of(
        network,
        names,
        k=key.k,
        unit=key.unit or regional.unit,
        links=[*key.links, record],
        findings=[*key.findings, *own, *_findings(record)],
        renamed=current,
    )
    inputs = {**key._provenance.inputs, **regional._provenance.inputs}
    warnings = (*key._provenance.warnings, *regional._provenance.warnings)
    notes = (*key._provenance.notes, *regional._provenance.notes)
    return replace(linked, _provenance=Provenance(inputs=inputs, warnings=warnings, notes=notes))


def _require_linkable(key: Comparison, regional: Comparison) -> None:
    for argument, given in (("key", key), ("regional", regional)):
        if not isinstance(given, Comparison):
            raise InputError(f"{argument} must be a result of compare, not {type(given).__name__}")
    if regional.links:
        raise InputError("regional is already linked; link its comparisons to key one at a time")
    if any(part is regional._network.parts[0] for part in key._network.parts):
        raise InputError("regional is already part of key")
    units = {unicodedata.normalize("NFKC", c.unit) for c in (key, regional) if c.unit}
    if len(units) > 1:
        raise InputError(f"key is in {key.unit}, but regional is in {regional.unit}")
    require_few_enough(len(key.labs) + len(regional.labs))


def _free_name(key: Comparison, regional: Comparison) -> str:
    name = regional.comparisons[0]
    if name == UNNAMED and name in key.references:
        name = f"{UNNAMED} {len(key.references) + 1}"
    if name in key.references:
        raise InputError(f"two comparisons have the name '{name}'")
    return name


def _locate(
    via: list[str], key: Comparison, regional: Comparison, current: dict[str, str]
) -> Pairs:
    """A laboratory with several degrees in `key` links through its first."""

    def position(lab: str, comparison: Comparison) -> int:
        labs = [current.get(each, each) for each in comparison.labs]
        if current.get(lab, lab) not in labs:
            raise InputError(
                f"via: '{lab}' did not take part in {' or '.join(comparison.references)}; "
                f"{suggestion(lab, comparison.labs)}"
            )
        return labs.index(current.get(lab, lab))

    pairs = [(position(lab, key), len(key.labs) + position(lab, regional)) for lab in via]
    for at, pair in enumerate(pairs):
        if pair in pairs[:at]:
            raise InputError(f"via names '{via[at]}' twice")
    return pairs


def _linking_table(
    via: list[str], pairs: Pairs, network: Network, k: float, method: LinkMethod
) -> list[LinkingLab]:
    degrees, cov = network.degrees
    D, U = degrees.tolist(), (k * np.sqrt(cov.diagonal().clip(0))).tolist()
    agrees = [abs(degree) <= limit * (1 + 1e-12) for degree, limit in zip(D, U, strict=True)]
    return [
        LinkingLab(
            lab, D[i], U[i], D[j], U[j], agrees[i] and agrees[j] if method == "direct" else None
        )
        for lab, (i, j) in zip(via, pairs, strict=True)
    ]


def _with_offset(network: Network, record: Link, pairs: Pairs) -> tuple[Network, Link]:
    from scipy import special

    degrees, cov = network.degrees
    key, regional = [i for i, _ in pairs], [j for _, j in pairs]
    differences, rows = degrees[key] - degrees[regional], cov[key] - cov[regional]
    cov_differences = rows[:, key] - rows[:, regional]
    weights = least_variance_weights(cov_differences)
    offset = float(weights @ differences)
    record = replace(
        record, offset=offset, u_offset=max(float(weights @ cov_differences @ weights), 0) ** 0.5
    )
    if len(pairs) > 1:
        chi2 = _chi2(differences - offset, cov_differences, cov.diagonal()[key + regional].max())
        record = replace(record, chi2=chi2, p_value=float(special.chdtrc(len(pairs) - 1, chi2)))
    shift = Offset(len(degrees) - len(network.parts[-1].D), len(degrees), key, regional, weights)
    return replace(network, offsets=[*network.offsets, shift]), record


def _chi2(residuals: Floats, cov: Floats, largest_variance: float) -> float:
    """Infinite for a residual where the covariance allows none, as under a correlation of 1."""
    variances, directions = np.linalg.eigh(cov)
    squares, varies = (residuals @ directions) ** 2, variances > 1e-13 * largest_variance
    if np.any(squares[~varies] > 1e-6 * largest_variance):
        return math.inf
    return float((squares[varies] / variances[varies]).sum())


def _findings(record: Link) -> list[Finding]:
    messages = [
        f"the linking laboratory {row.lab} has |D| > U: D = {row.D_key:.4g} with U = "
        f"{row.U_key:.4g} in the key comparison, and {row.D_regional:.4g} with "
        f"{row.U_regional:.4g} here"
        for row in record.labs
        if row.agrees is False
    ]
    if record.p_value is not None and record.p_value < SIGNIFICANCE:
        messages.append(
            f"the linking laboratories disagree on the offset: chi2 is {record.chi2:.4g} for "
            f"{len(record.labs) - 1} degrees of freedom (p = {record.p_value:.2g})"
        )
    return [Finding("link", f"{record.comparison}: {message}") for message in messages]
