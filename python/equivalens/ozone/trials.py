"""One Monte Carlo trial of a whole comparison: every reading is drawn, and every line refitted."""

from dataclasses import dataclass

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.equivalence.part import draw
from equivalens.ozone.lines import Line
from equivalens.ozone.measurement import Measurement, covariance_of
from equivalens.regression.views import solution_of


@dataclass(frozen=True)
class RunTrial:
    """Nodes of the graph: the refitted line, and how far RS and NS deviate at each point."""

    intercept: int
    slope: int
    reference: list[int]
    national: list[int]


def national_covariance(tables: list[Measurement]) -> Floats:
    """Of NS through all runs, which share its alpha term."""
    series = [table.series["ns"] for table in tables]
    x, u = np.concatenate([s.x for s in series]), np.concatenate([s.u for s in series])
    return covariance_of(series[0].photometer, x, u, "the runs, with their points counted together")


def trial_of_protocol_a(graph: _core.Graph, line: Line, with_points: bool) -> RunTrial:
    core = solution_of(line.fit).core
    inner, reference, national = core.draw_trial(graph, with_points)
    intercept, slope = core.trial_params(graph, inner)
    return RunTrial(intercept, slope, reference, national)


def trial_of_protocol_b(
    graph: _core.Graph, calibration: Line, lines: list[Line], tables: list[Measurement]
) -> list[RunTrial]:
    calibrated = solution_of(calibration.fit).core
    line_drawn = calibrated.trial_params(graph, calibrated.draw_trial(graph, False)[0])
    trials = []
    for line, both in zip(
        lines, deviations_of_protocol_b(graph, line_drawn, lines, tables), strict=True
    ):
        core = solution_of(line.fit).core
        intercept, slope = core.trial_params(graph, core.refit(graph, *both))
        trials.append(RunTrial(intercept, slope, *both))
    return trials


def deviations_of_protocol_b(
    graph: _core.Graph, calibration: list[int], lines: list[Line], tables: list[Measurement]
) -> list[tuple[list[int], list[int]]]:
    """Of RS and of NS in each run, given the intercept and the slope of the calibration."""
    b, a = calibration
    all_national, deviations = iter(draw(graph, national_covariance(tables))), []
    for line, table in zip(lines, tables, strict=True):
        transfer, observed, reference = (
            table.series["ts"],
            solution_of(line.fit).core.points()[0],
            [],
        )
        for x_ts, u_ts, x_rs in zip(transfer.x, transfer.u, observed, strict=True):
            predicted = graph.apply("multiply_add", [a, graph.normal(x_ts, u_ts), b])
            reference.append(graph.apply("subtract", [predicted, graph.constant(x_rs)]))
        deviations.append((reference, [next(all_national) for _ in reference]))
    return deviations
