"""An uncertainty budget."""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from equivalens.arguments import Floats, flag, label, positive, probability
from equivalens.errors import InputError, warn
from equivalens.expression.parts import grouped
from equivalens.expression.tracing import require_rising_abscissae
from equivalens.propagation import units
from equivalens.propagation.binding import arguments_for
from equivalens.propagation.chain import Chain, direct_inputs
from equivalens.propagation.measurement import Measurement
from equivalens.propagation.model import model_for
from equivalens.propagation.result import BudgetResult, Propagation, budget_result

if TYPE_CHECKING:
    from equivalens.propagation.sweep import Sweep

Model = str | Callable[..., Any]


class Budget(Propagation):
    """A measurement equation with its inputs, for `gum`, `monte_carlo` and `validate`.

    `model` is a function whose arguments are named after inputs, or a formula. A dict of them, or
    a function that returns a dict, names several outputs. `inputs` gives each name a distribution,
    or a number for a constant. `correlations` is keyed by pairs of names. `budget["m"]` is the
    budget of one output. Inputs and outputs may be arrays, and `budget[3]` is then that of an
    element. They may be complex too.

    An input may also be another budget or its result, a fit, a value read off a curve, or a number
    of GTC or uncertainties. Units are labels, unless `convert` asks to check and convert them.
    """

    def __init__(
        self,
        model: Model | Mapping[str, Model],
        inputs: Mapping[Any, Any],
        *,
        correlations: Mapping[tuple[str, str], float] | None = None,
        unit: str | None = None,
        convert: bool = False,
    ) -> None:
        self.unit = None if unit is None else label("unit", unit)
        if convert is not False and flag("convert", convert):
            inputs = units.with_converted_sources(inputs)
        arguments = arguments_for(inputs, correlations)
        if arguments.has_arrays:
            from equivalens.propagation.arrays.model import array_model

            made, direct = array_model(model, arguments, convert), None
        else:
            made, direct = model_for(
                model, arguments.names, functools.partial(direct_inputs, arguments)
            )
        if convert:
            made, self.unit = units.with_conversions(made, arguments, self.unit)
        elif any(arguments.units()):
            made = units.with_mistakes(made, arguments)
        if not made.layout:
            require_rising_abscissae(made.calculation, arguments.values)
        self._own = Measurement.of(made, arguments)
        self._own.direct = direct

    @property
    def _measurement(self) -> Measurement:
        return self._own

    @functools.cached_property
    def _chain(self) -> Any:  # type: ignore[override]
        if self._own.model.layout:
            from equivalens.propagation.arrays.chain import ArrayChain

            return ArrayChain(self._own)
        return Chain(self._own)

    def __repr__(self) -> str:
        outputs, inputs = (
            [each.name for each in grouped(names)]
            for names in (self._own.model.names, self._own.arguments.names)
        )
        return f"<Budget of {', '.join(outputs)} from {', '.join(inputs)}>"

    def __getitem__(self, name: Any) -> "Budget":
        if self._own.model.has_complex_ends:
            return budget_of(*self._complex_part(name))
        if layout := self._own.model.layout:
            from equivalens.propagation.arrays.model import picked

            part = picked(self._own, layout.pick(name))
            return budget_of(part, self.unit or next(iter(part.model.units), None))
        return budget_of(*self._only(name))

    def _covariance(self) -> Floats:
        return self.gum().cov

    def gum(self, *, p: float | None = None, k: float | None = None) -> BudgetResult:
        """The first-order budget of JCGM 100. U is for the probability `p`, or for `k` (2)."""
        result = quiet_result(self, *_coverage(p, k))
        for finding in result.findings:
            warn(finding.message)
        return result

    def sweep(
        self, values: Any, u: Any = None, *, k: float | None = None, p: float | None = None
    ) -> "Sweep":
        """The first-order budget at many operating points.

        `values` and `u` map names of inputs to arrays of one length; data frames serve too. A
        single number holds for all rows. An input keeps its shape, and what is not given stays as
        in the budget. `k` and `p` are those of `gum`.
        """
        from equivalens.propagation.operating_points import OperatingPoints
        from equivalens.propagation.sweep import swept

        if self._own.model.layout or self._own.model.has_complex_ends:
            raise InputError(
                "a budget with arrays or complex values, also behind an earlier result, has no "
                "sweep; give the operating points as one more axis of its inputs"
            )
        p, k = _coverage(p, k)
        return swept(OperatingPoints(self._chain, values, u), p, k, self.unit)


def budget_of(measurement: Measurement, unit: str | None) -> Budget:
    budget = Budget.__new__(Budget)
    budget._own, budget.unit = measurement, unit
    return budget


def quiet_result(
    budget: Budget, p: float | None = None, k: float = 2.0, is_searched: bool = False
) -> BudgetResult:
    """What `gum` gives, with no warning of its findings. Arrays that were `searched` as a part of
    a whole have no blind spots."""
    if budget._own.model.layout:
        from equivalens.propagation.arrays.result import array_result

        result: BudgetResult = array_result(budget._chain, p, k, budget.unit, is_searched)
    else:
        result = budget_result(budget._chain, p, k, budget.unit)
    if not budget._own.model.has_complex_ends:
        return result
    from equivalens.propagation.complex_result import ComplexBudgetResult

    return ComplexBudgetResult(result)


def _coverage(p: float | None, k: float | None) -> tuple[float | None, float]:
    if p is not None and k is not None:
        raise InputError("give p or k, not both")
    return None if p is None else probability("p", p), 2.0 if k is None else positive("k", k)
