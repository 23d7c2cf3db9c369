"""The record of a link between two comparisons."""

from dataclasses import dataclass

from equivalens.literals import LinkMethod


@dataclass(frozen=True)
class LinkingLab:
    """A linking laboratory's degrees in both comparisons, before any offset.

    `agrees` says whether |D| ≤ U in both. It is None for an offset link, which does not need that.
    """

    lab: str
    D_key: float
    U_key: float
    D_regional: float
    U_regional: float
    agrees: bool | None


@dataclass(frozen=True)
class Link:
    """How the regional `comparison` is linked. `offset` is added to each of its degrees.

    `chi2` and `p_value` test whether several linking laboratories give the same offset. What does
    not apply is None.
    """

    comparison: str
    method: LinkMethod
    via: list[str]
    labs: list[LinkingLab]
    pairwise: bool
    correlation: float
    u_ref: float | None
    offset: float | None = None
    u_offset: float | None = None
    chi2: float | None = None
    p_value: float | None = None
