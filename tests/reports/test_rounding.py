"""Numbers as text (JCGM 100, 7.2)."""

import math
import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from equivalens.reports.cells import Fixed, Number, Rounded, Significant
from equivalens.reports.rounding import concise


@pytest.mark.parametrize(
    ("value", "u", "text"),
    [
        (512.34, 31.7, "512(32)"),
        (0, 0.02, "0.000(20)"),
        (1.23456, 0.0996, "1.23(10)"),
        (-0.001, 0.43, "0.00(43)"),
        (100.02147, 0.00035, "100.02147(35)"),  # JCGM 100, 7.2.2
        (420.005, 1.2583, "420.0(13)"),
        (51234, 3170, "51200(3200)"),
        (9.9996, 0.02, "10.000(20)"),
        (-0.125, 0.5, "-0.13(50)"),
        (1.1329e-17, 3.5e-20, "1.1329(35)e-17"),
        (6.02e23, 1.2e21, "6.020(12)e23"),
        (0, 4.472e-37, "0.0(45)e-37"),
        (2.5, 0, "2.5 (u = 0)"),
        (2.5, math.inf, "2.5 (u = inf)"),
        (2.5, math.nan, "2.5 (u = n/a)"),
        (1e9, 1e-12, "1e9 (u = 1.0e-12)"),
        (math.nan, 1, "n/a"),
    ],
)
def test_concise_notation(value, u, text):
    assert concise(value, u) == text


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (Rounded(-0.001, 0.43), "0.00"),
        (Rounded(512.34, 31.7), "512"),
        (Significant(0.0996), "0.10"),
        (Significant(-1.6114e-4, 3), "-0.000161"),
        (Significant(0), "0"),
        (Rounded(1e-19, 5e-15), "0"),
        (Rounded(2e-16, 5e-15), "2e-16"),
        (Fixed(-0.004, 2), "0.00"),
        (Fixed(2.675, 2), "2.68"),  # as a spreadsheet shows it
        (Number(0.1 + 0.2), "0.3"),
        (Number(8.5e-6), "8.5e-6"),
        (Number(420.0), "420"),
    ],
)
def test_single_numbers(cell, text):
    assert str(cell) == text


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(st.floats(-1e9, 1e9), st.floats(1, 10), st.integers(-60, 60))
def test_the_text_reads_back_as_the_value_and_its_uncertainty(ratio, leading, power):
    u = leading * 10.0**power
    digits, bracket, exponent = re.fullmatch(
        r"(-?[\d.]+)\((\d+)\)(?:e(-?\d+))?", concise(ratio * u, u)
    ).groups("0")
    read = float(f"{digits}e{exponent}")
    read_u = float(f"{bracket}e{Decimal(digits).as_tuple().exponent + int(exponent)}")
    assert abs(read_u - u) <= 0.05 * u
    assert abs(read - ratio * u) <= 0.0501 * read_u
