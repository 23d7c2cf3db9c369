"""Protocols A and B of BIPM.QM-K1, from their arguments.

RS is the reference standard, NS the national standard and TS a transfer standard.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from equivalens.arguments import choice
from equivalens.errors import InputError
from equivalens.literals import Method, Stability
from equivalens.ozone.evaluation import evaluated
from equivalens.ozone.measurement import repeats_of
from equivalens.ozone.photometer import Photometer
from equivalens.ozone.result import OzoneResult
from equivalens.ozone.rules import EDITIONS
from equivalens.ozone.setup import Setup, checked_conditions, checked_photometers, checked_transfer


def protocol_a(
    run: Any,
    *,
    reference: Photometer,
    national: Photometer,
    method: Method = "iso6143",
    stability: Stability = "2007",
    checks: Iterable[Photometer] = (),
    conditions: Mapping[str, Any] | None = None,
) -> OzoneResult:
    """Evaluate a national standard that was read beside the reference.

    `run` is a mapping of columns, or a list of its repeats, of which the last is the official one.
    It needs `x_rs` and `x_ns`, and may have `nominal`, and `s_` and `u_` columns for both. Raw
    readings, ten rows a point, are reduced to means. Without a `u_` column the formula is used.

    `checks` are other references, in columns such as `x_srp28`. `stability` is the edition of that
    rule, "2007" or "2025". `conditions` pass to the report.
    """
    others = checked_photometers(reference, national, checks)
    present = {"rs": reference, "ns": national} | {check.column: check for check in others}
    setup = Setup(
        reference=reference,
        national=national,
        transfer=None,
        calibration=[],
        runs=[repeats_of(run, present, reference, "run 1")],
        checks=others,
        stability=choice("stability", stability, EDITIONS),
        conditions=checked_conditions(conditions),
    )
    return evaluated(setup, method)


def protocol_b(
    calibration: Any,
    runs: Any,
    *,
    reference: Photometer,
    transfer: Photometer,
    national: Photometer,
    method: Method = "iso6143",
    stability: Stability = "2007",
    checks: Iterable[Photometer] = (),
    conditions: Mapping[str, Any] | None = None,
) -> OzoneResult:
    """Evaluate a national standard through a transfer standard.

    `calibration` has the columns `x_rs` and `x_ts`, and those of any `checks`. `runs` lists one or
    two runs, each with `x_ts` and `x_ns`. All else is as in `protocol_a`.
    """
    others, transfer = checked_photometers(reference, national, checks), checked_transfer(transfer)
    entries = runs if isinstance(runs, Sequence) and not isinstance(runs, str) else [runs]
    if not 1 <= len(entries) <= 2:
        raise InputError(
            f"protocol B has one or two runs, not {len(entries)}; repeats of a run go in a list"
        )
    at_home = {"rs": reference, "ts": transfer} | {check.column: check for check in others}
    away = {"ts": transfer, "ns": national}
    setup = Setup(
        reference=reference,
        national=national,
        transfer=transfer,
        calibration=repeats_of(calibration, at_home, reference, "calibration"),
        runs=[repeats_of(run, away, reference, f"run {n}") for n, run in enumerate(entries, 1)],
        checks=others,
        stability=choice("stability", stability, EDITIONS),
        conditions=checked_conditions(conditions),
    )
    return evaluated(setup, method)
