"""Writes to streams that may lack Unicode, without changing what a number says."""

import errno
import json
import re
import sys
import unicodedata
from contextlib import suppress
from typing import TextIO

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789+-")
_BEYOND_ASCII = re.compile(f"[{_SUPERSCRIPTS}]+|[^\x00-\x7f]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_STAND_INS = {
    **dict.fromkeys("−–—─━", "-"),
    **dict.fromkeys("│┃", "|"),
    **dict.fromkeys("µμ", "u"),
    **dict.fromkeys("×·⋅", "*"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "∞": "inf",
    "→": "->",
    "√": "sqrt",
    "°": "deg",
    "Ω": "ohm",
    "χ": "chi",
    "τ": "tau",
    "σ": "sigma",
    "ν": "nu",
    "α": "alpha",
}


def show(text: str) -> None:
    _write(text, sys.stdout)


def show_json(text: str) -> None:
    _write(re.sub("[^\x00-\x7e]", lambda char: json.dumps(char[0])[1:-1], text), sys.stdout)


def tell(message: str) -> None:
    """One line on standard error, which may quote anything that a file held."""
    with suppress(OSError):
        _write(_CONTROL.sub(lambda char: ascii(char[0])[1:-1], message), sys.stderr)


def _write(text: str, stream: TextIO | None) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"

    def printable(match: re.Match[str]) -> str:
        try:
            match[0].encode(encoding)
        except UnicodeEncodeError:
            return _stand_in(match[0])
        return match[0]

    try:
        stream.write(_BEYOND_ASCII.sub(printable, text.rstrip("\n")) + "\n")
        stream.flush()
    except OSError as error:
        if error.errno == errno.EINVAL:  # how Windows says that the reader has gone
            raise BrokenPipeError from error
        raise


def _stand_in(text: str) -> str:
    if text[0] in _SUPERSCRIPTS:
        return "^" + text.translate(_LOWERED)
    if stand_in := _STAND_INS.get(unicodedata.normalize("NFC", text)):
        return stand_in
    if "\u2500" <= text <= "\u257f":  # the corners and crossings of a frame
        return "+"
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return plain if plain.isascii() else ascii(text)[1:-1]
