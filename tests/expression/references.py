"""The elementwise functions in mpmath, by their names in NumPy."""

import mpmath as mp

UNARY = {
    **{name: getattr(mp, name) for name in ("sqrt", "exp", "expm1", "log", "log1p", "log10")},
    **{name + h: getattr(mp, name + h) for name in ("sin", "cos", "tan") for h in ("", "h")},
    **{
        f"arc{name}{h}": getattr(mp, f"a{name}{h}")
        for name in ("sin", "cos", "tan")
        for h in ("", "h")
    },
    "log2": lambda x: mp.log(x, 2),
    "cbrt": lambda x: mp.sign(x) * mp.cbrt(abs(x)),
}
BINARY = {"power": mp.power, "hypot": mp.hypot, "arctan2": mp.atan2}
