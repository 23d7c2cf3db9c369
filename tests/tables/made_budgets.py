"""Makes a budget with a known answer, and lays it out as some laboratory would."""

import math
from dataclasses import dataclass
from random import Random

from tables.writing import MERGED, Number

KINDS = {
    "mass": {"g": 1, "mg": 1e-3, "kg": 1e3},
    "length": {"mm": 1e-3, "µm": 1e-6, "nm": 1e-9},
    "voltage": {"V": 1, "mV": 1e-3},
    "resistance": {"Ω": 1, "mΩ": 1e-3},
    "temperature": {"K": 1, "mK": 1e-3},
    "ratio": {"ppm": 1e-6, "%": 1e-2},
    "none": {"": 1},
}
SIZE = {unit: size for units in KINDS.values() for unit, size in units.items()}
SHAPES = [
    (["Normal, k = 2", "normal (k=2)", "Expanded (95.45% k=2)", "Normal 2σ"], 2),
    (["Normal, k = 1", "Gaussian (1σ)", "N, k=1"], 1),
    (["Rectangular", "Rect.", "uniform", "R", "B, rectangular"], math.sqrt(3)),
    (["Triangular", "Tri."], math.sqrt(6)),
    (["U-shaped", "Arcsine", "U"], math.sqrt(2)),
]
HEADERS = {
    "name": ["Quantity", "Symbol", "Component", "quantity Xi", "Input quantity"],
    "source": ["Source of uncertainty", "Description", "Source", "Uncertainty Contributor"],
    "estimate": ["Estimate", "estimate xi", "Value", "Best estimate"],
    "limit": ["Value ±", "Limits", "±", "Tolerance", "Uncertainty"],
    "value as limit": ["Value", "Magnitude", "Estimate"],
    "u": ["Standard uncertainty", "u(xi)", "Std. Uncert", "standard uncertainty u(xi)", "u"],
    "distribution": ["Probability distribution", "Distribution", "PDF"],
    "divisor": ["Divisor", "Div."],
    "c": ["Sensitivity coefficient", "ci", "Sensitivity", "Sens. coeff. ci"],
    "contribution": ["Contribution", "ui(y)", "ui(Rx)", "|ci|·u(xi)", "contribution to u(y)"],
    "u as contribution": ["Standard uncertainty", "Std. uncertainty", "ui"],
    "dof": ["DoF", "vi or veff", "df", "Degrees of freedom"],
    "variance": ["Variance", "Square"],
    "share": ["% Contribution", "Index", "Share / %"],
    "type": ["Type", "Type A/B"],
    "unit": ["Unit", "Units"],
}


@dataclass
class Source:
    name: str
    u: float  # in the base unit of its kind, as all figures here are
    unit: str
    shape: str
    divisor: float
    dof: float


@dataclass
class Input:
    name: str
    value: float
    unit: str
    c: float
    is_added: bool  # so that its sensitivity is a plain number
    sources: list

    @property
    def u(self):
        return math.hypot(*(source.u for source in self.sources))


@dataclass
class Made:
    rows: list
    columns: list  # the role of each
    first: int  # the index of the first input's row
    inputs: int
    name: str
    value: float | None
    u: float
    dof: float
    unit: str


def made_budget(random: Random):
    choose, chance = random.choice, lambda p: random.random() < p
    kind = choose([kind for kind in KINDS if kind != "temperature"])
    has_estimates, has_c = kind != "ratio" and chance(0.5), chance(0.85)
    is_grouped = chance(0.25)
    y_unit, part_unit = choose(list(KINDS[kind])), choose(list(KINDS[kind]))
    place = choose(["cells", "column", "header"]) if kind != "none" else "header"
    sizes = choose(["u", "limit", "limit and u"])
    part = choose(["", "contribution", *["u as contribution"] * (sizes == "limit")])
    total = choose(["", "below", "above", "result"])
    total = total if has_c else choose(["below", "above"])
    header_unit = choose(list(KINDS[kind]))

    inputs = []
    for index in range(random.randint(2, 6)):
        is_added = not (index and has_c and place != "header" and chance(0.3))
        own = kind if is_added else "temperature"
        unit = y_unit if not index or place == "header" else choose(list(KINDS[own]))
        c = choose([1, 1, -1, 2.5, -0.35, 3]) if has_c and index else 1
        c *= 1 if is_added else SIZE[part_unit] / SIZE[unit]
        sources = []
        for number in range(random.randint(2, 3) if is_grouped and chance(0.6) else 1):
            names, divisor = choose(SHAPES)
            written = {"cells": choose(list(KINDS[own])), "column": unit, "header": header_unit}
            written = written[place] if is_added or place != "cells" else unit
            u = random.uniform(1, 9) * SIZE[part_unit] / abs(c)
            dof = choose([math.inf, math.inf, 4, 9, 50])
            sources.append(
                Source(f"Effect {index}{number}", u, written, choose(names), divisor, dof)
            )
        value = round(random.uniform(2, 90), 2) * (1 if not index else choose([0, 0, 1e-3]))
        value = value * SIZE[y_unit] if has_estimates and is_added else 0
        inputs.append(Input(f"q{index}", value, unit, c, is_added, sources))
    if not has_c:
        for each in inputs[1:]:
            each.value = 0

    parts = [(abs(each.c) * s.u, s.dof) for each in inputs for s in each.sources]
    u = math.hypot(*(size for size, _ in parts))
    has_dof = chance(0.5)
    inverse = sum((size / u) ** 4 / dof for size, dof in parts) * has_dof
    y = sum(each.c * each.value for each in inputs) if has_estimates else None

    columns = ["name", *["source"] * (is_grouped or chance(0.4)), *["estimate"] * has_estimates]
    if "limit" in sizes:
        is_open = not has_estimates and (part or "u" in sizes or total) and chance(0.6)
        columns += ["value as limit" if is_open else "limit"]
    has_divisors = "limit" in sizes and chance(0.7)
    columns += ["u"] * (sizes != "limit") + ["unit"] * (place == "column")
    columns += ["distribution"] * ("limit" in sizes or chance(0.7)) + ["divisor"] * has_divisors
    columns += ["c"] * has_c + [part] * bool(part) + ["dof"] * has_dof
    columns += [each for each in ("variance", "share", "type") if chance(0.25)]
    if chance(0.3):
        rest = columns[2:]
        columns[2:] = random.sample(rest, len(rest))
    if total == "result" and not (part or sizes != "limit"):
        total = "below"

    headers = {role: choose(HEADERS[role]) for role in columns}
    if headers.get("limit") == "Uncertainty" and not has_divisors:
        headers["limit"] = "Limits"
    if is_grouped:
        headers["name"] = "Component"
    part_in_cells = place == "cells" and chance(0.7)
    if place == "header" and kind != "none":
        for role in {"limit", "value as limit", "u"} & {*columns}:
            headers[role] += choose([" / {}", " ({})", " [{}]"]).format(header_unit)
        headers |= {"estimate": f"{headers['estimate']} / {y_unit}"} if has_estimates else {}
    if part and not part_in_cells and kind != "none":
        headers[part] += f" / {part_unit}"
    if "variance" in headers and not part and kind != "none":
        headers["variance"] = f"Variance / {part_unit}²" if kind != "ratio" else None
    columns = [role for role in columns if headers[role]]

    # Where all sensitivities are 1, a column of contributions is also that of u.
    digits, in_cells = 5 if part == "u as contribution" else choose([3, 4]), place == "cells"
    c_has_unit = in_cells or not part  # or else nothing would say what it is for each of
    root_form = chance(0.5)
    filler = choose(["", MERGED])

    def size(value, unit, digits=12):
        return Number(value / SIZE[unit], unit * in_cells, digits)

    def contribution(value):
        return Number(value / SIZE[part_unit], part_unit * part_in_cells, digits)

    def cells(each, source):
        divisor, is_first = source.divisor, source is each.sources[0]
        c = Number(each.c)
        if not each.is_added:
            unit = f"{part_unit or 1}{choose(['/{}', ' {}⁻¹'] if part_unit else ['/{}'])}"
            c = Number(
                each.c * SIZE[each.unit] / SIZE[part_unit], unit.format(each.unit) * c_has_unit
            )
        root = {3: "√3", 6: "√6", 2: "√2"}.get(round(divisor**2)) if root_form else None
        found = {
            "source": source.name,
            "limit": size(source.u * divisor, source.unit),
            "u": size(source.u, source.unit, 12 if sizes == "u" else 5),
            "unit": source.unit,
            "distribution": source.shape,
            "divisor": root or Number(divisor, "", 6),
            "dof": Number(source.dof) if source.dof < math.inf else choose(["∞", "inf"]),
            "type": choose("AB"),
        }
        whole = {
            "name": each.name,
            "estimate": size(each.value, each.unit),
            "c": c,
            "contribution": contribution(each.c * each.u),
            "variance": Number((each.c * each.u / SIZE[part_unit]) ** 2, "", digits),
            "share": Number(100 * (each.c * each.u / u) ** 2, "%", digits),
        }
        found |= whole if is_first else dict.fromkeys(whole, filler)
        found |= {"value as limit": found["limit"], "u as contribution": found["contribution"]}
        return [found[role] for role in columns]

    def row_of(**cells):
        return [
            cells.get(role.rpartition(" ")[2] if "contribution" in role else role, "")
            for role in columns
        ]

    above = [["Uncertainty budget"], []] if chance(0.3) else []
    body = [cells(each, source) for each in inputs for source in each.sources]
    combined, name = Number(u / SIZE[part_unit], part_unit, digits), "y"
    if total == "above":
        above.append([choose(["Combined standard uncertainty", "uc", "Total"]), combined])
    elif total == "below":
        last = "contribution" if part else next(c for c in columns if c == "u" or "limit" in c)
        expanded = combined._replace(value=2 * combined.value)
        for label, figure in [
            (choose(["Combined standard uncertainty", "Combined Uncertainty (RSS)"]), combined),
            *[("Expanded uncertainty (k = 2)", expanded)] * chance(0.5),
        ]:
            body.append(row_of(**{"name": label, last: figure}))
    elif total == "result":
        name = "Rx"
        value = {"estimate": size(y, y_unit), "unit": y_unit} if has_estimates else {}
        own = {"contribution": contribution(u)} if part else {"u": combined}
        body.append(row_of(name=name, **value, **own))
    rows = [*above, [headers[role] for role in columns], *body]
    dof = 1 / inverse if inverse else math.inf
    return Made(rows, columns, len(above) + 1, len(inputs), name, y, u, dof, kind)
