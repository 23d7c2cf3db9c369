"""Coverage regions of several values together (JCGM 102, 6.5 and 7.7)."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from equivalens.arguments import Floats, choice, floats, probability
from equivalens.errors import InputError, warn
from equivalens.expression.layout import Layout
from equivalens.expression.parts import Pairing, is_complex, part_names
from equivalens.literals import RegionShape
from equivalens.montecarlo.validation import coverage_factor

MOST_VALUES = 1000
_SINGULAR = 1e-13  # of the largest eigenvalue of the correlations
_MOST_NAMED = 8
NOTABLY_LARGER = 1.05  # of one k over another, which costs about 1.5 % of the coverage


class EllipsoidDof(NamedTuple):
    """For m values, k² = m·dof/(dof − lost) times the quantile of F(m, dof − lost)."""

    dof: float
    lost: float  # m − 1 if their covariance was estimated, and 0 if only its scale was

    def factor(self, count: int, p: float) -> float:
        from scipy import special

        if self.dof > 1e12:
            return math.sqrt(special.chdtri(count, 1 - p))
        if (rest := self.dof - self.lost) < 1e-9:
            raise InputError(
                f"an ellipsoid of {count} values needs more than {self.lost:.3g} degrees of "
                f'freedom, and these have {self.dof:.3g}; a shape="box" does not'
            )
        return math.sqrt(self.dof * count / rest * special.fdtri(count, rest, p))


class JointFigures(NamedTuple):
    """What a result states of its real values and parts, in the order of its `pairing`."""

    value: Floats
    cov: Floats
    dof: float  # the least of any one of them
    pairing: Pairing
    places: Any  # among the outputs of its trials
    of_ellipsoid: EllipsoidDof | None = None  # if not that of a matrix which was estimated with dof
    published_dof: float | None = None  # of one complex value, by Willink and Hall

    @property
    def names(self) -> list[str]:
        whole = zip(self.pairing.layout.element_names(), self.pairing.is_complex, strict=True)
        return [
            str(e) for name, is_pair in whole for e in (part_names(name) if is_pair else [name])
        ]


def listed_pairing(names: list[str]) -> Pairing:
    return Pairing.of_real(Layout(names, [()] * len(names), True))


def require_few_values(count: int) -> None:
    if count > MOST_VALUES:
        raise InputError(
            f"a region has at most {MOST_VALUES} real values, and this has {count}; take a part, "
            "as in result[:10]"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """It holds the values together with the probability `p`.

    An "ellipsoid" has the points within the distance `k` of `centre`, as `cov` measures it. A "box"
    has those within `k`·u of each value. `names` are of the axes, and a complex value has two.
    """

    shape: RegionShape
    p: float
    k: float
    names: list[str]
    centre: Floats
    cov: Floats
    _pairing: Pairing = field(kw_only=True)

    @functools.cached_property
    def _u(self) -> Floats:
        return np.sqrt(self.cov.diagonal())

    @functools.cached_property
    def _axes(self) -> tuple[Floats, Floats]:
        """The eigenvalues of the correlations, which rise, and their vectors."""
        eigenvalues, vectors = np.linalg.eigh(self.cov / np.outer(self._u, self._u))
        return eigenvalues, vectors

    @property
    def _whitening(self) -> Floats:
        """Takes deviations in units of u to uncorrelated ones."""
        return np.asarray(self._axes[1].T / np.sqrt(self._axes[0])[:, None])

    @property
    def volume(self) -> float:
        """In the product of the units of the values. For two, it is an area. For hundreds, it may
        be 0 or infinite, beyond the range of a double."""
        count = len(self.names)
        size = count * math.log(self.k) + np.log(self._u).sum()
        if self.shape == "box":
            size += count * math.log(2)
        else:
            ball = count / 2 * math.log(math.pi) - math.lgamma(count / 2 + 1)
            size += ball + np.log(self._axes[0]).sum() / 2
        with np.errstate(all="ignore"):
            return float(np.exp(size))

    def contains(self, point: ArrayLike) -> Any:
        """Whether a point is inside, or each of an array of them.

        A point has the form of the result's value, or is a real list in the order of `names`.
        """
        deviations = (self._in_parts(point) - self.centre) / self._u
        if self.shape == "box":
            distances = np.abs(deviations).max(axis=-1)
        else:
            distances = np.linalg.norm(deviations @ self._whitening.T, axis=-1)
        return distances <= self.k if distances.ndim else bool(distances <= self.k)

    def _in_parts(self, point: Any) -> Floats:
        pairing, count = self._pairing, len(self.names)
        given = np.asarray(point) if is_complex(point) else floats("point", point)
        if not is_complex(given) and given.shape[-1:] == (count,):
            return given
        shape, leading = pairing.layout.shape, given.ndim - len(pairing.layout.shape)
        if leading < 0 or given.shape[leading:] != shape:
            raise InputError(f"point has the shape {given.shape}, but the values have {shape}")
        elements = given.reshape(*given.shape[:leading], -1)
        if np.any(elements.imag[..., ~pairing.is_complex]):
            raise InputError("point is complex where the value is real")
        both = np.stack([elements.real, elements.imag], axis=-1)
        return both[..., np.column_stack([np.ones_like(pairing.is_complex), pairing.is_complex])]

    def __repr__(self) -> str:
        axes = ", ".join(self.names[:_MOST_NAMED]) + ", ..." * (len(self.names) > _MOST_NAMED)
        return (
            f"<{100 * self.p:g} % {self.shape} of {axes}: k = {self.k:.3g}, volume "
            f"{self.volume:.3g}>"
        )


def region_about(figures: JointFigures, p: float, shape: Any) -> Region:
    """With no k yet."""
    choice("shape", shape, get_args(RegionShape))
    names, u = figures.names, np.sqrt(figures.cov.diagonal())
    if not (has_value := np.isfinite(figures.value + u)).all():
        raise InputError(f"there is no region, since {_listed(names, ~has_value)} has no value")
    region = Region(
        shape,
        probability("p", p),
        math.nan,
        names,
        figures.value,
        figures.cov,
        _pairing=figures.pairing,
    )
    if not u.all():
        cause = f"{_listed(names, u == 0)} has no uncertainty"
    elif (is_flat := region._axes[0] < _SINGULAR * region._axes[0][-1]).any():
        involved = np.abs(region._axes[1][:, is_flat]).max(axis=1) > 1e-6
        cause = f"{_listed(names, involved)} follow from each other"
    else:
        return region
    raise InputError(f"the covariance is singular, so a region would have no volume: {cause}")


def _listed(names: list[str], is_chosen: Any) -> str:
    chosen = [names[place] for place in np.flatnonzero(is_chosen)]
    return ", ".join(chosen[:_MOST_NAMED]) + f" and {len(chosen) - _MOST_NAMED} more" * (
        len(chosen) > _MOST_NAMED
    )


def linear_factor(figures: JointFigures, p: float, shape: str) -> float:
    """The k of first order."""
    if (count := len(figures.value)) == 1 or shape == "box":
        return coverage_factor(1 - (1 - p) / count, figures.dof)
    k = (figures.of_ellipsoid or EllipsoidDof(figures.dof, count - 1)).factor(count, p)
    if figures.published_dof is None:
        return k
    published = EllipsoidDof(figures.published_dof, 1).factor(count, p)
    if k > NOTABLY_LARGER * published:
        warn(
            f"Willink and Hall's degrees of freedom give k = {published:.3g}, which covers too "
            "little here: they follow the long axis of the ellipse, and the short one rests on "
            f'fewer. The parts as two real outputs, {{"a": "z.real", "b": "z.imag"}}, give {k:.3g}'
        )
    return published
