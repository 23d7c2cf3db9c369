"""Published degrees of equivalence and consensus values."""

from pathlib import Path

import numpy as np

import equivalens as eq
from shipped import EXAMPLES, records

PCB = ([34.3, 32.9, 34.53, 32.42, 31.9, 35.8], [1.03, 0.69, 0.83, 0.29, 0.4, 0.38])
PCB_DOF = [60, 4, 18, 2, 13, 60]
GAUGE = ([15, 15, 30, 18, 24, -9, 33, 12.5, 8.8], [9, 14, 10, 13, 9, 7, 9, 8.6, 10])
CLASP = (
    [-1.29762872, -1.26487711, 0.12079237, -0.32937739, -0.20067070, -0.12853407],
    np.sqrt([0.34677403, 0.26567574, 0.19838951, 0.026477084, 0.22329680, 0.0064985603]),
)
TEN_STUDIES = (
    [-0.581, 0.53, 0.771, 1.031, 0.553, 0.295, 0.078, 0.573, -0.176, -0.232],
    np.sqrt([0.023, 0.052, 0.06, 0.115, 0.095, 0.203, 0.2, 0.211, 0.051, 0.04]),
)
# The consensus value, and its u by the bootstrap
BOOTSTRAPS = {
    "CCQM-K25, PCB 28": (PCB, "33.6", "0.77"),
    "CCL-K1, gauge block": (GAUGE, "15.7", "5.1"),
}
# Equivalent activities in kBq, and the BIPM's reference value and its u
RADIONUCLIDES = {
    "Ag-110m": (([5973, 5985, 5971, 6005, 5974], [17, 7, 22, 48, 19]), "5980.8", "6.4"),
    "Ra-223": (([54400, 54740, 55055, 54590], [120, 300, 210, 150]), "5.467e4", "1.4e2"),
    "Sr-85": (
        (
            [29970, 30150, 29890, 29782, 30000, 29850, 29920, 30130, 30180],
            [340, 100, 140, 71, 79, 140, 200, 170, 110],
        ),
        "29983",
        "52",
    ),
    "Ac-225": (([75081, 74519], [210, 200]), "7.480e4", "2.8e2"),
}


def consensus(data, reference, **options):
    labs = [f"L{index}" for index in range(len(data[0]))]
    return eq.compare(labs, *data, reference=reference, **options)


def printed(level, table):
    return records(Path(__file__).parent / "kcdb" / f"k1c-{level}-{table}.csv")


def nitrogen_monoxide(level):
    return eq.evaluate(EXAMPLES / f"k1c-{level}.toml")


def consensus_rows():
    """The publication, the case, the quantity, its printed figure and our value."""
    for method, figures, tau_squared in [
        ("paule_mandel", "0.3681 -0.3811 0.2060", "0.192"),
        ("dersimonian_laird", "0.2323 -0.3240 0.1540", "0.2768"),
        ("reml", "0.1843 -0.2980 0.1343", "0.2232"),
    ]:
        found = consensus(CLASP, method).reference
        for name, figure in zip(("tau", "value", "u"), figures.split(), strict=True):
            yield (
                "DerSimonian and Kacker (2007)",
                f"CLASP, {method}",
                name,
                figure,
                getattr(found, name),
            )
        tau = consensus(TEN_STUDIES, method).reference.tau
        yield "Viechtbauer (2005)", f"ten studies, {method}", "tau²", tau_squared, tau**2
    for case, (data, value, _) in BOOTSTRAPS.items():
        found = consensus(data, "dersimonian_laird").reference
        yield "NIST Consensus Builder manual (2020)", case, "value", value, found.value
    source = "BIPM.RI(II)-K1, power-moderated mean"
    for case, (data, value, u) in RADIONUCLIDES.items():
        found = consensus(data, "power_moderated_mean")
        yield source, case, "value", value, found.reference.value
        yield source, case, "u", u, found.reference.u
        degrees = {"LNE-LNHB": (1, "4", "12"), "PTB": (4, "-7", "35")} if case == "Ag-110m" else {}
        for lab, (index, D, U) in degrees.items():
            yield source, case, f"D of {lab}", D, found.D[index]
            yield source, case, f"U of {lab}", U, found.U[index]


def bootstrap_rows():
    for case, (data, _, u) in BOOTSTRAPS.items():
        simulation = consensus(data, "dersimonian_laird").monte_carlo(seed=1)
        yield "NIST Consensus Builder manual (2020)", case, "bootstrap u", u, simulation.u[0]


def degree_rows():
    for level in (100, 1000):
        result = nitrogen_monoxide(level)
        for row, D, U in zip(printed(level, "degrees"), result.D, result.U, strict=True):
            case = f"{row['comparison']}, {level} µmol/mol"
            yield "BIPM key comparison database", case, f"D of {row['lab']}", row["D"], D
            yield "BIPM key comparison database", case, f"U of {row['lab']}", row["U"], U
