"""The words that arguments take and results give, as types."""

from typing import Literal

Method = Literal["wtls", "iso6143"]
Verdict = Literal["passed", "undecided", "failed"]  # as the core numbers them, with the worst last
RegionShape = Literal["ellipsoid", "box"]
ReferenceMethod = Literal[
    "weighted_mean",
    "mean",
    "median",
    "largest_consistent_subset",
    "dersimonian_laird",
    "paule_mandel",
    "reml",
    "power_moderated_mean",
    "hierarchical_gauss",
    "hierarchical_laplace",
    "regression",
    "least_squares",
]
LinkMethod = Literal["direct", "offset"]
Prior = Literal["flat", "decision_tree"]
Stability = Literal["2007", "2025"]  # the edition of the ozone protocol's rule
