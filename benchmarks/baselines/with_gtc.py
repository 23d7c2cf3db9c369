"""The GUM Tree Calculator."""

from GTC import type_a

from .. import problems
from ..answers import Job, fitted


def one_fit(points):
    p = problems.line(points)
    columns = [column.tolist() for column in (p.x, p.y, p.ux, p.uy)]
    return Job(
        lambda: type_a.line_fit_wtls(*columns),
        lambda fit: fitted([each.x for each in fit.a_b], [each.u for each in fit.a_b]),
    )
