"""From a unit as metrologists write it to text that Pint reads in the same way."""

import re
from typing import Any

from equivalens.errors import InputError
from equivalens.units.labels import plain_label

_SIGNS = {"℃": "°C", "º": "°", "\u2126": "Ω", "μ": "µ", "−": "-", "⋅": "*", "·": "*", "×": "*"}
_SIGNS |= {"″": "arcsec", "′′": "arcsec", "′": "arcmin", "‰": "permille", "Ohm": "ohm"}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⋅", "0123456789-.")
_PHRASES = [
    (r"(?:°|(?<![^\W_])(?i:deg(?:rees?|\.)?)) ?([CFK])(?![^\W\d])", r"°\1"),
    (r"(?:°|(?i:deg(?:rees?|\.)?)) ?(?i:celsius)|\boC\b", "°C"),
    (r"(?:°|(?i:deg(?:rees?|\.)?)) ?(?i:fahrenheit)", "°F"),
    (r"(?:Δ|delta_)?([mµu])(?:°|deg)C", r"\1K"),  # a fraction of a degree is a difference
    (r"(?:°|Δ ?)(?=[mµu]?K\b)", ""),
    (r"Δ ?", "delta_"),
    (r"% ?(?i:r\.? ?h\.?)|% ?\((?i:rh)\)", "%"),
    (r"\b(?:r|rev|revs) ?/ ?min\b|\bRPM\b", "rpm"),
    (r"\b(?:r|rev|revs) ?/ ?s\b", "rps"),
    (r"(?:√|\brt)\(?(\w*Hz|s|h)\b\)?|sqrt\((\w+)\)", r"(\1\2**0.5)"),
    (r"\bmcd\b", "millicandela"),
    (r"\b[µu](?:ε|strain)\b", "ppm"),
    (r"\b([mµukM]?)Torr\b", r"\1torr"),
    (r"\b([mµukMcd]?N)([cm]?m)(?![^\W\d])", r"(\1*\2)"),
    (r"\b([mµunk]?(?:N|Pa|A|V|J|W))s(?![^\W\d])", r"(\1*s)"),  # and no plural
    (r"(?<=[^\W\d_])(-?\d)(?![\w.])", r"**\1"),  # as in m2 and mol-1
]
# What each may mean. The patterns are tried on Pint's text.
_AMBIGUOUS = {
    r"\bppt\b": "'pmol/mol' for parts per trillion, or '‰' for parts per thousand",
    r"\bmils?\b": "'thou' for a thousandth of an inch, or 'mrad' or '°' for an angle",
    r"\btons?\b": "'t' for the tonne, or 'short_ton' or 'long_ton'",
    r"\bms ?(?:\*\*|\^) ?\(?-": "'m/s' or 'm s⁻²' for metres, or '1/ms' for milliseconds",
    r"W ?/ ?\(?mK\b": "'W/(m·K)' for a conductivity, or 'kW/K' for watts per millikelvin",
    r"% ?[^\W\d]": "'%' alone, and put what it is a share of into the model",
}
_WORD = re.compile(r"[^\W\d]\w*")
_PREFIXES = (
    *("atto", "femto", "pico", "nano", "micro", "milli", "centi", "deci"),
    *("deca", "hecto", "kilo", "mega", "giga", "tera", "peta"),
)
_TAKE_A_PREFIX = """
meter gram second ampere kelvin mole candela radian steradian hertz newton pascal joule watt coulomb
volt farad ohm siemens weber tesla henry lumen lux becquerel gray sievert katal liter bar torr
electron_volt dalton metric_ton calorie watt_hour volt_ampere ampere_hour poise stokes gauss oersted
curie rem rads roentgen barn galileo molar degree arcsecond force_gram force_pound bit byte meter_Hg
grade counts_per_second meter_H2O pound_force_per_square_inch
"""
_RARELY_PREFIXED = {"inch": ("micro",), "year": ("kilo", "mega", "giga")}
_CONSTANTS = re.compile(r".*(?:constant|speed_of_light|number|_mass|moment|g_factor)|pi|zeta")


def for_pint(label: str, registry: Any) -> str:
    """Refuses a label that may mean two units, or that Pint would take for one that nobody uses."""
    text = plain_label(label)
    text = re.sub(
        r"[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+(?:⋅[⁰¹²³⁴⁵⁶⁷⁸⁹]+)?",
        lambda power: "**" + power[0].translate(_SUPERSCRIPTS),
        text,
    )
    for written, read in _SIGNS.items():
        text = text.replace(written, read)
    for pattern, read in _PHRASES:
        text = re.sub(pattern, read, text)
    for pattern, readings in _AMBIGUOUS.items():
        if re.search(pattern, text):
            raise InputError(f"the unit '{label}' may be read in two ways; write {readings}")
    if _has_product_after_solidus(text):
        raise InputError(
            f"the unit '{label}' may be read in two ways; bracket the divisor, as in 'J/(kg·K)', "
            "or put the last factor first, as in 'J·K/kg'"
        )
    for word in _WORD.findall(re.sub(r"°[CF]", "", text)):
        _require_usual(word, label, registry)
    return text


def _has_product_after_solidus(text: str) -> bool:
    text = re.sub(r" ?(?:\*\*|\^) ?(?:\([-\d./ ]+\)|-?[\d.]+)", "", text)
    groups = []
    while found := re.search(r"\(([^()]*)\)", text):
        groups.append(found[1])
        text = f"{text[: found.start()]} x {text[found.end() :]}"
    return any(re.search(r"/ *[^/* ]+(?: *\* *| +)[^/* ]", each) for each in [*groups, text])


def _require_usual(word: str, label: str, registry: Any) -> None:
    for prefix, name, _ in registry.parse_unit_name(word)[:1]:
        allowed = _PREFIXES if name in _TAKE_A_PREFIX.split() else _RARELY_PREFIXED.get(name, ())
        is_constant = _CONSTANTS.fullmatch(name) and name != "atomic_mass_constant"
        if (prefix and prefix not in allowed) or is_constant:
            taken = f"{prefix}{name}".replace("_", " ")
            raise InputError(
                f"the unit '{label}' is not known: '{word}' would be the {taken}. Check the case "
                "of its letters, and put · between the units of a product"
            )
