"""From a path to bytes, and from bytes to text."""

import codecs
import re
import stat
from pathlib import Path

from equivalens.errors import InputError

SIZE_LIMIT = 200_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western text has its accents among plain letters; other code pages give runs of high bytes.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")


def refuse_oversize(size: int, subject: str) -> None:
    if size > SIZE_LIMIT:
        raise InputError(f"{subject} is {size / 1e6:.1f} MB; the limit is {SIZE_LIMIT / 1e6:g} MB")


def read_bytes(path: Path) -> bytes:
    """The content of a regular file that is within the size limit."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder; name a file in it")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file")
        refuse_oversize(status.st_size, path.name)
        return path.read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the file cannot be read ({error})") from None


def decode(data: bytes, name: str) -> str:
    """Text with line feeds for line ends, and with no byte-order mark."""
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if b"\0" in data and not encoding:
            raise InputError(f"{name} is a binary file, not text") from None
        if encoding or _NOT_WESTERN.search(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line}: the encoding is not UTF-8, UTF-16 or Windows-1252, or the "
                "file is binary; save it as UTF-8 text"
            ) from None
        text = data.decode("cp1252")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if control := _BINARY.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{name}, line {line}: the control character U+{ord(control[0]):04X} is not text; "
            "the file is binary or damaged"
        )
    return text


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4 and min(even_zeros, odd_zeros) == 0:
        return "utf-16-le" if odd_zeros else "utf-16-be"
    return None
