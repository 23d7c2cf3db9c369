"""The connection behind --scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from equivalens.errors import InputError, warn


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://host:8786")
    try:
        import distributed
        from distributed.comm.addressing import resolve_address
    except ImportError:
        raise InputError('--scheduler needs Dask: run pip install "dask[distributed]"') from None
    connect: Any = distributed.Client
    try:
        # A client that is given a malformed address hangs when it is closed.
        resolve_address(address)
        client = connect(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    try:
        if not client.nthreads():
            warn(f"the cluster at {address} has no workers yet; the trials wait for one")
        yield client
    finally:
        with suppress(OSError):  # a client whose scheduler is gone would try to reconnect first
            client.close(timeout=2)
