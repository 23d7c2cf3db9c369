"""The result of a comparison, or of several that are linked."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens import _core
from equivalens.arguments import LARGEST, Floats, non_negative
from equivalens.equivalence.choices import alternative_parts, estimator_of
from equivalens.equivalence.links import Link
from equivalens.equivalence.matrix import Matrix
from equivalens.equivalence.network import Network
from equivalens.equivalence.part import Reference
from equivalens.errors import InputError, warn
from equivalens.montecarlo.progress import ProgressOption
from equivalens.montecarlo.run import Outputs, Seed
from equivalens.montecarlo.simulable import Simulable, hidden_from_experiments
from equivalens.results import Finding, Provenance, Result

if TYPE_CHECKING:
    from equivalens.montecarlo.coverage import CoverageTest
    from equivalens.montecarlo.regions import JointFigures


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result, Simulable):
    """Degrees of equivalence `D`, with `u_D`, `U` = `k`·u_D, `En` = D/U and covariance `cov`.

    These, `labs`, `comparisons`, `dates`, the results `x` and `u`, and their references `x_ref`
    and `u_ref` have an entry for each degree, the key comparison's first. `references` is keyed by
    comparison. `renamed` gives the current name for each former one.

    `u` is as stated, without `u_transfer`. Of several results of one laboratory these are the
    weighted means, and each is in `reference.residuals`. `x` and `x_ref` are NaN for a laboratory
    that measured several artefacts, and for published degrees.
    """

    _kind = "comparison"

    labs: list[str]
    comparisons: list[str]
    dates: list[str | None]
    x: Floats
    u: Floats
    u_transfer: Floats
    x_ref: Floats
    u_ref: Floats
    D: Floats
    u_D: Floats
    U: Floats
    En: Floats
    cov: Floats
    k: float
    references: dict[str, Reference]
    links: list[Link]
    findings: list[Finding]
    unit: str | None
    _network: Network
    renamed: dict[str, str] = field(default_factory=dict)
    _provenance: Provenance = Result._provenance
    _shown_alternatives: "dict[str, Comparison] | None" = None  # for the reports

    @property
    def reference(self) -> Reference:
        """The reference of the key comparison."""
        return next(iter(self.references.values()))

    def matrix(self) -> Matrix:
        """The matrix of equivalence: the differences between all pairs of degrees."""
        identities = np.unique(self._current_labs(), return_inverse=True)[1]
        unpaired = {link.comparison for link in self.links if not link.pairwise}
        is_paired = np.array([name not in unpaired for name in self.comparisons])
        is_stated = np.outer(is_paired, is_paired) & np.not_equal.outer(identities, identities)
        variance = self._network.pair_variances()
        return Matrix(
            labs=list(self.labs),
            comparisons=list(self.comparisons),
            D=np.where(is_stated, np.subtract.outer(self.D, self.D), np.nan),
            U=np.where(is_stated, self.k * np.sqrt(variance.clip(0)), np.nan),
            k=self.k,
            unit=self.unit,
            renamed=dict(self.renamed),
            _provenance=self._provenance,
        )

    def alternatives(self) -> dict[str, Reference]:
        """The reference of the key comparison by each estimator that applies, keyed by its name."""
        return {name: each.reference for name, each in self._alternatives().items()}

    def _alternatives(self) -> dict[str, "Comparison"]:
        common: dict[str, Any] = {"k": self.k, "unit": self.unit, "links": [], "renamed": {}}
        return {
            name: comparison_of(Network([part]), self.comparisons[:1], findings=[], **common)
            for name, part in alternative_parts(self._network.parts[0]).items()
        }

    def coverage_test(
        self,
        trials: int | None = None,
        p: float = 0.95,
        k: float | None = None,
        *,
        tau: float | None = None,
        seed: Seed = None,
        threads: int | None = None,
        executor: Any = None,
        progress: ProgressOption = None,
    ) -> "CoverageTest":
        """Repeat the comparison and its evaluation `trials` times (10⁶ by default), and count how
        often each interval holds the truth: ±`k`·u or, without `k`, the one stated for `p`.

        In truth all laboratories measure one value, with the dark uncertainty `tau`. That is by
        default the estimated one, or else 0. The other options are those of `monte_carlo`.
        """
        from equivalens.equivalence.experiments import Repeat

        if tau is not None and (tau := non_negative("tau", tau)) > LARGEST:
            raise InputError(f"tau: {tau:g} is too large to square")
        options = {"seed": seed, "threads": threads, "executor": executor, "progress": progress}
        for caution in hidden_from_experiments(self.findings):
            warn(caution)
        return self._coverage_of(Repeat(self, tau), trials, p, k, options)

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` gives it: unrounded, with None for what does not apply."""
        return super().to_dict() | {"pairs": self.matrix()._pairs()}

    def _current_labs(self) -> list[str]:
        return [self.renamed.get(lab, lab) for lab in self.labs]

    def _figures(self) -> dict[str, Any]:
        figures = ("x", "u", "u_transfer", "x_ref", "u_ref", "D", "u_D", "U", "En")
        columns = {"comparison": self.comparisons, "lab": self.labs, "date": self.dates}
        columns |= {key: getattr(self, key) for key in figures}
        others = [
            each.reference._figures() | {"En": dict(zip(each.labs, each.En, strict=True))}
            for each in (self._shown_alternatives or {}).values()
        ]
        columns["dof"] = np.concatenate(
            [part.participants.dof for part in self._network.parts]
        ).tolist()
        return ({"alternatives": others} if others else {}) | {
            "k": self.k,
            "renamed": self.renamed,
            "references": [
                {"comparison": name} | reference._figures()
                for name, reference in self.references.items()
            ],
            "links": [asdict(link) for link in self.links],
            "degrees": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
        }

    def _outputs(self) -> Outputs:
        names = [
            f"D({lab}, {comparison})" if self.links else f"D({lab})"
            for lab, comparison in zip(self.labs, self.comparisons, strict=True)
        ]
        return Outputs([each.name for each in self._network.parts[0].stated] + names)

    def _first_order(self) -> _core.FirstOrder:
        magnitude, stated = (
            float(np.abs(self.D).max() + self.u.max()),
            self._network.parts[0].stated,
        )
        value = np.append([each.value for each in stated], self.D)
        u = np.append([each.u for each in stated], self.u_D)
        return _core.FirstOrder(value, u, magnitude=magnitude)

    def _joint(self) -> "JointFigures":
        """Of the degrees alone."""
        from equivalens.montecarlo.regions import JointFigures, listed_pairing, require_few_values

        require_few_values(len(self.D))
        names, first = self._outputs().names, len(self._network.parts[0].stated)
        places = np.arange(first, len(names))
        return JointFigures(self.D, self.cov, np.inf, listed_pairing(names[first:]), places)

    def _validation_obstacle(self) -> str | None:
        estimators = filter(None, map(estimator_of, self.references.values()))
        return next(filter(None, (each.validation_obstacle for each in estimators)), None)

    def _cause_of_failure(self, p: float) -> str | None:
        """With tau known, every output would be linear in normal results."""
        references = self.references.values()
        if all(each.tau is None for each in references) or any(each.curve for each in references):
            return None
        cause = "It fails only because tau is estimated, which the linear intervals ignore."
        if self.reference.tau is None or not (u := self.reference.u):
            return cause
        low, high = self.reference.interval(p)
        decimals = max(0, 2 - int(np.floor(np.log10(u))))
        return (
            f"{cause} For the reference value, state the modified Knapp-Hartung interval, "
            f"[{low:.{decimals}f}, {high:.{decimals}f}], which reference.interval({p:g}) gives."
        )

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        return self._network.express(graph)


def comparison_of(
    network: Network,
    names: list[str],
    *,
    k: float,
    unit: str | None,
    links: list[Link],
    findings: list[Finding],
    renamed: dict[str, str],
) -> Comparison:
    """`names` has one for each part of the network."""
    parts = network.parts
    degrees, cov = network.degrees
    u_degrees = np.sqrt(cov.diagonal().clip(0))
    with np.errstate(all="ignore"):
        normalised = degrees / (k * u_degrees)
    return Comparison(
        labs=[lab for part in parts for lab in part.participants.labs],
        comparisons=[name for name, part in zip(names, parts, strict=True) for _ in part.D],
        dates=[date for part in parts for date in part.participants.dates],
        x=np.concatenate([part.of_one_artefact(part.participants.x) for part in parts]),
        u=np.concatenate([part.participants.u_stated for part in parts]),
        u_transfer=np.concatenate([part.participants.u_transfer for part in parts]),
        x_ref=np.concatenate([part.of_one_artefact(part.x_ref) for part in parts]),
        u_ref=np.concatenate([part.u_ref for part in parts]),
        D=degrees,
        u_D=u_degrees,
        U=k * u_degrees,
        En=normalised,
        cov=cov,
        k=k,
        references={name: part.reference for name, part in zip(names, parts, strict=True)},
        links=links,
        findings=findings,
        unit=unit,
        _network=network,
        renamed=renamed,
    )
