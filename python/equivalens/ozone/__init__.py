"""Ozone photometers, and the protocols of the comparison BIPM.QM-K1. Values are in nmol/mol."""

from equivalens.ozone.history import History
from equivalens.ozone.photometer import Photometer
from equivalens.ozone.protocols import protocol_a, protocol_b
from equivalens.ozone.result import OzoneResult
from equivalens.ozone.srp import CROSS_SECTIONS, srp_equation, srp_equation_alpha0

__all__ = [
    "CROSS_SECTIONS",
    "History",
    "OzoneResult",
    "Photometer",
    "protocol_a",
    "protocol_b",
    "srp_equation",
    "srp_equation_alpha0",
]
