"""Linked comparisons as one linear function of each comparison's own degrees."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.equivalence.part import Part, covariance, draw
from equivalens.errors import InputError


@dataclass(frozen=True, eq=False)
class Offset:
    """Adds weights · (key degrees − regional degrees) to the degrees from `start` to `stop`."""

    start: int
    stop: int
    key: list[int]
    regional: list[int]
    weights: Floats

    def added_to(self, rows: Floats) -> Floats:
        shifted = rows.copy()
        shifted[self.start : self.stop] += self.weights @ (rows[self.key] - rows[self.regional])
        return shifted


@dataclass(frozen=True, eq=False)
class Network:
    """Degrees are numbered through all parts."""

    parts: list[Part]
    offsets: list[Offset] = field(default_factory=list)
    # Between one laboratory's results in two parts, with the earlier one first.
    correlations: dict[tuple[int, int], float] = field(default_factory=dict)

    def joined(self, part: Part, pairs: list[tuple[int, int]], correlation: float) -> "Network":
        """With another part, whose results are correlated with earlier ones in these pairs."""
        correlations = dict(self.correlations)
        for earlier, later in pairs if correlation else ():
            # Two regional results of one laboratory share the effect that both share with the key.
            for (first, second), other in self.correlations.items():
                if first == earlier:
                    largest = max(abs(correlation), abs(other))
                    correlations[second, later] = correlation * other / largest
            correlations[earlier, later] = correlation
        network = replace(self, parts=[*self.parts, part], correlations=correlations)
        if correlation:
            try:
                covariance(network._covariance_of_results())
            except InputError:
                raise InputError(
                    f"correlation {correlation:g} is impossible beside the other correlations "
                    "of these results"
                ) from None
        return network

    @cached_property
    def degrees(self) -> tuple[Floats, Floats]:
        """The linked degrees and their covariance."""
        degrees = np.concatenate([part.D for part in self.parts])
        cov = _block_diagonal([part.cov for part in self.parts])
        if self.correlations:
            slopes = np.eye(len(degrees)) - _block_diagonal(
                [np.broadcast_to(part.weights, part.cov.shape) for part in self.parts]
            )
            cov += slopes @ self._covariance_between_parts() @ slopes.T
        for offset in self.offsets:
            degrees, cov = offset.added_to(degrees), offset.added_to(offset.added_to(cov).T)
        return degrees, (cov + cov.T) / 2

    def pair_variances(self) -> Floats:
        """Of D_i − D_j. A shared reference is left out, since subtracting it could cost digits."""
        variances, first = _of_differences(self.degrees[1]), 0
        for part in self.parts:
            own = slice(first, first := first + len(part.D))
            is_shared = np.equal.outer(part.owners, part.owners)
            np.copyto(variances[own, own], _of_differences(part.cov_x), where=is_shared)
        return variances

    def express(self, graph: _core.Graph) -> list[int]:
        """The key comparison's stated figures, and then the linked degrees."""
        if self.correlations:
            deviations = draw(graph, self._covariance_of_results())
        else:
            deviations = [each for part in self.parts for each in draw(graph, part.cov_x)]
        values: list[list[int]] = []
        degrees: list[int] = []
        for part in self.parts:
            value, own = part.rule.express(graph, deviations[len(degrees) :][: len(part.D)])
            values.append(value)
            degrees += own
        for offset in self.offsets:
            linking = [degrees[index] for index in offset.key + offset.regional]
            shift = graph.linear(0, np.concatenate([offset.weights, -offset.weights]), linking)
            for index in range(offset.start, offset.stop):
                degrees[index] = graph.apply("add", [degrees[index], shift])
        return values[0] + degrees

    def _covariance_between_parts(self) -> Floats:
        u = np.concatenate([part.participants.u_stated for part in self.parts])
        between = np.zeros((len(u), len(u)))
        for (i, j), correlation in self.correlations.items():
            between[i, j] = between[j, i] = correlation * u[i] * u[j]
        return between

    def _covariance_of_results(self) -> Floats:
        within = _block_diagonal([part.cov_x for part in self.parts])
        return within + self._covariance_between_parts()


def _of_differences(cov: Floats) -> Floats:
    variances: Floats = np.add.outer(cov.diagonal(), cov.diagonal()) - 2 * cov
    return variances


def _block_diagonal(blocks: list[Floats]) -> Floats:
    ends = np.cumsum([len(block) for block in blocks])
    matrix = np.zeros((ends[-1], ends[-1]))
    for end, block in zip(ends, blocks, strict=True):
        matrix[end - len(block) : end, end - len(block) : end] = block
    return matrix
