"""What reports, studies, comparisons and ozone protocols read of fits and their estimates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equivalens.arguments import Floats
from equivalens.regression.batch import BatchValidation, FitBatch
from equivalens.regression.batch_estimate import BatchEstimate
from equivalens.regression.estimate import Estimate
from equivalens.regression.result import Fit
from equivalens.regression.solution import Solution


class FitView(NamedTuple):
    has_uncertainties: bool  # or else the weights are 1
    predictions: Estimate | None  # what a study asked for


class EstimateView(NamedTuple):
    is_inverse: bool  # x from y
    given: Floats
    u_given: Floats


def solution_of(result: Fit | Estimate) -> Solution:
    """The curve, the points and the fit in the core."""
    return result._solution


def fit_view(fit: Fit) -> FitView:
    return FitView(fit._has_uncertainties, fit._predictions)


def estimate_view(estimate: Estimate) -> EstimateView:
    u_given = np.sqrt(estimate._given_covariance.diagonal)
    return EstimateView(estimate._is_inverse, estimate._given, u_given)


def effective_dof(estimate: Estimate) -> Floats:
    return estimate._first_order().dof


def shares_scale(estimate: Estimate) -> bool:
    """Whether the u of its readings is the scatter of the fit."""
    return estimate._shares_scale


def batch_of(check: BatchValidation) -> FitBatch:
    return check._batch


def read_at(estimate: BatchEstimate) -> tuple[bool, Floats]:
    """Whether it is x from y, and what was given for each row."""
    return estimate._is_inverse, estimate._given


def as_studied(fit: Fit, unit: str | None, predictions: Estimate | None) -> Fit:
    return replace(fit, unit=unit, _predictions=predictions)


def of_points(fit: Fit, x: Floats, y: Floats) -> Fit:
    """For trials only: its solution is that of other points, and its figures are not."""
    return replace(fit, _solution=fit._solution.of_points(x, y))
