"""What a comparison by least squares states besides its degrees."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Artefact:
    """The `value` of a travelling standard, with its `u`.

    With a drift, that is at `date`, the mean date of its results. `slope` and `u_slope` are then
    for a year of 365.25 days, and in `slope_unit`. Without one, these four are None.
    """

    name: str
    value: float
    u: float
    date: str | None = None
    slope: float | None = None
    u_slope: float | None = None
    slope_unit: str | None = None


@dataclass(frozen=True)
class Residual:
    """One result `x`, with its stated `u`, against the value `x_ref` of its artefact at its date.

    `u_residual` allows for the share of the result in that value.
    """

    lab: str
    artefact: str
    date: str | None
    included: bool
    x: float
    u: float
    u_transfer: float
    x_ref: float
    u_ref: float
    residual: float
    u_residual: float
