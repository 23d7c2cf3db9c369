"""Reduces a photometer's budget to u(x)² = u0² + (u_rel·x)²."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from equivalens.arguments import Floats, label
from equivalens.errors import InputError, suggestion, warn
from equivalens.ozone.columns import is_nmol_per_mol
from equivalens.ozone.srp import CROSS_SECTIONS
from equivalens.propagation.budget import Budget
from equivalens.propagation.chain import Chain
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.result import BudgetResult
from equivalens.propagation.views import chain_of


def first_order_result(budget: Any) -> BudgetResult:
    result = budget.gum() if isinstance(budget, Budget) else budget
    if not isinstance(result, BudgetResult):
        raise InputError(f"budget must be a Budget or its result, not {type(budget).__name__}")
    if chain_of(result).model.layout:
        raise InputError("a photometer's budget is of single values, and cannot have arrays")
    if len(result.names) != 1:
        raise InputError(f"a photometer's budget has one output, not {len(result.names)}")
    if result.unit is not None and not is_nmol_per_mol(result.unit):
        raise InputError(f"a photometer's budget must be in nmol/mol, not in {result.unit}")
    return result


def formula_terms(
    budget: BudgetResult, common: Iterable[str], adds_cross_section: bool
) -> tuple[float, float]:
    """u0 and u_rel²."""
    chain = chain_of(budget)
    inputs, is_common = chain.inputs, _marked(common, chain.inputs.names)
    factor = _covariance_factor(inputs)
    if np.any(factor[is_common] @ factor[~is_common].T):
        raise InputError("an input in common is correlated with one that is not")
    is_cross_section = np.array([_is_cross_section(value) for value in inputs.values])
    if adds_cross_section and np.any(is_common & is_cross_section & (inputs.u > 0)):
        raise InputError("common names the cross-section, so include_cross_section counts it twice")
    value, slopes = _linearised(chain, inputs.values)
    if value == 0 and is_common.any():
        raise InputError("the budget is at x = 0, where it has no relative uncertainty")

    others = ~is_common & (inputs.u > 0)
    at_zero = _slopes_at_zero(chain, others) if value and others.any() else slopes
    vanishes = others & ~is_cross_section & (np.abs(at_zero) < np.abs(slopes) / 2)
    for index in np.flatnonzero(vanishes):
        warn(
            f"input '{inputs.names[index]}' adds nothing at x = 0 and is not in common, so the "
            "photometer leaves its uncertainty out"
        )
    relative = slopes[is_common] @ factor[is_common] / (value or 1)
    return float(np.linalg.norm(at_zero[others] @ factor[others])), float(relative @ relative)


def _marked(common: Iterable[str], names: list[str]) -> Any:
    chosen = [label("a name in common", name) for name in common]
    for name in chosen:
        if name not in names:
            raise InputError(f"common: '{name}' is not an input; {suggestion(name, names)}")
    return np.array([name in chosen for name in names])


def _is_cross_section(value: float) -> bool:
    return any(value in (section.sigma, section.alpha0) for section in CROSS_SECTIONS.values())


def _covariance_factor(inputs: Inputs) -> Floats:
    """F with F Fᵀ = the covariance of the inputs. Each source has its own run of columns."""
    blocks = [np.zeros((len(inputs.names), 0))]
    for source in inputs.sources:
        blocks.append(np.zeros((len(inputs.names), source.factor.shape[1])))
        blocks[-1][source.places] = source.factor
    return np.hstack(blocks)


def _linearised(chain: Chain, point: Floats) -> tuple[float, Floats]:
    found = chain.linearised(point)
    return float(found.value[0]), np.where(chain.inputs.u > 0, found.sensitivities[0], 0)


def _slopes_at_zero(chain: Chain, movable: Any) -> Floats:
    """Ozone is taken away through the input that has to change least, which is D in an SRP."""
    values = chain.inputs.values
    roots = [found for index in np.flatnonzero(movable) if (found := _root(chain, int(index)))]
    if not roots:
        raise InputError(
            "no input outside common can bring the budget to x = 0, where u0 is found; "
            "name every input that scales the reading in common"
        )

    def unlikeness(root: tuple[int, float, Floats]) -> tuple[float, bool]:
        """Any factor is a root. One of exactly 1 is a correction rather than the reading."""
        index, at, _ = root
        change = round(abs(at / values[index] - 1), 3) if values[index] else math.inf
        return change, values[index] == 1

    index, _, slopes = chosen = min(roots, key=unlikeness)
    if unlikeness(chosen) == (1, True):
        warn(
            f"u0 is found by taking the input '{chain.inputs.names[index]}' to zero, as if it "
            "were the reading; if it is a scale factor, name it in common"
        )
    return slopes


def _root(chain: Chain, index: int) -> tuple[int, float, Floats] | None:
    point = chain.inputs.values.copy()
    start, _ = _linearised(chain, point)
    for _ in range(20):  # too few for 1/x to pass as zero
        value, slopes = _linearised(chain, point)
        if not np.isfinite(value + slopes.sum()) or slopes[index] == 0:
            return None
        if abs(value) < 1e-9 * abs(start):
            return index, float(point[index]), slopes
        point[index] -= value / slopes[index]
    return None
