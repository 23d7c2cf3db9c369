"""The BIPM's ozone comparisons with CHMI and VNIIM in 2007, and its photometers' budgets."""

from pathlib import Path

import equivalens as eq
from equivalens.ozone import Photometer
from shipped import columns, records

SRP27 = Photometer("SRP27", u0=0.28, u_rel=2.92e-3, alpha=8.5e-6)
SRP17 = Photometer("SRP17", u0=0.28, u_rel=2.92e-3)
SRP38 = Photometer("SRP38", u0=0.21, u_rel=2.93e-3, alpha=8.58e-6)
TEI = Photometer("TEI 49i", u0=0.12, u_rel=5.8e-4)
TERMS = ("slope", "u_slope", "intercept", "u_intercept", "cov", "ssd", "gof")
PRINTED_LINES = {
    "CHMI": "0.9992 0.0032 -0.03 0.25 -1.61e-4 0.04 0.11",
    "VNIIM calibration": "1.0090 0.0031 0.10 0.16 -1.02e-4",
    "VNIIM first run": "0.9954 0.0043 0.20 0.21 -1.85e-4",
    "VNIIM second run": "0.9949 0.0043 0.18 0.21 -1.84e-4",
}
PRINTED_WITHOUT_TABLES = {"OEH": ("0.0035", "0.31"), "NMISA": ("0.0038", "0.31")}
# u(2L), u(P), u(T) and u(D), with the printed u0 and u_rel
PRINTED_SRPS = {
    "SRP27, SRP17 and SRP60": ((0.52, 0.034, 0.07, 1.4e-5), "0.28", "2.92e-3"),
    "SRP38": ((0.52, 0.034, 0.104, 1.06e-5), "0.21", "2.93e-3"),
}


def chmi(run=None, **options):
    options = {"reference": SRP27, "national": SRP17} | options
    return eq.ozone.protocol_a(columns("chmi-2007") if run is None else run, **options)


def vniim_tables():
    return [columns(f"vniim-2007-{name}") for name in ("calibration", "first", "second")]


def vniim(tables=None, **options):
    calibration, *runs = tables or vniim_tables()
    options = {"reference": SRP27, "transfer": TEI, "national": SRP38} | options
    return eq.ozone.protocol_b(calibration, runs, **options)


def lines(method="iso6143"):
    result = vniim(method=method)
    found = [chmi(method=method).runs[0].line, result.calibration, *(r.line for r in result.runs)]
    return dict(zip(PRINTED_LINES, found, strict=True))


def vniim_points():
    """Each printed row beside our point."""
    printed = records(Path(__file__).with_name("vniim-2007-printed.csv"))
    return list(zip(printed, [p for run in vniim().runs for p in run.points], strict=True))


def reports_without_tables():
    x = [0, 220, 80, 420, 120, 320, 30, 370, 170, 500, 270, 0]
    srp21 = Photometer("SRP21", u0=0.51, u_rel=9.37e-6**0.5)
    calibration, run = {"x_rs": x, "x_ts": x}, {"x_ts": x, "x_ns": x}
    return {
        "OEH": chmi({"x_rs": x, "x_ns": x}, national=srp21),
        "NMISA": vniim([calibration, run], transfer=SRP17, national=SRP17),  # SRPs of one formula
    }


def srp_budget(u_path, u_pressure, u_temperature, u_ratio, sigma=1.1476e-17):
    inputs = {
        "D": eq.Normal(0.97897, u=u_ratio),
        "T": eq.Rectangular(295, u=u_temperature),
        "P": eq.Rectangular(100, u=u_pressure),
        "path": eq.Rectangular(179.6, u=u_path),
        "sigma": sigma,
    }
    return eq.Budget(eq.ozone.srp_equation, inputs)


def photometers():
    """Each derived from its budget, with the printed u0 and u_rel."""
    for name, (terms, u0, u_rel) in PRINTED_SRPS.items():
        yield Photometer.from_budget(name, srp_budget(*terms), common=["path", "T", "P"]), u0, u_rel
    srp21 = eq.Budget(
        lambda T, P, path, noise, zero: (
            eq.ozone.srp_equation_alpha0(0.977, T, P, path, 308.32) + noise + zero
        ),
        {
            "T": eq.Normal(273.15, u=0.129),
            "P": eq.Normal(101.325, u=0.086),
            "path": eq.Normal(179.16, u=0.52),
            "noise": eq.Normal(0, u=0.095),
            "zero": eq.Normal(0, u=0.5),
        },
    )
    yield Photometer.from_budget("SRP21", srp21, common=["path", "T", "P"]), "0.51", "3.06e-3"
    inputs = {"gain": eq.Normal(1, u=5.8e-4), "a": eq.Normal(0, u=0.11), "b": eq.Normal(0, u=0.047)}
    tei = eq.Budget("420 * gain + a + b", inputs)
    yield Photometer.from_budget("TEI 49i", tei, common=["gain"], alpha=0), "0.12", "5.8e-4"


def rows():
    """The publication, the case, the quantity, its printed figure and our value."""
    for case, line in lines().items():
        report = f"BIPM, ozone comparison with {case.split()[0]} (2007)"
        for term, printed in zip(TERMS, PRINTED_LINES[case].split(), strict=False):
            yield report, case, term, printed, getattr(line, term)
    for printed, point in vniim_points():
        if point.nominal in (80, 420):
            case = f"VNIIM {printed['run']} run"
            yield report, case, f"D at {point.nominal:g}", printed["D"], point.D
            yield report, case, f"U at {point.nominal:g}", printed["U_D"], point.U
    yield report, "VNIIM transfer standard", "drift / %", "-0.05", 100 * vniim().drift.value
    for case, result in reports_without_tables().items():
        source = "BIPM, ozone comparisons with OEH (2019) and NMISA (2023)"
        for term, printed in zip(
            ("u_slope", "u_intercept"), PRINTED_WITHOUT_TABLES[case], strict=True
        ):
            ours = getattr(result.runs[0].line, term)
            yield source, f"{case}, with readings at the nominal values", term, printed, ours
    for photometer, u0, u_rel in photometers():
        yield "BIPM, budgets in the ozone reports", photometer.name, "u0", u0, photometer.u0
        yield (
            "BIPM, budgets in the ozone reports",
            photometer.name,
            "u_rel",
            u_rel,
            photometer.u_rel,
        )
