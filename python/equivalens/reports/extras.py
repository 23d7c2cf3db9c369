"""The packages of the `report` extra."""

import importlib
import sys

from equivalens.errors import InputError


def require_extra(purpose: str, *packages: str) -> None:
    for package in packages:
        try:
            importlib.import_module(package)
        except ImportError:
            # A bare "pip" may belong to another environment than the one that is running.
            python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
            raise InputError(
                f"{purpose} needs the report extra; to install it, run: "
                f"{python} -m pip install matplotlib jinja2 python-docx"
            ) from None
