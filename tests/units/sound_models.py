"""Random models that are dimensionally sound, with their values in coherent SI units."""

import cmath
import math
from dataclasses import dataclass, field

# For each kind of quantity: its labels, each with the size and the zero of that unit.
UNITS = {
    "temperature": {"°C": (1, 273.15), "°F": (5 / 9, 459.67 * 5 / 9), "K": (1, 0)},
    "difference": {"Δ°C": (1, 0), "Δ°F": (5 / 9, 0), "K": (1, 0), "mK": (1e-3, 0)},
    "angle": {
        "°": (math.pi / 180, 0),
        "rad": (1, 0),
        "mrad": (1e-3, 0),
        "arcmin": (math.pi / 10800, 0),
    },
    "ratio": {"%": (1e-2, 0), "ppm": (1e-6, 0), "mm/m": (1e-3, 0), "1": (1, 0)},
    "length": {"m": (1, 0), "mm": (1e-3, 0), "in": (0.0254, 0)},
    "expansion": {"1/°C": (1, 0), "/K": (1, 0), "ppm/°F": (1.8e-6, 0), "µm/(m·K)": (1e-6, 0)},
    "voltage": {"µV": (1e-6, 0), "V": (1, 0)},
    "seebeck": {"µV/°C": (1e-6, 0), "mV/°F": (1.8e-3, 0), "V/K": (1, 0)},
    "speed": {"rpm": (1 / 60, 0), "/min": (1 / 60, 0), "1/s": (1, 0)},
    "time": {"s": (1, 0), "min": (60, 0), "ms": (1e-3, 0)},
}
RANGES = {
    "temperature": (260, 400),
    "difference": (0.1, 3),
    "angle": (0.1, 0.6),
    "ratio": (0.3, 0.9),
    "length": (0.5, 2),
    "expansion": (1e-5, 4e-3),
    "voltage": (1e-5, 1e-4),
    "seebeck": (3e-5, 5e-5),
    "speed": (1, 2),
    "time": (0.2, 0.5),
}
FUNCTIONS = {
    "sin": cmath.sin,
    "cos": cmath.cos,
    "tan": cmath.tan,
    "arctan": cmath.atan,
    "exp": cmath.exp,
    "sqrt": cmath.sqrt,
    **dict.fromkeys(("radians", "degrees"), lambda angle: angle),
}


@dataclass
class Node:
    operation: str  # "input", "number", "sum", "product", or a function
    kind: str | None = None  # of a part that is a quantity of its own
    operands: list = field(default_factory=list)
    powers: list = field(default_factory=list)  # of a product's factors; the signs of a sum's terms
    name: str = ""
    value: float = 0

    def walk(self):
        yield self
        for each in self.operands:
            yield from each.walk()

    def inputs(self):
        return {each.name: each for each in self.walk() if each.operation == "input"}

    def by_hand(self, steps):
        if self.operation in ("input", "number"):
            return self.value + steps.get(self.name, 0)
        values = [each.by_hand(steps) for each in self.operands]
        if self.operation == "sum":
            return sum(sign * each for each, sign in zip(values, self.powers, strict=True))
        if self.operation == "product":
            return math.prod(each**power for each, power in zip(values, self.powers, strict=True))
        return FUNCTIONS[self.operation](*values)

    def value_and_u(self):
        """Each input has u_of(input). The derivatives are by a complex step."""
        slopes = [
            self.by_hand({name: 1e-20j * u_of(each)}).imag * 1e20
            for name, each in self.inputs().items()
        ]
        return self.by_hand({}).real, math.hypot(*slopes)

    def written(self, rng=None, names=None):
        """As a formula. An `rng` reorders and regroups it, and `names` stand for some parts."""
        if names and id(self) in names:
            return names[id(self)]
        if self.operation in ("input", "number"):
            return self.name or repr(self.value)
        texts = [each.written(rng, names) for each in self.operands]
        if self.operation not in ("sum", "product"):
            return f"{self.operation}({texts[0]})"
        signs = "+-" if self.operation == "sum" else "*/"
        parts = [
            (f"{text}**{abs(power)}" if abs(power) > 1 else text, power < 0)
            for text, power in zip(texts, self.powers, strict=True)
        ]
        while len(parts) > 1:
            if rng:
                rng.shuffle(parts)
            (a, inverts_a), (b, inverts_b) = parts[:2]
            if inverts_a and not inverts_b:
                a, b = (b, a) if signs == "*/" else (f"(-{a})", b)
                sign = "/" if signs == "*/" else "+"
            else:
                sign = signs[inverts_a != inverts_b]
            parts[:2] = [(f"({a} {sign} {b})", inverts_a and inverts_b)]
        return parts[0][0]


def u_of(given):
    return 1e-4 * RANGES[given.kind][0]


def number(value):
    return Node("number", value=value)


def total(*terms, signs=None):
    return Node("sum", operands=list(terms), powers=signs or [1] * len(terms))


def times(*factors, powers=None):
    return Node("product", operands=list(factors), powers=powers or [1] * len(factors))


def over(first, second):
    return times(first, second, powers=[1, -1])


def minus(first, second):
    return total(first, second, signs=[1, -1])


def call(name, operand):
    return Node(name, operands=[operand])


def sound_model(rng, kind, depth):
    count = iter(range(10**6))

    def make(kind, depth):
        def own(kind):
            return make(kind, 0)

        def part(kind):
            return make(kind, depth - 1)

        if depth <= 0 or kind not in _FORMS or rng.random() < 0.1:
            value = rng.uniform(*RANGES[kind])
            return Node("input", kind, name=f"{kind[:4]}{next(count)}", value=value)
        node = rng.choice(_FORMS[kind])(part, own)
        node.kind = kind
        return node

    return make(kind, depth)


def _between(part, own):
    start = own("temperature")
    return total(start, times(part("ratio"), minus(own("temperature"), start)))


def _squared(node):
    return times(node, powers=[2])


T, D, A, R, L = "temperature", "difference", "angle", "ratio", "length"
_FORMS = {
    T: [
        lambda part, own: total(part(T), part(D)),
        lambda part, own: total(part(T), own(D), part(D), signs=[1, -1, 1]),
        lambda part, own: over(total(part(T), part(T)), number(2)),
        lambda part, own: over(total(own(T), own(T), part(T)), number(3)),
        lambda part, own: total(times(number(0.25), part(T)), times(number(0.75), part(T))),
        lambda part, own: total(part(T), own(T), own(T), signs=[1, 1, -1]),
        _between,
    ],
    D: [
        lambda part, own: minus(part(T), part(T)),
        lambda part, own: total(own(T), own(T), part(D), signs=[1, -1, 1]),
        lambda part, own: times(part(R), part(D)),
        lambda part, own: minus(part(D), part(D)),
        lambda part, own: call("sqrt", total(_squared(part(D)), _squared(part(D)))),
        lambda part, own: over(own("voltage"), own("seebeck")),
    ],
    A: [
        lambda part, own: call("arctan", over(part(L), part(L))),
        lambda part, own: over(part(A), number(2)),
        lambda part, own: times(number(2), part(A), own(R)),
        lambda part, own: total(part(A), part(A), own(A), signs=[1, -1, 1]),
        lambda part, own: minus(number(math.pi / 2), own(A)),
        lambda part, own: minus(number(math.pi), call("radians", part(A))),
        lambda part, own: call("radians", part(A)),
        lambda part, own: call("degrees", part(A)),
    ],
    R: [
        lambda part, own: over(part(L), part(L)),
        lambda part, own: over(part(T), part(T)),
        lambda part, own: call("cos", part(A)),
        lambda part, own: call("sin", call("radians", part(A))),
        lambda part, own: total(number(1), times(own("expansion"), part(D))),
        lambda part, own: call("exp", times(own("expansion"), part(D), own(R))),
        lambda part, own: times(own("speed"), own("time"), part(R)),
    ],
    L: [
        lambda part, own: times(part(L), part(R)),
        lambda part, own: total(part(L), times(own(L), own("expansion"), part(D))),
        lambda part, own: times(own(L), part(A)),
        lambda part, own: times(own(L), part(T), part(T), powers=[1, 1, -1]),
    ],
}
