"""Writes a file whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from equivalens.arguments import listed
from equivalens.errors import InputError

AnyPath: TypeAlias = str | os.PathLike[str]


def checked_paths(path: AnyPath, protected: Iterable[AnyPath]) -> list[AnyPath]:
    """Those that are `protected`, as a list."""
    is_one = isinstance(protected, str | os.PathLike)
    others: list[AnyPath] = [protected] if is_one else listed("protected", protected, "paths")  # type: ignore[list-item]
    for given in (path, *others):
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"{_named(given)} is not the path of a file")
    return others


def _named(given: object) -> str:
    """A result would print its whole report."""
    return f"a {type(given).__name__}" if hasattr(given, "to_dict") else repr(given)


def require_writable(path: AnyPath, protected: Iterable[AnyPath], noun: str) -> None:
    others = checked_paths(path, protected)
    if "\0" in os.fspath(path):
        raise InputError(f"{path!r} cannot be the name of a file")
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise InputError(f"{path}: the folder {folder} does not exist")
    if os.path.lexists(target) and not os.path.isfile(target):
        raise InputError(f"{path} is not an ordinary file; give the {noun} another name")
    if any(is_same_file(target, other) for other in others):
        raise InputError(f"{path} is an input of this evaluation; give the {noun} another name")
    if not os.access(folder, os.W_OK) or (
        os.path.exists(target) and not os.access(target, os.W_OK)
    ):
        raise InputError(f"{path}: there is no permission to write it")
    _refuse_if_held(path, noun)


def _refuse_if_held(path: AnyPath, noun: str) -> None:
    """On Windows, a file that Excel or Word has open can be neither written nor replaced."""
    if os.name == "nt" and os.path.isfile(path):
        try:
            os.rename(path, path)
        except PermissionError:
            raise InputError(
                f"{path} is open in another program, or locked; close it, or give the {noun} "
                "another name"
            ) from None


def is_same_file(path: AnyPath, other: AnyPath) -> bool:
    try:
        return os.path.samefile(path, other)
    except OSError:
        return os.path.realpath(path) == os.path.realpath(other)


@contextmanager
def replacing(path: AnyPath, noun: str) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)
    draft = Path(target).with_name(f".equivalens-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if os.path.exists(target):
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        _refuse_if_held(path, noun)
        raise InputError(f"{path} could not be written: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)
