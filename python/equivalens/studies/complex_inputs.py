"""The complex inputs of a study."""

import math
from typing import Any

import numpy as np

from equivalens.propagation.complex_inputs import ComplexNormal
from equivalens.propagation.composite import Readings
from equivalens.studies.arrays import read_array
from equivalens.studies.columns import Columns
from equivalens.studies.settings import Section
from equivalens.tables.observations import read_observations
from equivalens.tables.units import SharedUnit

_NUMBERS = ("real", "imag", "u", "u_real", "u_imag", "r", "dof")
_OWN_KEYS = ("real", "imag", "u_real", "u_imag")
_NAMES = ("complex_normal", "complex_readings")


def _written_number(text: Any) -> complex | None:
    """Such as "0.1 - 0.2j"."""
    try:
        number = complex("".join(text.replace("−", "-").split())) if "j" in text else None
    except (AttributeError, TypeError, ValueError):
        return None
    return number if number is not None and np.isfinite(number) else None


def _holds_complex(written: Any) -> bool:
    if isinstance(written, list):
        return any(map(_holds_complex, written))
    return _written_number(written) is not None


def is_complex_input(written: Any) -> bool:
    if not isinstance(written, dict):
        return _written_number(written) is not None
    if written.get("distribution") in _NAMES or written.keys() & _OWN_KEYS:
        return True
    is_stated = "table" not in written and _holds_complex(written.get("value"))
    return is_stated or _holds_complex(written.get("observations"))


def read_complex_input(listed: Section, key: str, names: list[str]) -> Any:
    if not isinstance(listed.raw(key), dict):
        return _written_number(listed.raw(key))
    entry, unit = listed.section(key), SharedUnit()
    if stated := entry.text("unit", default=None):
        unit.meet(stated, entry.where("unit"))
    if "observations" in entry:
        entry.allow("distribution", "observations", "unit", "columns")
        entry.choice("distribution", ("readings", "complex_readings"), default=None)
        observations = _observations(entry, names, unit)
        with entry.naming_errors():
            return Readings(observations, unit=unit.unit)
    if "U" in entry:
        entry.fail("U", "a complex input takes u, the standard uncertainty of each part")
    entry.allow("distribution", "value", "cov", "unit", "table", "correlation", *_NUMBERS)
    entry.choice("distribution", ("normal", "complex_normal"), default=None)
    return _normal(entry, unit)


def _numbers(entry: Section, key: str) -> Any:
    """One number or nested lists, in which a complex one is text."""
    if isinstance(written := entry.raw(key), list):
        items = entry.entries(key)
        found = [_numbers(items, each) for each in items]
        if len(set(map(np.shape, found))) > 1:
            entry.fail(key, "the rows differ in length")
        return np.array(found, complex)
    if not isinstance(written, str):
        return complex(entry.number(key))
    if (number := _written_number(written)) is None:
        entry.fail(key, f'{written!r} is no complex number, such as "0.1 - 0.2j"')
    return number


def _observations(entry: Section, names: list[str], unit: SharedUnit) -> Any:
    if isinstance(entry.raw("observations"), list):
        return _numbers(entry, "observations")
    file, headers = (
        entry.file("observations"),
        [f"{n}_{p}" for n in names for p in ("real", "imag")],
    )
    parts, unread = read_observations(file, headers, unit)
    entry.inputs.leave_unread(file, unread)
    return parts[:, ::2] + 1j * parts[:, 1::2]


def _normal(entry: Section, unit: SharedUnit) -> Any:
    columns = Columns(entry, unit) if "table" in entry else None

    def figure(key: str) -> Any:
        if columns and isinstance(entry.raw(key), str):
            return columns.numbers(entry, key)
        return math.inf if key == "dof" and entry.raw(key) == math.inf else entry.number(key)

    if "value" in entry and ("real" in entry or "imag" in entry or columns):
        entry.fail("value", "give either this, or real and imag, which may name columns")
    z = _numbers(entry, "value") if "value" in entry else figure("real") + 1j * figure("imag")
    ways = [keys for keys in (["u"], ["cov"], ["u_real", "u_imag"]) if set(keys) & set(entry)]
    if len(ways) > 1 or ("r" in entry and ways in ([], [["cov"]])):
        entry.fail("", "give u, or u_real and u_imag, with any r; or else cov")
    if not ways and not {"dof", "correlation", "distribution"} & set(entry) and not unit.unit:
        return z
    spread: dict[str, Any] = {"cov": read_array(entry, "cov")} if "cov" in entry else {"u": 0}
    if ways and "cov" not in entry:
        if "u" in entry and isinstance(entry.raw("u"), list):
            entry.fail("u", "for the two parts, give u_real and u_imag")
        spread["u"] = real, imag = figure(ways[0][0]), figure(ways[0][-1])
        if "r" in entry:
            r = figure("r")
            if np.any(np.abs(r) > 1) or np.any(real < 0) or np.any(imag < 0):
                entry.fail("r", "a correlation lies from -1 to 1, and a u is zero or more")
            entries = np.broadcast_arrays(real**2, r * real * imag, r * real * imag, imag**2)
            spread = {"cov": np.stack(entries, -1).reshape(*entries[0].shape, 2, 2)}
    elif not ways and {"dof", "correlation", "distribution"} & set(entry):
        entry.fail("u", "this key is missing")
    is_matrix = isinstance(entry.raw("correlation", default=None), str | list | dict)
    correlation = (
        read_array(entry, "correlation") if is_matrix else entry.number("correlation", default=None)
    )
    if correlation is not None and not np.ndim(z):
        entry.fail("correlation", "this joins the elements of an array; that of the two parts is r")
    dof = figure("dof") if "dof" in entry else None
    with entry.naming_errors():
        return ComplexNormal(z, dof=dof, unit=unit.unit, correlation=correlation, **spread)
