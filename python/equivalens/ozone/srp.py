"""The measurement equation of a Standard Reference Photometer, and ozone's cross-sections."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

_BOLTZMANN = 1.380649e-23  # J/K, which is R / N_A
_STANDARD_KELVIN, _STANDARD_KILOPASCAL = 273.15, 101.325


@dataclass(frozen=True)
class CrossSection:
    """`sigma` and its `u` in cm², and the absorption coefficient `alpha0` in atm⁻¹ cm⁻¹."""

    sigma: float
    u: float
    alpha0: float


CROSS_SECTIONS: Mapping[str, CrossSection] = MappingProxyType(
    {
        "hearn": CrossSection(1.1476e-17, 1.22e-19, 308.32),
        "ccqm-2019": CrossSection(1.1329e-17, 3.5e-20, 304.39),
    }
)


def srp_equation(D: Any, T: Any, P: Any, path: Any, sigma: Any) -> Any:
    """The amount fraction in nmol/mol, as a model for a `Budget` or for plain numbers.

    `D` is the product of the two cells' transmittances, `T` is in K, `P` in kPa, `path` is the
    length of both cells together (2 L) in cm, and `sigma` is in cm².
    """
    return -1e12 * _BOLTZMANN * T * np.log(D) / (sigma * path * P)


def srp_equation_alpha0(D: Any, T: Any, P: Any, path: Any, alpha0: Any) -> Any:
    """`srp_equation` as the instruments compute it, with `alpha0` in atm⁻¹ cm⁻¹."""
    return -1e9 * np.log(D) * (T / _STANDARD_KELVIN) * (_STANDARD_KILOPASCAL / P) / (path * alpha0)
