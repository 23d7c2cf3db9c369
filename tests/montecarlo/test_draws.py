"""The generator against its published definition, and the normal draws against their density."""

import numpy as np
import pytest
from scipy import special, stats

import equivalens as eq
from equivalens import _core

MASK, LANES = 2**64 - 1, 8
NORMAL = eq.Budget("a", {"a": eq.Normal(0, u=1)})


def split_mix(key, index):
    z = (key + (index + 1) * 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ z >> 30) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ z >> 27) * 0x94D049BB133111EB) & MASK
    return z ^ z >> 31


def xoshiro(s0, s1, s2, s3):
    def rotated(word, by):
        return (word << by | word >> 64 - by) & MASK

    while True:
        yield (rotated((s0 + s3) & MASK, 23) + s0) & MASK
        s0, s1, s2, s3 = (
            s0 ^ s3 ^ s1,
            s1 ^ s2 ^ s0,
            (s2 ^ s0 ^ s1 << 17) & MASK,
            rotated(s3 ^ s1, 45),
        )


def test_the_scalar_generators_give_their_authors_outputs():
    assert split_mix(0, 0) == 0xE220A8397B1DCDAF
    generator = xoshiro(1, 2, 3, 4)
    assert [next(generator) for _ in range(3)] == [41943041, 58720359, 3588806011781223]


def test_uniform_draws_are_scalar_xoshiro_in_every_lane(instruction_set):
    budget = eq.Budget("a", {"a": eq.Rectangular(0.5, half_width=0.5)})
    simulation = budget.monte_carlo(2 * _core.block_size, seed=7, keep=True)
    assert simulation.instruction_set == instruction_set
    for block, samples in enumerate(simulation.samples.reshape(2, -1, LANES)):
        for lane in range(LANES):
            words = (split_mix(split_mix(7, 0), 64 * block + 4 * lane + i) for i in range(4))
            generator = xoshiro(*words)
            expected = [((next(generator) >> 12) + 0.5) / 2**52 for _ in samples]
            np.testing.assert_allclose(samples[:, lane], expected, rtol=0, atol=2e-16)


def test_every_instruction_set_draws_the_same_normals(instruction_set, monkeypatch):
    drawn = NORMAL.monte_carlo(100_001, seed=1, keep=True).samples
    monkeypatch.setenv("EQUIVALENS_ISA", "baseline" if instruction_set != "neon" else "neon")
    np.testing.assert_array_equal(drawn, NORMAL.monte_carlo(100_001, seed=1, keep=True).samples)


def test_normal_tails_out_to_five_and_a_half(instruction_set):
    trials = 2 * 10**8
    limits = [1, 2, 3, 3.5, 4, 4.5, 5, 5.5]
    quantiles = NORMAL.monte_carlo(trials, seed=2)._summary.quantiles(0)
    for limit in limits:
        for low, high in ((limit, 1e3), (-1e3, -limit)):
            count = round(trials * quantiles.share_between(low, high))
            assert stats.binomtest(count, trials, special.ndtr(-limit)).pvalue > 1e-4, (low, high)


def test_normal_draws_fill_fine_bins_evenly():
    samples = NORMAL.monte_carlo(10**7, seed=3, keep=True).samples
    counts = np.bincount((special.ndtr(samples) * 5000).astype(int))
    assert 1e-4 < stats.chisquare(counts).pvalue < 1 - 1e-4


@pytest.mark.parametrize("lag", [*range(1, LANES + 1), 64, _core.block_size])
def test_lanes_and_blocks_are_independent(lag):
    samples = NORMAL.monte_carlo(10**6, seed=4, keep=True).samples
    for series in (samples, samples**2):
        assert abs(np.corrcoef(series[:-lag], series[lag:])[0, 1]) < 4.5e-3
    cells = (special.ndtr(samples) * 16).astype(int)
    pairs = (16 * cells[:-lag] + cells[lag:])[np.arange(len(cells) - lag) // lag % 2 == 0]
    assert stats.chisquare(np.bincount(pairs)).pvalue > 1e-4


def test_neighbouring_seeds_share_no_draws():
    first, second = (NORMAL.monte_carlo(10**5, seed=seed, keep=True).samples for seed in (0, 1))
    assert len(np.intersect1d(first, second)) == 0


@pytest.mark.filterwarnings("ignore:.*no finite variance")
@pytest.mark.parametrize("dof", [0.7, 1, 1.5, 2, 4, 9.5, 100, 1e5, 1e7])
def test_t_draws_fill_fine_bins_and_far_tails(dof):
    trials, tail = 2 * 10**7, np.geomspace(2e-6, 1e-3, 12)[:-1]
    shares = np.concatenate([tail, np.arange(1, 1000) / 1000, 1 - tail[::-1]])
    budget = eq.Budget("a", {"a": eq.StudentT(0, scale=1, dof=dof)})
    quantiles = budget.monte_carlo(trials, seed=4)._summary.quantiles(0)
    below = [quantiles.share_between(-np.inf, edge) for edge in stats.t.ppf(shares, dof)]
    counts, expected = (trials * np.diff(each, prepend=0, append=1) for each in (below, shares))
    assert stats.chisquare(counts, expected).pvalue > 1e-4
    assert np.abs((counts - expected) / np.sqrt(expected)).max() < 5


def test_more_kinds_of_t_than_there_are_tables():
    inputs = {f"x{dof}": eq.Normal(0, u=1, dof=dof) for dof in range(10, 40)}
    simulation = eq.Budget({name: name for name in inputs}, inputs).monte_carlo(seed=1)
    np.testing.assert_allclose(simulation.u, stats.t.std(range(10, 40)), rtol=4e-3)
