"""Connects to a Dask scheduler, when one is named."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from geofap.errors import InputError

_CONNECT_SECONDS = 10


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from dask.distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In the geofap folder, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Start one with `dask "
            "scheduler`, or leave the option out to compute on this machine."
        ) from None
    from terrain.cluster import Cluster

    with client:
        yield Cluster(client)
