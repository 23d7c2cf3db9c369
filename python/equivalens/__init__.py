"""Compare measurement standards: fits, budgets, degrees of equivalence and fast Monte Carlo."""

import importlib
from typing import TYPE_CHECKING, Any

from equivalens._core import version as __version__
from equivalens.errors import ConvergenceError, EquivalensWarning, InputError

if TYPE_CHECKING:
    from equivalens import ozone, reports
    from equivalens.adjustment.adjusting import adjust
    from equivalens.adjustment.result import Adjustment
    from equivalens.equivalence.artefacts import Artefact, Residual
    from equivalens.equivalence.comparing import compare
    from equivalens.equivalence.linking import link
    from equivalens.equivalence.links import Link, LinkingLab
    from equivalens.equivalence.matrix import Matrix
    from equivalens.equivalence.part import Reference
    from equivalens.equivalence.result import Comparison
    from equivalens.equivalence.series import Series
    from equivalens.expression.roots import solve
    from equivalens.literals import LinkMethod, Method, Prior, ReferenceMethod, RegionShape, Verdict
    from equivalens.montecarlo.arrays.coverage import ArrayCoverageTest
    from equivalens.montecarlo.arrays.results import ArraySimulation, ArrayValidation
    from equivalens.montecarlo.complex_results import ComplexSimulation, ComplexValidation
    from equivalens.montecarlo.coverage import CoverageTest
    from equivalens.montecarlo.region_validation import RegionCheck, RegionValidation
    from equivalens.montecarlo.regions import Region
    from equivalens.montecarlo.simulation import Simulation
    from equivalens.montecarlo.validation import Validation
    from equivalens.propagation.arrays.result import ArrayBudgetResult
    from equivalens.propagation.binding import Shared
    from equivalens.propagation.budget import Budget
    from equivalens.propagation.chain import covariance
    from equivalens.propagation.complex_inputs import ComplexNormal, Disk, Ring
    from equivalens.propagation.complex_result import ComplexBudgetResult
    from equivalens.propagation.composite import MultivariateNormal, Quantity, Readings, Samples
    from equivalens.propagation.distributions import (
        Arcsine,
        CurvilinearTrapezoid,
        Exponential,
        Gamma,
        LogNormal,
        Normal,
        Rectangular,
        StudentT,
        Trapezoidal,
        Triangular,
    )
    from equivalens.propagation.result import BudgetResult
    from equivalens.propagation.sweep import Sweep
    from equivalens.propagation.sweep_validation import SweepValidation
    from equivalens.regression.batch import BatchValidation, FitBatch
    from equivalens.regression.batch_estimate import BatchEstimate
    from equivalens.regression.batch_fitting import fit_many
    from equivalens.regression.chained import ChainedEstimate, ChainedFit
    from equivalens.regression.estimate import Estimate
    from equivalens.regression.fitting import fit, proportional_covariance
    from equivalens.regression.models import Powers
    from equivalens.regression.result import Fit
    from equivalens.results import Finding, Result
    from equivalens.saving import load, save
    from equivalens.studies.evaluation import evaluate

# Each module loads when one of its names is first used, which keeps the import quick.
_MODULES = {
    "adjustment.adjusting": "adjust",
    "adjustment.result": "Adjustment",
    "equivalence.artefacts": "Artefact Residual",
    "equivalence.comparing": "compare",
    "equivalence.linking": "link",
    "equivalence.links": "Link LinkingLab",
    "equivalence.matrix": "Matrix",
    "equivalence.part": "Reference",
    "equivalence.result": "Comparison",
    "equivalence.series": "Series",
    "expression.roots": "solve",
    "literals": "LinkMethod Method Prior ReferenceMethod RegionShape Verdict",
    "montecarlo.arrays.coverage": "ArrayCoverageTest",
    "montecarlo.arrays.results": "ArraySimulation ArrayValidation",
    "montecarlo.complex_results": "ComplexSimulation ComplexValidation",
    "montecarlo.coverage": "CoverageTest",
    "montecarlo.region_validation": "RegionCheck RegionValidation",
    "montecarlo.regions": "Region",
    "montecarlo.simulation": "Simulation",
    "montecarlo.validation": "Validation",
    "propagation.arrays.result": "ArrayBudgetResult",
    "propagation.binding": "Shared",
    "propagation.budget": "Budget",
    "propagation.chain": "covariance",
    "propagation.complex_inputs": "ComplexNormal Disk Ring",
    "propagation.complex_result": "ComplexBudgetResult",
    "propagation.composite": "MultivariateNormal Quantity Readings Samples",
    "propagation.distributions": "Arcsine CurvilinearTrapezoid Exponential Gamma LogNormal Normal "
    "Rectangular StudentT Trapezoidal Triangular",
    "propagation.result": "BudgetResult",
    "propagation.sweep": "Sweep",
    "propagation.sweep_validation": "SweepValidation",
    "regression.batch": "BatchValidation FitBatch",
    "regression.batch_estimate": "BatchEstimate",
    "regression.batch_fitting": "fit_many",
    "regression.chained": "ChainedEstimate ChainedFit",
    "regression.estimate": "Estimate",
    "regression.fitting": "fit proportional_covariance",
    "regression.models": "Powers",
    "regression.result": "Fit",
    "results": "Finding Result",
    "saving": "load save",
    "studies.evaluation": "evaluate",
}

__all__ = [
    "Adjustment",
    "Arcsine",
    "ArrayBudgetResult",
    "ArrayCoverageTest",
    "ArraySimulation",
    "ArrayValidation",
    "Artefact",
    "BatchEstimate",
    "BatchValidation",
    "Budget",
    "BudgetResult",
    "ChainedEstimate",
    "ChainedFit",
    "Comparison",
    "ComplexBudgetResult",
    "ComplexNormal",
    "ComplexSimulation",
    "ComplexValidation",
    "ConvergenceError",
    "CoverageTest",
    "CurvilinearTrapezoid",
    "Disk",
    "EquivalensWarning",
    "Estimate",
    "Exponential",
    "Finding",
    "Fit",
    "FitBatch",
    "Gamma",
    "InputError",
    "Link",
    "LinkMethod",
    "LinkingLab",
    "LogNormal",
    "Matrix",
    "Method",
    "MultivariateNormal",
    "Normal",
    "Powers",
    "Prior",
    "Quantity",
    "Readings",
    "Rectangular",
    "Reference",
    "ReferenceMethod",
    "Region",
    "RegionCheck",
    "RegionShape",
    "RegionValidation",
    "Residual",
    "Result",
    "Ring",
    "Samples",
    "Series",
    "Shared",
    "Simulation",
    "StudentT",
    "Sweep",
    "SweepValidation",
    "Trapezoidal",
    "Triangular",
    "Validation",
    "Verdict",
    "__version__",
    "adjust",
    "compare",
    "covariance",
    "evaluate",
    "fit",
    "fit_many",
    "link",
    "load",
    "ozone",
    "proportional_covariance",
    "reports",
    "save",
    "solve",
]

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name in ("ozone", "reports"):
            return importlib.import_module(f"{__name__}.{name}")
        for module, names in _MODULES.items():
            if name in names.split():
                globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
