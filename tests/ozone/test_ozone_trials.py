import numpy as np
import pytest

import equivalens as eq
from ozone.published_ozone import SRP27, SRP38, chmi, vniim, vniim_tables

TRIALS = 200_000


def york(x, y, vx, vy):
    """Intercepts and slopes for rows of points, by York's iteration."""
    slope = np.ones((len(x), 1))
    for _ in range(12):
        w = 1 / (vy + slope**2 * vx)
        x_mean, y_mean = ((w * z).sum(1, keepdims=True) / w.sum(1, keepdims=True) for z in (x, y))
        dx, dy = x - x_mean, y - y_mean
        beta = w * w * (dx * vy + slope * dy * vx)
        slope = (beta * dy).sum(1, keepdims=True) / (beta * dx).sum(1, keepdims=True)
    return y_mean - slope * x_mean, slope


def vniim_by_numpy(result, trials):
    rng, (calibration, *runs) = np.random.default_rng(4), vniim_tables()

    def read(table, role, alpha=0.0, gain=0.0):
        x, u = table[f"x_{role}"], table[f"u_{role}"]
        return x * (1 + gain) + rng.normal(0, np.sqrt(u**2 - alpha * x**2), (trials, 12))

    gain_rs, gain_ns = (rng.normal(0, p.alpha**0.5, (trials, 1)) for p in (SRP27, SRP38))
    x_ts, x_rs = read(calibration, "ts"), read(calibration, "rs", SRP27.alpha, gain_rs)
    b, a = york(x_ts, x_rs, calibration["u_ts"] ** 2, calibration["u_rs"] ** 2)
    outputs = []
    for table, run in zip(runs, result.runs, strict=True):
        x, y = b + a * read(table, "ts"), read(table, "ns", SRP38.alpha, gain_ns)
        weights = np.array([point.u_ref**2 for point in run.points]), table["u_ns"] ** 2
        outputs += [*york(x, y, *weights), (y - x)[:, 2:4]]
    return np.hstack([*outputs, outputs[4] - outputs[1]])


def test_protocol_b_agrees_with_a_plain_simulation():
    result = vniim()
    ours, theirs = result.monte_carlo(TRIALS, seed=1), vniim_by_numpy(result, TRIALS // 2)
    assert ours.names == [
        *(f"run {n} {name}" for n in (1, 2) for name in ("intercept", "slope", "D(80)", "D(420)")),
        "drift",
    ]
    error = (3 / TRIALS) ** 0.5
    np.testing.assert_allclose((ours.mean - theirs.mean(0)) / ours.u, 0, atol=4 * error)
    scaled = (ours.cov - np.cov(theirs.T)) / np.outer(ours.u, ours.u)
    np.testing.assert_allclose(scaled, 0, atol=4 * 2**0.5 * error)


@pytest.mark.parametrize("method", ["iso6143", "wtls"])
@pytest.mark.parametrize("protocol", ["A", "A with degrees", "B", "B with one run"])
def test_trials_confirm_the_linear_figures(protocol, method):
    calibration, first, _ = vniim_tables()
    beside = {"nominal": first["nominal"], "x_rs": first["x_ts"], "x_ns": first["x_ns"]}
    result = {
        "A": lambda: chmi(method=method),
        "A with degrees": lambda: chmi(beside, national=SRP38, method=method),
        "B": lambda: vniim(method=method),
        "B with one run": lambda: vniim([calibration, first], method=method),
    }[protocol]()
    expected = []
    for run in result.runs:
        expected += [(run.line.intercept, run.line.u_intercept), (run.line.slope, run.line.u_slope)]
        expected += [(point.D, point.u_D) for point in run.official.values()]
    value, u = np.array(
        expected + ([(result.drift.value, result.drift.u)] if result.drift else [])
    ).T
    simulation = result.monte_carlo(TRIALS, seed=2)
    assert simulation.failed == 0
    np.testing.assert_allclose(simulation.u, u, rtol=4 / (2 * TRIALS) ** 0.5)
    bias = 0.003  # of a slope: alpha / u
    np.testing.assert_allclose((simulation.mean - value) / u, 0, atol=4 / TRIALS**0.5 + bias)


def test_vniim_validates():
    check = vniim().validate(seed=1)
    assert check.verdict == "passed"
    slopes = [1, 5]  # skew shifts both ends by about three quarters of the tolerance
    shift = (check.d_low + check.d_high)[slopes] / 2 / check.tolerance[slopes]
    np.testing.assert_allclose(shift, 0.75, atol=0.2)


def test_a_million_trials_of_vniim_never_fail_it():
    assert {vniim().validate(trials=10**6, seed=seed).verdict for seed in range(4)} <= {
        "passed",
        "undecided",
    }


def test_a_fit_and_its_ozone_result_draw_the_same_trials():
    result = chmi()
    of_fit = result.runs[0].line.fit.monte_carlo(1000, seed=3)
    assert isinstance(of_fit, eq.Simulation)
    np.testing.assert_array_equal(result.monte_carlo(1000, seed=3).cov, of_fit.cov)
