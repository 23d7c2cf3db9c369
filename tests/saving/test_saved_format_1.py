"""Saved results of format 1 open, whole, in every release. The samples are never edited."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import equivalens as eq
from saving.results_to_save import figures

FOLDER = Path(__file__).with_name("format_1")
WHEN_SAVED = list(map(json.loads, (FOLDER / "as_they_were.jsonl").read_text().splitlines()))


@pytest.mark.parametrize("then", WHEN_SAVED, ids=lambda each: each["name"])
def test_each_gives_its_figures_and_its_80_percent_interval(then, tmp_path):
    loaded = eq.load(FOLDER / f"{then['name']}.json")
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(figures(loaded), then["figures"], rtol=1e-7, atol=1e-12)
        ends = loaded.monte_carlo(40_000, seed=2).interval(0.8)
    width = np.subtract(then["high"], then["low"])
    for end, expected in zip(ends, (then["low"], then["high"]), strict=True):
        found = np.concatenate([np.ravel(np.real(end)), np.ravel(np.imag(end))])
        assert np.all(np.abs(found - expected) <= 0.03 * width + 1e-12)
    eq.save(tmp_path / "again.json", loaded)  # an error if a source were now written otherwise


def test_two_files_still_share_their_standard():
    first, second = eq.load(FOLDER / "pair_first.json"), eq.load(FOLDER / "pair_second.json")
    assert eq.Budget("b - a", {"a": first["a"], "b": second}).gum().u == pytest.approx(0.05)
    assert eq.Budget("b - s", {"s": first["standard"], "b": second}).gum().u == pytest.approx(0.04)
