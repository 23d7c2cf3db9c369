"""The zip archive that holds the parts of an .xlsx or .ods file."""

import io
import zipfile
from typing import IO
from urllib.parse import unquote


def _key(name: str) -> str:
    """Part names are URIs with no letter case (ECMA-376, part 2), and some programs write \\."""
    return unquote(name).replace("\\", "/").lstrip("/").casefold()


class Archive:
    def __init__(self, data: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._parts = {_key(part.filename): part for part in self._zip.infolist()}
        self.unpacked_size = sum(part.file_size for part in self._zip.infolist())

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._parts

    def open(self, name: str) -> IO[bytes]:
        if name not in self:
            raise ValueError(f"it has no part {name}")
        return self._zip.open(self._parts[_key(name)])

    def read(self, name: str) -> bytes:
        with self.open(name) as part:
            return part.read()
