"""What `coverage_test` gives for a budget with arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from equivalens.expression.layout import Layout
from equivalens.montecarlo.arrays.results import by_output, shown_verdicts
from equivalens.montecarlo.coverage import CoverageTest
from equivalens.montecarlo.validation import VERDICTS

_FIGURES = ("coverage", "u_coverage", "k_needed")


class ArrayCoverageTest(CoverageTest):
    """The figures are laid out as those of the budget, and it has parts as that has."""

    _kind = "array_coverage"
    __iter__ = None
    _listed: CoverageTest  # of the elements that have a value, in turn
    _layout: Layout
    _has_value: Any

    def __init__(self, listed: CoverageTest, layout: Layout, has_value: Any) -> None:
        figures, codes = np.full((len(_FIGURES), layout.size), np.nan), np.ones(layout.size, int)
        figures[:, has_value] = [getattr(listed, name) for name in _FIGURES]
        codes[has_value] = list(map(VERDICTS.index, listed.verdicts))
        vars(self).update(
            vars(listed), **dict(zip(_FIGURES, map(layout.shaped, figures), strict=True))
        )
        vars(self).update(
            names=layout.element_names(),
            verdicts=shown_verdicts(layout, codes),
            _listed=listed,
            _layout=layout,
            _has_value=has_value,
        )

    def __getitem__(self, key: Any) -> "ArrayCoverageTest":
        layout, chosen, _ = self._layout.pick(key)
        has_value, whole = self._has_value[chosen], self._listed
        places = (np.cumsum(self._has_value) - 1)[chosen[has_value]]
        verdicts = [whole.verdicts[place] for place in places]
        part = replace(
            whole,
            verdict=max(verdicts, key=VERDICTS.index, default="undecided"),
            verdicts=verdicts,
            names=[whole.names[place] for place in places],
            **{name: getattr(whole, name)[places] for name in _FIGURES},
        )
        return ArrayCoverageTest(part, layout, has_value)

    def _figures(self) -> dict[str, Any]:
        stated = ("verdict", "p", "k", "trials", "failed", "seed", "instruction_set")
        outputs = by_output(
            self._layout, {key: getattr(self, key) for key in ("verdicts", *_FIGURES)}
        )
        return {key: getattr(self, key) for key in stated} | {"outputs": outputs}
