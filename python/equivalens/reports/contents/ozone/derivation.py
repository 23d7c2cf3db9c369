"""How the lines and the degrees of an ozone comparison were found."""

from equivalens.ozone.result import UNIT, OzoneResult
from equivalens.ozone.views import setup_of
from equivalens.reports.cells import Notation, Phrase
from equivalens.reports.contents.fits import METHODS
from equivalens.reports.document import Block, own_equation


def derivation(result: OzoneResult, measurand: str | None) -> list[Block]:
    setup = setup_of(result)
    reference, national = setup.reference.name, setup.national.name
    subject = (measurand or "the amount fraction of ozone in air").removesuffix(".")
    blocks: list[Block] = [
        Phrase(
            f"The measurand is {subject}, in {UNIT}. The reading of {national} is ",
            Notation("x_NS"),
            f", and the reference value is that of {reference}, ",
            Notation("x_RS. The readings of each photometer have"),
        ),
        own_equation("u(x)**2 = u_0**2 + (u_rel*x)**2"),
        own_equation("cov(x_i, x_j) = alpha*x_i*x_j"),
    ]
    if setup.transfer:
        blocks += [
            Phrase(
                f"The two standards did not meet. {setup.transfer.name} was calibrated against "
                f"{reference}, and then compared with {national}. Its reading ",
                Notation("x_TS gives the reference value through the line of that calibration:"),
            ),
            own_equation("x_RS = b_0 + b_1*x_TS"),
            own_equation(
                "u(x_RS)**2 = u(b_0)**2 + x_TS**2*u(b_1)**2 + 2*x_TS*cov(b_0, b_1) "
                "+ b_1**2*u(x_TS)**2"
            ),
        ]
    return [
        *blocks,
        Notation(
            "The degree of equivalence at each point is the deviation D from the reference value, "
            "with its expanded uncertainty U for k = 2:"
        ),
        own_equation("D = x_NS - x_RS"),
        own_equation("U = 2*sqrt(u(x_NS)**2 + u(x_RS)**2)"),
        Notation(
            f"A line is fitted to all the points of a run, by {METHODS[result.method]}. The "
            "standards agree if a_0 is within twice its standard uncertainty of 0, and a_1 of 1."
        ),
        own_equation("x_NS = a_0 + a_1*x_RS"),
    ]
