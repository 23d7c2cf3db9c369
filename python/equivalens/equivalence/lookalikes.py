"""Names that are probably one laboratory's, typed in two ways."""

import re
import unicodedata
from collections.abc import Iterable

from equivalens.errors import warn


def folded_name(name: str) -> str:
    return re.sub(r"[-_ ]|\.$", "", unicodedata.normalize("NFKC", name).casefold())


def warn_of_lookalikes(labs: Iterable[str], where: str, kind: str = "laboratories") -> None:
    first: dict[str, str] = {}
    for lab in dict.fromkeys(labs):
        if (other := first.setdefault(folded_name(lab), lab)) != lab:
            warn(f"{where}: '{other}' and '{lab}' are taken as two {kind}")
