"""The workloads, their baselines and the ratios to reach.

A workload is a function of the same name in `ours` and in each of its baselines' modules. It takes
a size and returns a `Job`.
"""

import importlib
import importlib.util
import math
from dataclasses import dataclass

from .answers import Job

OURS = "equivalens"
_IMPORTS = {  # the name of a baseline, its module here and the package that it needs
    "Numba": ("with_numba", "numba"),
    "NumPy": ("with_numpy", "numpy"),
    "odrpack": ("with_odrpack", "odrpack"),
    "scipy.odr": ("with_scipy_odr", "scipy.odr"),
    "metas-b-least": ("with_b_least", "metas_b_least"),
    "GTC": ("with_gtc", "GTC"),
    "kafe2": ("with_kafe2", "kafe2"),
    "metrolopy": ("with_metrolopy", "metrolopy"),
    "suncal": ("with_suncal", "suncal"),
}


def is_installed(contender: str) -> bool:
    return contender == OURS or importlib.util.find_spec(_IMPORTS[contender][1]) is not None


@dataclass(frozen=True)
class Workload:
    """The ratios are to the fastest of the `baselines`. The `peers` are there for information.

    Each maps a name to the largest size at which it is run. Beyond that it is compared by its time
    for one `unit`.
    """

    title: str
    function: str
    unit: str | None  # what the size counts, if the time is in proportion to it
    size: int
    sizes: tuple[int, ...]  # for asv
    baselines: dict[str, float]
    peers: dict[str, float]
    must_reach: float | None = None
    aim: float | None = None

    def size_for(self, contender: str, size: int) -> int:
        return int(min(size, (self.baselines | self.peers).get(contender, size)))

    def job(self, contender: str, size: int) -> Job:
        module = ".ours" if contender == OURS else f".baselines.{_IMPORTS[contender][0]}"
        return getattr(importlib.import_module(module, __package__), self.function)(size)


_ANY = math.inf
_TRIALS = (10**4, 10**5, 10**6)

WORKLOADS = {
    "A": Workload(
        "Trials through the iso6143 line of CHMI 2007", "line_trials", "trial", 10**6, _TRIALS,
        {"Numba": _ANY}, {"scipy.odr": 1000, "metas-b-least": 100}, must_reach=6, aim=10,
    ),
    "B": Workload(
        "The same through wtls, correlated", "correlated_line_trials", "trial", 10**6, _TRIALS,
        {"Numba": 10**5}, {"kafe2": 10}, must_reach=40, aim=60,
    ),
    "C": Workload(
        "Trials of the photometer equation", "photometer_trials", "trial", 10**6,
        _TRIALS,
        {"Numba": _ANY, "NumPy": _ANY}, {"metrolopy": 10**6, "suncal": 10**6}, must_reach=5, aim=10,
    ),
    "D": Workload(
        "One line of 12 points", "one_fit", None, 12, (12, 100, 1000),
        {"odrpack": _ANY}, {"scipy.odr": _ANY, "GTC": 12}, must_reach=25, aim=60,
    ),
    "E": Workload(
        "One line of 1000 points, common factors", "full_covariance_fit", None, 1000,
        (100, 300, 1000),
        {"NumPy": _ANY}, {"kafe2": _ANY}, must_reach=1, aim=3,
    ),
    "dense": Workload(
        "The same with covariances of no simple form", "dense_covariance_fit", None, 1000,
        (100, 300, 1000),
        {"NumPy": _ANY}, {}, must_reach=1, aim=3,
    ),
    "F": Workload(
        "fit_many, 10⁵ rows of 12 points", "many_fits", "row", 10**5, (10**3, 10**4, 10**5),
        {"Numba": _ANY}, {}, must_reach=3, aim=8,
    ),
    "G": Workload(
        "Trials through all of VNIIM 2007", "protocol_b_trials", "trial", 10**6, _TRIALS,
        {"Numba": 10**5}, {},
    ),
    "H": Workload(
        "Trials through a quadratic of 8 points", "quadratic_trials", "trial", 10**6, _TRIALS,
        {"metas-b-least": 100}, {}, must_reach=5000, aim=10_000,
    ),
    "median": Workload(
        "Trials of the median of 20 laboratories", "median_trials", "trial", 10**6, _TRIALS,
        {"NumPy": _ANY}, {}, must_reach=3,
    ),
    "DL": Workload(
        "Trials of DerSimonian–Laird, 20 laboratories", "dersimonian_laird_trials", "trial", 10**6,
        _TRIALS,
        {"NumPy": _ANY}, {}, must_reach=3,
    ),
    "subset": Workload(
        "Largest consistent subset of 100 laboratories", "largest_subset", None, 100, (10, 30, 100),
        {"NumPy": _ANY}, {},
    ),
}  # fmt: skip
