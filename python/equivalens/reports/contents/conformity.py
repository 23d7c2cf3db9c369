"""What is said of the limits that a study states (JCGM 106)."""

import math

import numpy as np

from equivalens.montecarlo.simulation import Simulation
from equivalens.propagation.limits import Conformity, conformities, simulated_conformities
from equivalens.propagation.result import BudgetResult
from equivalens.propagation.sweep import Sweep
from equivalens.reports.cells import Number, with_unit
from equivalens.reports.document import Verdict

_MOST_DECIMALS = 4  # of a percentage. No distribution is known further into its tails


def conformity_verdicts(result: BudgetResult | Sweep, trials: Simulation | None) -> list[Verdict]:
    parts = "rows" if isinstance(result, Sweep) else "elements"
    verdicts = []
    simulated = simulated_conformities(result, trials) if trials else []
    for index, each in enumerate(conformities(result)):
        text = (
            f"The probability that {each.name} lies {_place(each, result.unit)} is "
            f"{_percentages(each.probability, parts)} (JCGM 106)"
        )
        if trials:
            text += f"; by Monte Carlo it is {_percentages(simulated[index].probability, parts)}"
        verdicts.append(Verdict(f"{text}."))
    return verdicts


def _place(of: Conformity, unit: str | None) -> str:
    if math.isinf(of.low):
        return f"at or below {with_unit(Number(of.high), unit)}"
    if math.isinf(of.high):
        return f"at or above {with_unit(Number(of.low), unit)}"
    return f"between {Number(of.low)} and {with_unit(Number(of.high), unit)}"


def _percentages(probability: object, parts: str) -> str:
    flat = np.ravel(np.asarray(probability, float))
    if np.isnan(flat).all():
        return "not known"
    least, most = _percentage(np.nanmin(flat)), _percentage(np.nanmax(flat))
    if flat.size == 1:
        return least
    return f"{least} in all {parts}" if least == most else f"{least} to {most}, among the {parts}"


def _percentage(probability: float) -> str:
    """With two digits of the smaller of the two chances, so that 99.96 % is never 100 %."""
    smaller, least = 100 * min(probability, 1 - probability), 10.0**-_MOST_DECIMALS
    if smaller < least:
        return f"under {least:g} %" if probability < 0.5 else f"over {100 - least:g} %"
    decimals = min(max(1, 1 - math.floor(math.log10(smaller))), _MOST_DECIMALS)
    return f"{100 * probability:.{decimals}f} %"
