"""NIST's two problems whose first start lies far along a bent valley."""

import numpy as np
import pytest

import equivalens as eq
from regression import nist_data


@pytest.mark.parametrize(
    ("name", "model"),
    [("MGH10", "b1 * exp(b2 / (x + b3))"), ("MGH17", "b1 + b2 * exp(-x*b4) + b3 * exp(-x*b5)")],
)
def test_the_certified_values_are_reached(name, model):
    x, y, start, params, u = (
        np.array(getattr(nist_data, f"{name}_{part}").split(), float)
        for part in ("X", "Y", "START", "PARAMS", "U")
    )
    fit = eq.fit(x, y, model=model, start=start, scale=True)
    assert fit.params == pytest.approx(params, rel=1e-9)
    assert fit.u == pytest.approx(u, rel=1e-8)
