"""Published adjustments: the inputs, the figures as printed, and what equivalens gives for them."""

import numpy as np

import equivalens as eq
from printed import printed_rows


def _table(text):
    return np.array([line.split() for line in text.strip().splitlines()], dtype=float)


# y, and x1 to x6
LONGLEY = _table("""
    60323 83 234289 2356 1590 107608 1947
    61122 88.5 259426 2325 1456 108632 1948
    60171 88.2 258054 3682 1616 109773 1949
    61187 89.5 284599 3351 1650 110929 1950
    63221 96.2 328975 2099 3099 112075 1951
    63639 98.1 346999 1932 3594 113270 1952
    64989 99 365385 1870 3547 115094 1953
    63761 100 363112 3578 3350 116219 1954
    66019 101.2 397469 2904 3048 117388 1955
    67857 104.6 419180 2822 2857 118734 1956
    68169 108.4 442769 2936 2798 120445 1957
    66513 110.8 444546 4681 2637 121950 1958
    68655 112.6 482704 3813 2552 123366 1959
    69564 114.2 502601 3931 2514 125368 1960
    69331 115.7 518173 4806 2572 127852 1961
    70551 116.9 554894 4007 2827 130081 1962
""")
LONGLEY_B = """
    -3482258.63459582 15.0618722713733 -0.358191792925910e-01 -2.02022980381683
    -1.03322686717359 -0.511041056535807e-01 1829.15146461355
"""
LONGLEY_U = """
    890420.383607373 84.9149257747669 0.334910077722432e-01 0.488399681651699 0.214274163161675
    0.226073200069370 455.478499142212
"""
WEIGHINGS = _table("""
    1 0 -1 -1 0 0 0
    0 1 -1 -1 0 0 0
    1 0 0 -1 -1 -1 -1
    0 1 0 -1 -1 -1 -1
    1 0 -1 0 -1 -1 0
    1 0 -1 0 -1 0 -1
    1 0 -1 0 0 -1 -1
    0 1 -1 0 -1 -1 0
    0 1 -1 0 -1 0 -1
    0 1 -1 0 0 -1 -1
""")
LOADS = _table("""
    1 1 1 1
    1 1 1 1
    1 1 1 0
    1 1 0 1
    1 1 0 0
    1 0 1 1
    1 0 0 1
    1 0 1 0
    1 0 0 0
    0 1 1 1
    0 1 1 0
    0 1 0 1
    0 1 0 0
    0 0 1 1
    0 0 1 0
    0 0 0 1
""")
INDICATIONS = """
    199.988617 199.988608 174.992133 175.009992 150.013558 149.980675 125.002083 124.984217
    100.00565 99.982925 74.986433 75.004325 50.007892 49.974992 24.978533 24.996417 199.998867
    199.998875
"""


def longley():
    design = np.column_stack([np.ones(16), LONGLEY[:, 1:]])
    observed = {"y": eq.Normal(LONGLEY[:, 0], u=1)}
    return eq.adjust(lambda b, y: design @ b - y, observed, start={"b": np.zeros(7)}, scale=True)


def balance_equations(f, A, m, mS, mR, rhoR, rho, a, I):
    response = f * (I + A * I**2)
    return [
        LOADS @ m * (1 - (a - 1.2) * (1 / rho - 1 / 8000)) - response[:16],
        mR * (1 - (a - 1.2) * (1 / rhoR - 1 / 8000)) - response[16:],
        mS - m.sum(),
    ]


def balance(start=None):
    observations = {
        "mS": eq.Normal(199.988816, u=1e-5),
        "mR": eq.Normal(199.999043, u=8e-6),
        "rhoR": eq.Normal(7833.01, u=0.29),
        "rho": eq.Normal(7965.76, u=0.71),
        "a": eq.Normal(1.195, u=0.0035),
        "I": eq.Normal(np.array(INDICATIONS.split(), float), u=2.3e-5),
    }
    start = start or {"f": 1, "A": 0, "m": [100, 50, 25, 25]}
    return eq.adjust(balance_equations, observations, start=start)


def _to_ten_digits(text):
    return " ".join(f"{float(each):.9e}" for each in text.split())


def longley_figures():
    result = longley()
    yield "b", _to_ten_digits(LONGLEY_B), result.value
    yield "u(b)", _to_ten_digits(LONGLEY_U), result.u
    yield "s", "304.8540736", (result.chi2 / result.dof) ** 0.5


def weighing_figures():
    result = eq.adjust(
        lambda m, d: [WEIGHINGS @ m - d, m[0] + m[1] - 10],
        {"d": eq.Normal(np.zeros(10), u=1)},
        start={"m": np.zeros(7)},
    )
    yield "u", "0.3162 0.3162 0.4690 0.5657 0.6164 0.6164 0.6164", result.u
    yield "dof", "4.0", result.dof


def balance_figures():
    result = balance()
    values = "1.00000181993 -4.2474e-9 100.0057727 50.0079619 24.9786001 24.9964754"
    yield "f, A, m", values, result.value
    yield "u", "1.9030e-7 1.0590e-9 1.0989e-5 1.0219e-5 1.0175e-5 1.0175e-5", result.u
    yield "chi2", "8.0709", result.chi2
    yield "dof", "13.0", result.dof


CASES = [
    ("NIST StRD", "Longley, to 10 digits", longley_figures),
    ("NIST/SEMATECH e-Handbook, 2.3.4.1", "Design 5, 5, 3, 2, 1, 1, 1", weighing_figures),
    ("ConstrainedLeastSquares.jl", "Nielsen's balance", balance_figures),
]


def rows():
    return printed_rows(CASES)
