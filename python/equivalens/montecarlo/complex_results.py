"""The trials of complex outputs. They are run as parts, and shown as complex figures."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.parts import Pairing
from equivalens.montecarlo.simulation import Figure, Simulation
from equivalens.montecarlo.validation import VERDICTS, Validation

NO_LIMITS = (
    "limits have no meaning for a complex value; give the model an output such as abs(y), or ask "
    'a part, as result["y.real"]'
)
_OF_RUN = ("trials", "failed", "seed", "instruction_set", "threads", "evaluation", "unit")
_OF_VERDICT = ("verdict", "p", "digits", "shortest", "estimator", "remark", "lines")


def _of_parts(name: str) -> Any:
    return functools.cached_property(lambda self: self._pairing.figure(getattr(self._parts, name)))


def _picked(whole: Any, key: Any) -> Any:
    if not hasattr(whole._parts, "__getitem__"):
        raise InputError("only the trials of arrays have parts; pick the output from the budget")
    if isinstance(key, str) and key not in whole._pairing.layout.names:
        return whole._parts[key]
    pairing, parts = whole._pairing.pick(key)
    return type(whole)(whole._parts[parts], pairing)


class ComplexSimulation(Simulation):
    """Each figure is complex, with that of each part in that part. `cov` is over the real and the
    imaginary part of each value in turn."""

    __iter__ = None
    _parts: Simulation
    _pairing: Pairing

    def __init__(self, parts: Simulation, pairing: Pairing) -> None:
        vars(self).update({name: getattr(parts, name) for name in _OF_RUN})
        vars(self).update(_parts=parts, _pairing=pairing, _kind=parts._kind)

    mean, u = _of_parts("mean"), _of_parts("u")
    __getitem__ = _picked

    @functools.cached_property
    def names(self) -> list[str]:
        return self._pairing.layout.element_names()

    @functools.cached_property
    def samples(self) -> Any:
        return None if self._parts.samples is None else self._pairing.joined(self._parts.samples)

    @functools.cached_property
    def cov(self) -> Floats:
        """The covariance of the parts."""
        return self._pairing.covariance(self._parts.cov)

    def interval(self, p: float = 0.95, shortest: bool = False) -> tuple[Figure, Figure]:
        """That of each part alone. `region` is for both together."""
        low, high = map(self._pairing.figure, self._parts.interval(p, shortest))
        return low, high

    def quantile(self, q: ArrayLike) -> Figure:
        """That of each part alone."""
        return self._pairing.joined(self._parts.quantile(q))

    def probability(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> Figure:
        """Refused, since complex values have no order."""
        raise InputError(NO_LIMITS)

    def _in_parts(self) -> tuple[Simulation, Pairing]:
        return self._parts, self._pairing

    def _figures(self) -> dict[str, Any]:
        return self._parts._figures()


class ComplexValidation(Validation):
    """Of the interval of each part. A value has the worse verdict of its two."""

    __iter__ = None
    _parts: Validation
    _pairing: Pairing

    def __init__(self, parts: Validation, pairing: Pairing) -> None:
        vars(self).update({name: getattr(parts, name) for name in _OF_VERDICT})
        simulation = ComplexSimulation(parts.simulation, pairing)
        vars(self).update(_parts=parts, _pairing=pairing, _kind=parts._kind, simulation=simulation)

    low, high, u_low, u_high = map(_of_parts, ("low", "high", "u_low", "u_high"))
    d_low, d_high, tolerance = map(_of_parts, ("d_low", "d_high", "tolerance"))
    linear_low, linear_high, coverage = map(_of_parts, ("linear_low", "linear_high", "coverage"))
    __getitem__ = _picked

    @functools.cached_property
    def verdicts(self) -> Any:
        codes = np.array([VERDICTS.index(each) for each in np.ravel(self._parts.verdicts)])
        both, layout = np.ravel(self._pairing.joined(codes)), self._pairing.layout
        words = np.array(VERDICTS, object)[np.maximum(both.real, both.imag).astype(int)]
        return words.reshape(layout.shape) if layout.shape and not layout.is_named else list(words)

    def _figures(self) -> dict[str, Any]:
        return self._parts._figures()


def in_parts(given: Any) -> Any:
    """As reports show it. Anything else stays as it is."""
    return given._parts if isinstance(given, ComplexSimulation | ComplexValidation) else given
