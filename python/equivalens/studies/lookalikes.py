"""Names that are probably one laboratory's, typed in two ways."""

import re
import unicodedata
from collections.abc import Iterable

from equivalens.errors import warn


def warn_of_lookalikes(labs: Iterable[str], where: str) -> None:
    first: dict[str, str] = {}
    for lab in dict.fromkeys(labs):
        folded = re.sub(r"[-_ ]|\.$", "", unicodedata.normalize("NFKC", lab).casefold())
        if (other := first.setdefault(folded, lab)) != lab:
            warn(f"{where}: '{other}' and '{lab}' are taken as two laboratories")
