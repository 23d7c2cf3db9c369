import pytest

from equivalence.published_comparisons import (
    bootstrap_rows,
    consensus_rows,
    nitrogen_monoxide,
    printed,
)
from printed import matches

# The database worked from unrounded uncertainties.
U_TOLERANCE = {100: 0.015, 1000: 0.11}
PAIR = ("comparison_i", "lab_i", "comparison_j", "lab_j")


@pytest.mark.parametrize(("level", "count"), [(100, 21), (1000, 9)])
def test_degrees_of_nitrogen_monoxide(level, count):
    ours, rows = nitrogen_monoxide(level).to_dict()["degrees"], printed(level, "degrees")
    assert len(rows) == count
    for degree, row in zip(ours, rows, strict=True):
        assert (degree["comparison"], degree["lab"]) == (row["comparison"], row["lab"])
        assert degree["D"] == pytest.approx(float(row["D"]), abs=0.006)
        assert degree["U"] == pytest.approx(float(row["U"]), abs=U_TOLERANCE[level])


@pytest.mark.parametrize(("level", "count"), [(100, 334), (1000, 72)])
def test_pairs_of_nitrogen_monoxide(level, count):
    ours = {tuple(p[key] for key in PAIR): p for p in nitrogen_monoxide(level).to_dict()["pairs"]}
    rows = {tuple(row[key] for key in PAIR): row for row in printed(level, "pairs")}
    assert len(rows) == count and ours.keys() == rows.keys()
    for key, row in rows.items():
        assert ours[key]["D_ij"] == pytest.approx(float(row["D_ij"]), abs=0.006)
        # The printed pairs leave out EUROMET's gravimetric uncertainty, against their own formula.
        left_out = key.count("EUROMET.QM-K1.c") * (2 * 0.062) ** 2
        as_printed = (ours[key]["U_ij"] ** 2 - left_out) ** 0.5
        assert as_printed == pytest.approx(float(row["U_ij"]), abs=U_TOLERANCE[level])


def test_consensus_values():
    rows = list(consensus_rows())
    assert len(rows) == 26
    assert [row for row in rows if not matches(row[4], row[3])] == []


def test_bootstrap_uncertainties():
    assert [row[4] for row in bootstrap_rows()] == pytest.approx([0.77, 5.1], rel=0.15)
