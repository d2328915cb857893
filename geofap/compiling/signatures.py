"""Every kernel with the types of its arguments, so that it can be compiled without data to call it on.

`python -m tests.signatures` writes the list, from the kernels that have been run, and describes its form.
"""

import json
import pkgutil
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import from_dtype, types

FILE = Path(__file__).with_suffix(".json")


@cache
def _listed() -> dict[str, dict[str, Any]]:
    return dict(json.loads(FILE.read_text(encoding="utf-8")))


def kernel_names() -> list[str]:
    """Each with its module, as in `terrain.p452.loss.evaluate_paths`."""
    return list(_listed()["kernels"])


def compile_kernel(name: str) -> None:
    """Compile a kernel and store it on disk, or load it if it is there."""
    for arguments in _listed()["kernels"][name]:
        pkgutil.resolve_name(name).compile(tuple(numba_type(each, _listed()["types"]) for each in arguments))


def numba_type(written: str | list[Any], named: dict[str, Any]) -> Any:
    """The type that the list writes so. `named` is the list's table of records, bundles and named tuples."""
    if isinstance(written, list):
        return types.Tuple([numba_type(each, named) for each in written])
    if written.endswith("]"):
        element, _, form = written[:-1].rpartition("[")
        words: list[Any] = form.split()
        return types.Array(numba_type(element, named), int(words[0]), words[1], readonly="readonly" in words)
    if written not in named:
        return from_dtype(np.dtype(written))
    kind, name, *_ = written.split()
    if kind == "record":
        return from_dtype(np.dtype(named[written]))
    fields = {field: numba_type(each, named) for field, each in named[written].items()}
    if kind == "bundle":
        from geofap.solving.bundle import BundleType  # late, as it brings in the whole solver

        return BundleType(name, fields)
    return types.BaseTuple.from_types(list(fields.values()), pkgutil.resolve_name(name))
