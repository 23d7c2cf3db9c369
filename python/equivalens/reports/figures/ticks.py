"""Numbers on an axis that can be read as they stand: whole, and apart from each other."""

import datetime
import warnings
from typing import TYPE_CHECKING, Any

from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from equivalens.equivalence.dates import moment_of, year_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RAISED = str.maketrans("0123456789-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻")
_DIGIT_WIDTH = 0.66  # of the font's size


class _WholeNumbers(ScalarFormatter):
    """Nothing is taken off the numbers, and a power of ten says that it is a factor."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False)

    def get_offset(self) -> str:
        power = super().get_offset().partition("e")[2]
        return f"× 10{power.translate(_RAISED)}" if power else ""


def show_dates(ax: "Axes") -> None:
    """For an axis in years, where 2024.03 would pass for March."""
    first, last = (datetime.datetime.fromisoformat(moment_of(end)) for end in ax.get_xlim())
    with warnings.catch_warnings(action="ignore"):  # of spans that suit no calendar step well
        ticks: Any = AutoDateLocator(minticks=3, maxticks=7).tick_values(first, last)  # type: ignore
    texts = [each.isoformat()[:16] for each in num2date(ticks)]  # type: ignore[no-untyped-call]
    inside = [each for each in texts if first <= datetime.datetime.fromisoformat(each) <= last]
    endings = ("-01-01T00:00", "-01T00:00", "T00:00", "")
    common = next(end for end in endings if all(each.endswith(end) for each in inside))
    labels = [each.removesuffix(common).replace("T", "\n") for each in inside]
    ax.set_xticks([year_of(each, "a tick") for each in inside], labels)


def make_readable(ax: "Axes") -> None:
    for axis in (ax.xaxis, ax.yaxis):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_WholeNumbers())
    formatter, locator = ax.xaxis.get_major_formatter(), ax.xaxis.get_major_locator()
    if not (isinstance(formatter, _WholeNumbers) and isinstance(locator, MaxNLocator)):
        return
    points = 72 * ax.get_window_extent().width / ax.figure.dpi
    size, (low, high) = ax.xaxis.get_major_ticks()[0].label1.get_fontsize(), ax.get_xlim()
    for fewer in (6, 4, 3, 2, 1):
        places = locator()
        longest = max(map(len, formatter.format_ticks(list(places))), default=0) + 2
        if len(places) < 2:
            return
        step = points * abs((places[1] - places[0]) / (high - low))
        if step > longest * _DIGIT_WIDTH * float(size):
            return
        locator.set_params(nbins=fewer)
