"""Published fits: the inputs, the figures as printed, and what equivalens gives for them."""

import warnings
from collections.abc import Iterator
from decimal import Decimal

import numpy as np
from scipy import linalg

import equivalens as eq
from printed import printed_rows
from regression import nist_data

# Each case yields a quantity, its printed figures separated by spaces, and our values for them.
Figures = Iterator[tuple[str, str, object]]

ONE_TO_SIX = [1, 2, 3, 4, 5, 6]


def _numbers(text):
    return np.array(text.split(), dtype=float)


def _upper(matrix):
    return matrix[np.triu_indices(len(matrix), 1)]


def _line(fit, printed) -> Figures:
    ours = [*fit.params, *fit.u, fit.cov[0, 1], fit.chi2]
    names = ["a", "b", "u(a)", "u(b)", "cov(a, b)", "chi2"]
    yield from zip(names, printed.split(), ours, strict=True)


def _estimate(name, estimate, value, u) -> Figures:
    yield name, value, estimate.value
    yield f"u({name})", u, estimate.u


def equal_weights() -> Figures:
    fit = eq.fit(ONE_TO_SIX, [3.3, 5.6, 7.1, 9.3, 10.7, 12.1], uy=0.5)
    yield from _line(fit, "1.867 1.757 0.465 0.120 -0.050 1.665")
    yield from _estimate("x at y = 10.5", fit.invert(10.5, uy=0.5), "4.913", "0.322")
    yield from _estimate("y at x = 3.5", fit.predict(3.5, ux=0.2), "8.017", "0.406")


def unequal_weights() -> Figures:
    fit = eq.fit(ONE_TO_SIX, [3.2, 4.3, 7.6, 8.6, 11.7, 12.8], uy=[0.5, 0.5, 0.5, 1, 1, 1])
    yield from _line(fit, "0.885 2.057 0.530 0.178 -0.082 4.131")
    yield from _estimate("x at y = 10.5", fit.invert(10.5, uy=1), "4.674", "0.533")


def uncertain_x() -> Figures:
    x, y = [1.2, 1.9, 2.9, 4.0, 4.7, 5.9], [3.4, 4.4, 7.2, 8.5, 10.8, 13.5]
    fit = eq.fit(x, y, ux=0.2, uy=[0.2, 0.2, 0.2, 0.4, 0.4, 0.4])
    yield from _line(fit, "0.5788 2.1597 0.4764 0.1355 -0.0577 2.7427")
    yield "adjusted x", "1.2875 1.7924 3.0366 3.8212 4.7176 5.9447", fit.x_adjusted


def correlated_y() -> Figures:
    y = [1.3, 4.1, 6.9, 7.5, 10.2, 12.0, 14.5, 17.1, 19.5, 21.0]
    cov_y = np.eye(10) + linalg.block_diag(np.full((5, 5), 1), np.full((5, 5), 4))
    fit = eq.fit(range(1, 11), y, cov_y=cov_y)
    yield from _line(fit, "-0.6456 2.2014 1.2726 0.2015 -0.1669 2.074")


def correlated_x_and_y() -> Figures:
    x = [50.4, 99.0, 149.9, 200.4, 248.5, 299.7, 349.1]
    y = [52.3, 97.8, 149.7, 200.1, 250.4, 300.9, 349.2]
    cov_x = [
        [0.50, 0.00, 0.25, 0.00, 0.25, 0.00, 0.25],
        [0.00, 1.25, 1.00, 0.00, 0.00, 1.00, 1.00],
        [0.25, 1.00, 1.50, 0.00, 0.25, 1.00, 1.25],
        [0.00, 0.00, 0.00, 1.25, 1.00, 1.00, 1.00],
        [0.25, 0.00, 0.25, 1.00, 1.50, 1.00, 1.25],
        [0.00, 1.00, 1.00, 1.00, 1.00, 2.25, 2.00],
        [0.25, 1.00, 1.25, 1.00, 1.25, 2.00, 2.50],
    ]
    fit = eq.fit(x, y, cov_x=cov_x, cov_y=1 + 4 * np.eye(7))
    yield from _line(fit, "0.3424 1.0012 2.0569 0.0090 -0.0129 1.772")
    adjusted = "50.5727 98.5682 149.6080 200.4286 248.7393 299.4759 348.8921"
    yield "adjusted x", adjusted, fit.x_adjusted


def unknown_scale() -> Figures:
    y = [3.014, 5.225, 7.004, 9.061, 11.201, 12.762]
    yield from _line(eq.fit(ONE_TO_SIX, y, uy=1), "1.172 1.964 0.931 0.239 -0.200 0.116")
    scaled = eq.fit(ONE_TO_SIX, y, scale=True)
    yield "sigma", "0.171", np.sqrt(scaled.chi2 / scaled.dof)
    yield "scaled u(a)", "0.159", scaled.u[0]
    yield "scaled u(b)", "0.041", scaled.u[1]
    yield "scaled cov(a, b)", "-0.006", scaled.cov[0, 1]


def _pearson_york(method):
    x = [0.0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4]
    y = [5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5]
    weights_x = _numbers("1000 1000 500 800 200 80 60 20 1.8 1")
    weights_y = _numbers("1 1.8 4 8 20 20 70 70 100 500")
    return eq.fit(x, y, ux=weights_x**-0.5, uy=weights_y**-0.5, method=method)


def york_line() -> Figures:
    yield from zip(
        "ab", ["5.47991022403", "-0.48053340745"], _pearson_york("wtls").params, strict=True
    )


def york_linearised() -> Figures:
    fit = _pearson_york("wtls")
    yield "u(a)", "0.294970735", fit.u[0]
    yield "u(b)", "0.0579850090", fit.u[1]
    yield "chi2 / dof", "1.483294149", fit.chi2 / fit.dof


def york_propagated() -> Figures:
    fit = _pearson_york("iso6143")
    yield "u(a)", "0.29193", fit.u[0]
    yield "u(b)", "0.057617", fit.u[1]
    yield "cov(a, b)", "-0.0162", fit.cov[0, 1]


# ISO 6143 fits the amount fraction, which it calls x, against the response, which it calls y.
def _analysis_function(fit, params, u, cov) -> Figures:
    yield "b", params, fit.params
    yield "u(b)", u, fit.u
    yield "cov(b)", cov, _upper(fit.cov)


def three_gases() -> Figures:
    amount, u_amount = _numbers("4.5 18.75 50"), _numbers("0.045 0.1875 0.5")
    response, u_response = _numbers("0.1969 0.7874 2.0228"), _numbers("0.003938 0.015748 0.040456")
    fit = eq.fit(response, amount, ux=u_response, uy=u_amount, method="iso6143")
    yield from _analysis_function(fit, "-3.5747e-1 2.4612e1", "1.5716e-1 4.8048e-1", "-5.6921e-2")
    yield "SSD", "0.6743", fit.ssd
    yield "GoF", "0.568", fit.gof
    yield "deviation of x", "4.52e-2 -2.75e-1 2.31e-1", (amount - fit.y_adjusted) / u_amount
    yield "deviation of y", "-9.73e-2 5.68e-1 -4.60e-1", (response - fit.x_adjusted) / u_response
    found = fit.predict([0.258, 0.6, 1.8], ux=[0.00516, 0.012, 0.036])
    yield from _estimate("x", found, "5.9923 1.4409e1 4.3943e1", "1.6377e-1 3.5599e-1 1.1631")
    yield "cov(x)", "1.16e-2 1.48e-2 1.37e-1", _upper(found.cov)


def _eight_gases(model, covariances=()):
    amount = [0.0015, 0.1888, 1.99, 3.796, 5.677, 7.118, 9.21, 10.9]
    cov = np.diag(_numbers("0.0009 0.00045 0.004 0.039 0.0125 0.0125 0.02 0.025") ** 2)
    for i, j, value in covariances:
        cov[i - 1, j - 1] = cov[j - 1, i - 1] = value
    response = [60, 7786, 81700, 156200, 233300, 293000, 380600, 449700]
    u_response = [35, 135.7, 36.7, 223.2, 137.2, 245.5, 125.1, 321.8]
    fit = eq.fit(response, amount, ux=u_response, cov_y=cov, method="iso6143", model=model)
    return fit, fit.predict([70000, 370000], ux=[40, 200])


def eight_gases_line() -> Figures:
    fit, found = _eight_gases("line")
    yield from _analysis_function(fit, "3.9810e-4 2.4285e-5", "1.1458e-3 2.4159e-8", "-7.2739e-12")
    yield "GoF", "1.6266", fit.gof
    yield from _estimate("x", found, "1.7004 8.9859", "2.0244e-3 9.9712e-3")


def eight_gases_quadratic() -> Figures:
    fit, found = _eight_gases("quadratic")
    params, u = "-1.3111e-4 2.4401e-5 -4.0865e-13", "1.175e-3 5.901e-8 1.895e-13"
    yield from _analysis_function(fit, params, u, "-2.057e-11 4.667e-17 -1.020e-20")
    yield "SSD", "1.3964", fit.ssd
    yield "GoF", "0.8664", fit.gof
    yield from _estimate("x", found, "1.7059 8.9723", "3.2911e-3 1.1761e-2")


def eight_gases_correlated() -> Figures:
    fit, found = _eight_gases("line", [(4, 7, 0.00016), (5, 8, 0.0001)])
    yield from _analysis_function(fit, "3.9810e-4 2.4285e-5", "1.1463e-3 2.5497e-8", "-7.6010e-12")
    yield from _estimate("x", found, "1.7004 8.9859", "2.0926e-3 1.0406e-2")


def thermometer() -> Figures:
    t = _numbers("21.521 22.012 22.512 23.003 23.507 23.999 24.513 25.002 25.503 26.010 26.511")
    b = -1e-3 * _numbers("171 169 166 159 164 165 156 157 159 161 160")
    fit = eq.fit(t - 20, b, scale=True)
    yield "y", "-0.1712 0.00218", fit.params
    yield "u(y)", "0.0029 0.00067", fit.u
    yield "r(y1, y2)", "-0.930", fit.cov[0, 1] / fit.u.prod()
    yield "s", "0.0035", np.sqrt(fit.chi2 / fit.dof)
    yield "t of least variance", "24.0085", 20 - fit.cov[0, 1] / fit.cov[1, 1]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*outside the calibrated range")  # as the GUM intends
        at_30 = fit.predict(10)
    yield from _estimate("b at 30 °C", at_30, "-0.1494", "0.0041")


def _certified(fit, params, u, sum_of_squares, digits) -> Figures:
    def rounded(text):
        return " ".join(f"{Decimal(figure):.{digits - 1}e}" for figure in text.split())

    yield "b", rounded(params), fit.params
    yield "u(b)", rounded(u), fit.u
    yield "residual sum of squares", rounded(sum_of_squares), fit.chi2


def norris() -> Figures:
    fit = eq.fit(_numbers(nist_data.NORRIS_X), _numbers(nist_data.NORRIS_Y), scale=True)
    certified = nist_data.NORRIS_PARAMS, nist_data.NORRIS_U, nist_data.NORRIS_SUM_OF_SQUARES
    yield from _certified(fit, *certified, digits=11)


def filip() -> Figures:
    x, y = _numbers(nist_data.FILIP_X), _numbers(nist_data.FILIP_Y)
    fit = eq.fit(x, y, model=eq.Powers(range(11)), scale=True)
    certified = nist_data.FILIP_PARAMS, nist_data.FILIP_U, nist_data.FILIP_SUM_OF_SQUARES
    yield from _certified(fit, *certified, digits=7)


CASES = [
    ("ISO/TS 28037:2010", "clauses 6 and 11, equal weights", equal_weights),
    ("ISO/TS 28037:2010", "clauses 6 and 11, unequal weights", unequal_weights),
    ("ISO/TS 28037:2010", "clause 7, uncertain x and y", uncertain_x),
    ("ISO/TS 28037:2010", "clause 9, correlated y", correlated_y),
    ("ISO/TS 28037:2010", "clause 10, correlated x and y", correlated_x_and_y),
    ("ISO/TS 28037:2010", "annex E, unknown scale", unknown_scale),
    ("Williamson, as in the Kapteyn kmpfit tutorial", "Pearson–York line", york_line),
    ("York et al. (2004), by the R package bfsl", "Pearson–York, wtls", york_linearised),
    ("Kalantar, Meas. Sci. Technol. 3 (1992) 1113", "Pearson–York, iso6143", york_propagated),
    ("ISO 6143:2001", "annex B, example 1", three_gases),
    ("ISO 6143:2025", "annex B, example 2, line", eight_gases_line),
    ("ISO 6143:2025", "annex B, example 2, quadratic", eight_gases_quadratic),
    ("ISO 6143:2025", "annex B, example 2, line with covariances", eight_gases_correlated),
    ("JCGM 100:2008", "H.3, calibration of a thermometer", thermometer),
    ("NIST StRD", "Norris, certified values to 11 digits", norris),
    ("NIST StRD", "Filip, certified values to 7 digits", filip),
]


def rows(cases=CASES):
    return printed_rows(cases)
