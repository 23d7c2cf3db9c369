"""The distributions by the names that files give them."""

import re
from collections.abc import Callable
from typing import Any

from equivalens.errors import InputError, suggestion
from equivalens.propagation import complex_inputs, composite, distributions

_DISTRIBUTIONS: dict[str, Callable[..., Any]] = {
    "normal": distributions.Normal,
    "rectangular": distributions.Rectangular,
    "triangular": distributions.Triangular,
    "arcsine": distributions.Arcsine,
    "trapezoidal": distributions.Trapezoidal,
    "curvilinear_trapezoid": distributions.CurvilinearTrapezoid,
    "student_t": distributions.StudentT,
    "log_normal": distributions.LogNormal,
    "gamma": distributions.Gamma,
    "exponential": distributions.Exponential,
    "readings": composite.Readings,
    "samples": composite.Samples,
    "multivariate_normal": composite.MultivariateNormal,
    "ring": complex_inputs.Ring,
    "disk": complex_inputs.Disk,
}
# What other tools and texts call them. The nearest spelling would be another distribution.
_OTHER_NAMES = {
    **dict.fromkeys(("uniform", "rect", "r", "box", "flat"), "rectangular"),
    **dict.fromkeys(("gaussian", "gauss", "n"), "normal"),
    **dict.fromkeys(("ushaped", "ushape", "u"), "arcsine"),
    **dict.fromkeys(("triangle", "tri"), "triangular"),
    **dict.fromkeys(("t", "student", "tdistribution"), "student_t"),
}


def shape_named(written: str, takes_other_names: bool = True) -> Callable[..., Any]:
    letters = re.sub("[-_ .]", "", written.casefold())
    for name, build in _DISTRIBUTIONS.items():
        if name.replace("_", "") == letters or (
            takes_other_names and _OTHER_NAMES.get(letters) == name
        ):
            return build
    hint = suggestion(_OTHER_NAMES.get(letters, written), _DISTRIBUTIONS)
    raise InputError(f"'{written}' is not known; {hint}")
