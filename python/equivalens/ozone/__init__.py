"""Ozone photometers, and the protocols of the comparison BIPM.QM-K1. Values are in nmol/mol.

`CROSS_SECTIONS` has "hearn" and "ccqm-2019", each with its `sigma`, `u` and `alpha0`.
"""

from equivalens.literals import Stability
from equivalens.ozone.history import History, HistoryRow
from equivalens.ozone.lines import Line, Repeatability
from equivalens.ozone.photometer import Photometer
from equivalens.ozone.protocols import protocol_a, protocol_b
from equivalens.ozone.result import Drift, OzoneResult, Point, Run
from equivalens.ozone.srp import CROSS_SECTIONS, CrossSection, srp_equation, srp_equation_alpha0

__all__ = [
    "CROSS_SECTIONS",
    "CrossSection",
    "Drift",
    "History",
    "HistoryRow",
    "Line",
    "OzoneResult",
    "Photometer",
    "Point",
    "Repeatability",
    "Run",
    "Stability",
    "protocol_a",
    "protocol_b",
    "srp_equation",
    "srp_equation_alpha0",
]
