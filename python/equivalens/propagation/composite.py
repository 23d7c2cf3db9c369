"""Inputs made of several things: observations, earlier draws, sources, or joint values."""

import copy
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import (
    Floats,
    finite_vector,
    floats,
    has_unit,
    label,
    numbers,
    optional_matrix,
    require_few_elements,
)
from equivalens.errors import InputError
from equivalens.expression.layout import Shape
from equivalens.expression.parts import is_complex
from equivalens.propagation.distributions import (
    Distribution,
    Normal,
    Student,
    as_ours,
    taking_quantities,
)
from equivalens.units.labels import can_be_added, unit_label
from equivalens.units.quantities import label_of, number_in


def effective_dof(contributions: ArrayLike, dof: Sequence[float]) -> float:
    """Welch–Satterthwaite, for independent contributions."""
    return float(_core.effective_dof(np.array([contributions], dtype=float), dof)[0])


class Joint:
    """What may stand for several inputs at once, or under one name for an array."""

    _members: list[Distribution]
    _correlation: Floats
    _joining, _is_computed = _core.Joining.by_shapes, False
    _columns: Shape = ()  # of the array
    _is_complex = False  # if so, their last axis has the real and the imaginary part
    _means: Floats
    shape: Shape = ()  # it is no array itself

    def _as_array(self) -> Distribution:
        raise NotImplementedError


def correlation_of(cov: Floats) -> Floats:
    u = np.sqrt(cov.diagonal())
    scale = np.divide(1, u, out=np.zeros_like(u), where=u > 0)
    correlation: Floats = np.clip(cov * np.outer(scale, scale), -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation


class _Observations(Joint):
    """A row for each observation. The columns are made inputs of their own when they are needed."""

    def _observe(self, name: str, values: Any, unit: str | None) -> None:
        if isinstance(values, list | tuple) and any(
            np.ma.isMaskedArray(e) and e.ndim for e in values
        ):
            values = np.ma.stack(values)
        if is_complex(values) and not has_unit(values):
            join = np.ma.stack if np.ma.isMaskedArray(values) else np.stack
            values, self._is_complex = join([np.real(values), np.imag(values)], axis=-1), True
            if values.ndim < 2:
                raise InputError(f"{name} need two or more rows, with a column for each quantity")
        axes = getattr(values, "ndim", 0)
        is_labelled = (axes > 2 and hasattr(values, "dims")) or (
            axes > 1 and np.ma.isMaskedArray(values)
        )
        table = np.array((numbers if is_labelled else floats)(name, values))
        table = table[:, None] if table.ndim == 1 else table
        if table.ndim < 2 or len(table) < 2 or not table.size:
            raise InputError(f"{name} need two or more rows, with a column for each quantity")
        self._columns, self._table = table.shape[1:], table.reshape(len(table), -1)
        require_few_elements(f"a row of the {name} has", self._table.shape[1])
        # An element of an array may have no value.
        is_empty = np.isnan(self._table).any(axis=0)
        self._name = name
        self._require_numbers(np.isinf(self._table) | (np.isnan(self._table) & is_empty.all()))
        with np.errstate(all="ignore"):
            shifted = self._table - self._table[0]  # equal readings then have no spread at all
            self._means, self._s = (
                self._table[0] + shifted.mean(axis=0),
                shifted.std(axis=0, ddof=1),
            )
        if not np.isfinite(self._s[~is_empty]).all():
            raise InputError(
                f"the variance of the {name} is beyond a double's range; change the unit"
            )
        self._unit = unit
        if len(self._means) == 1:
            _ = self._members  # checks the unit too

    def _require_numbers(self, is_wrong: Any) -> None:
        if is_wrong.any():
            row = np.argmax(is_wrong.any(axis=1))
            raise InputError(f"{self._name}, row {row + 1}: a value is not a finite number")

    @functools.cached_property
    def _correlation(self) -> Floats:  # type: ignore[override]
        return correlation_of(np.atleast_2d(np.cov(self._table - self._table[0], rowvar=False)))


class Readings(_Observations):
    """Repeated observations: their mean, with u = s/√n and n − 1 degrees of freedom.

    Simultaneous observations are columns. They are keyed by a tuple of names, or by one name for an
    array, and then each row may have any shape. They may be complex.
    """

    @taking_quantities
    def __init__(self, observations: ArrayLike, *, unit: str | None = None) -> None:
        self._observe("readings", observations, unit)

    @functools.cached_property
    def _members(self) -> list[Distribution]:  # type: ignore[override]
        self._require_numbers(np.isnan(self._table))
        rows, u = len(self._table), self._s / math.sqrt(len(self._table))
        return [
            Student(*each, rows - 1, self._unit)
            for each in zip(self._means, u.tolist(), strict=True)
        ]

    def _as_array(self) -> Distribution:
        rows = len(self._table)
        return Columns(
            self, self._means, self._s / math.sqrt(rows), rows - 1, self._unit, self._table
        )


class SampledColumn(Distribution):
    _family, _shape = _core.Kind.samples, "samples"

    def __init__(self, draws: Floats, value: float, u: float, unit: str | None) -> None:
        super().__init__(value, u, None, unit)
        self._parameters = np.append([value, u], draws)


class Samples(_Observations):
    """Draws from an earlier simulation, which are drawn again. Their standard deviation is u.

    Several outputs are columns, keyed as those of `Readings` are. Each row then stays together.
    """

    _joining = _core.Joining.by_rows

    @taking_quantities
    def __init__(self, draws: ArrayLike, *, unit: str | None = None) -> None:
        self._observe("samples", draws, unit)

    @functools.cached_property
    def _members(self) -> list[Distribution]:  # type: ignore[override]
        self._require_numbers(np.isnan(self._table))
        columns = zip(self._table.T, self._means, self._s.tolist(), strict=True)
        return [SampledColumn(*each, self._unit) for each in columns]

    def _as_array(self) -> Distribution:
        return Columns(self, self._means, self._s, None, self._unit, self._table)


class MultivariateNormal(Joint):
    """Normal inputs with a covariance matrix, such as a fit's `params` and `cov`.

    It is keyed by a tuple of names, or by one name for an array. For complex values, `cov` is over
    the real and the imaginary part of each in turn.
    """

    _is_computed = True

    def __init__(self, values: ArrayLike, cov: ArrayLike, *, unit: str | None = None) -> None:
        from equivalens.propagation.arrays.correlation import checked_covariance
        from equivalens.propagation.arrays.inputs import warn_of_other_order

        if is_complex(values):
            values, self._is_complex = np.stack([np.real(values), np.imag(values)], axis=-1), True
        floats("values", np.ma.getdata(values) if np.ma.isMaskedArray(values) else values)
        means = numbers("values", values) if np.ndim(values) else finite_vector("values", values)
        if cov is None:
            raise InputError("cov must be a matrix, with a row and a column for each value")
        self._columns, self._means = means.shape, means.ravel()
        self._unit, matrix = unit_label(unit), floats("cov", optional_matrix("cov", cov))
        warn_of_other_order(
            {"values": getattr(values, "index", None), "cov": getattr(cov, "index", None)}
        )
        if (is_empty := np.isnan(self._means)).any() and matrix.shape == (means.size,) * 2:
            matrix = np.where(is_empty | is_empty[:, None], np.eye(means.size), matrix)
        checked = checked_covariance("cov", matrix, means.size)
        self._u, self._correlation = np.sqrt(checked.diagonal()), correlation_of(checked)

    @functools.cached_property
    def _members(self) -> list[Distribution]:  # type: ignore[override]
        finite_vector("values", self._means, "value")
        return [
            Normal(mean, u=each, unit=self._unit)
            for mean, each in zip(self._means, self._u, strict=True)
        ]

    def _as_array(self) -> Distribution:
        return Columns(self, self._means, self._u, None, self._unit, None)


class Columns(Distribution):
    """The columns of a joint input, as one array."""

    def __init__(
        self,
        joint: Joint,
        means: Floats,
        u: Floats,
        dof: int | None,
        unit: str | None,
        table: Floats | None,
    ) -> None:
        self._joint, self._table = joint, table  # with a row for each observation
        super().__init__(means.reshape(joint._columns), u.reshape(joint._columns), dof, unit)
        is_sampled = isinstance(joint, Samples)
        self._family = _core.Kind.samples if is_sampled else _core.Kind.student
        self._shape = "samples" if is_sampled else "t" if dof else "normal"


def as_one_input(given: Distribution | Joint) -> Distribution:
    if not isinstance(given, Joint):
        return given
    if given._is_complex:
        raise InputError(
            "a complex distribution must be an input of a budget by itself, and not a source of a "
            "Quantity or a point of a fit; add it in the model"
        )
    return given._members[0] if given._columns == (1,) else given._as_array()


class Quantity(Distribution):
    """An input with several independent sources of uncertainty, which are added to its value.

    A source whose own value is not zero is thus a correction. In an array, a source that is a
    single value is common to all elements, unless it states a `correlation`.
    """

    _shape = "combined"

    def __init__(
        self,
        value: ArrayLike,
        *,
        sources: Mapping[str, Any] | None = None,
        unit: str | None = None,
    ) -> None:
        if not isinstance(sources, Mapping | None):
            raise InputError("sources must be a dict of names and distributions")
        own = {
            label("a source", key): copy.copy(_single(key, s)) for key, s in (sources or {}).items()
        }
        if has_unit(value):
            unit = unit or label_of(value)
            value = number_in("value", value, unit)
            own = {
                n: e._in_one_unit(unit) if isinstance(e, Quantity) else e for n, e in own.items()
            }
            own = _in_unit(own, unit)
        value = numbers("value", given := value)
        if np.ndim(value) or any(each.shape for each in own.values()):
            from equivalens.propagation.arrays.inputs import combined_sources

            self.sources, total, sizes, dof = combined_sources(value, own)
            super().__init__(total, sizes, dof, unit)
            self._note_labels({"value": given} | own)
            return
        self.sources, parts = own, own.values()
        u = np.array([part.u for part in parts])
        super().__init__(
            value + sum(part.value for part in parts),
            math.hypot(*u),
            effective_dof(u, [part.dof for part in parts]),
            unit,
        )

    def _in_one_unit(self, outer: str | None = None) -> "Quantity":
        """With its sources converted, at any depth. `outer` is the unit of its own quantity."""
        unit = (
            self.unit or outer or next(filter(None, (e.unit for e in self.sources.values())), None)
        )
        parts = {
            name: each._in_one_unit(unit) if isinstance(each, Quantity) else each
            for name, each in self.sources.items()
        }
        if parts == self.sources and all(each.unit in (None, self.unit) for each in parts.values()):
            return self
        value = self.value - sum(each.value for each in self.sources.values())
        return Quantity(value, sources=_in_unit(parts, unit), unit=unit)

    def _u_at(self, values: Floats) -> Floats | None:
        parts = [(source.u, source._u_at(values)) for source in self.sources.values()]
        if all(own is None for _, own in parts):
            return None
        return np.asarray(
            functools.reduce(np.hypot, [u if own is None else own for u, own in parts])
        )

    def _moved(self, value: float, u: float) -> Self:
        """Relative sources follow the value first, and then all are stretched alike."""
        twin = super()._moved(value, u)
        if self._u_at(np.array(value)):
            sources = {
                name: each._moved(
                    each.value, each._relative_u * abs(value) if each._relative_u else each.u
                )
                for name, each in self.sources.items()
            }
            sizes, dof = (
                [each.u for each in sources.values()],
                [each.dof for each in sources.values()],
            )
            twin.__dict__.update(sources=sources, dof=effective_dof(sizes, dof))
        return twin

    def _in_core(self) -> _core.Distribution:
        return self._sum_of([each for each in self.sources.values() if each.u])

    def _swept(self) -> tuple[_core.Distribution, list[float]]:
        parts = [each for each in self.sources.values() if each.u or each._relative_u]
        return self._sum_of(parts), [each._relative_u or 0 for each in parts]

    def _sum_of(self, sources: list[Distribution]) -> _core.Distribution:
        parts = [each._in_core() for each in sources]
        return _core.Distribution(
            _core.Kind.sum, self.value, self.u, self.dof, self._parameters, parts
        )


def _in_unit(sources: dict[str, Distribution], unit: str | None) -> dict[str, Distribution]:
    from equivalens.units.registry import factor_between

    converted = {}
    for name, each in sources.items():
        factor = factor_between(each.unit, unit, f"source '{name}'") if each.unit else 1
        converted[name] = _stretched(each, factor, unit)
    return converted


def _stretched(given: Distribution, factor: float, unit: str | None) -> Distribution:
    twin = Distribution._moved(given, factor * given.value, factor * given.u)
    twin.unit = given.unit and unit
    if isinstance(given, Quantity):
        parts = {name: _stretched(each, factor, unit) for name, each in given.sources.items()}
        vars(twin)["sources"] = parts
    return twin


def mixed_sources(whole: Distribution, outer: str | None = None) -> Iterator[tuple[str, str, str]]:
    """The name of each source that is in another unit than its quantity, and those two units."""
    unit = whole.unit or outer
    for name, source in whole.sources.items() if isinstance(whole, Quantity) else ():
        unit = unit or source.unit
        if unit and source.unit and not can_be_added(unit, source.unit):
            yield name, unit, source.unit
        yield from mixed_sources(source, unit)


def _single(name: str, source: object) -> Distribution:
    if not isinstance(source := as_ours(source), Distribution | Joint):
        raise InputError(f"source '{name}' must be one distribution, such as Normal(0, u=0.1)")
    return as_one_input(source)
