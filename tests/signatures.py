"""Keeps geofap/compiling/signatures.json, from which kernels are compiled before they are called.

    python -m tests.signatures            adds what has been compiled, and drops what no longer compiles
    python -m tests.signatures --check    fails if a kernel has been compiled for types that are not listed

Both read the kernels' cache, so they see what any process has run since the source last changed.

A type is written as NumPy's name for a number, as `element[dimensions layout]` for an array, or as a list for
a tuple. A record, a bundle or a named tuple is written as its key in the table of `types`.
"""

import importlib
import json
import sys
from itertools import count

from numba import types
from numba.core.errors import NumbaError
from numba.np.numpy_support import as_dtype

from geofap.compiling.signatures import FILE, numba_type
from geofap.solving.bundle import BundleType
from tests.support import ROOT

ADVICE = "Run their tests, and then: python -m tests.signatures"


def kernels():
    """Every kernel of the source, by its full name."""
    found = {}
    for file in sorted([*ROOT.glob("geofap/**/*.py"), *ROOT.glob("terrain/**/*.py")]):
        if "terrain.compiled" in file.read_text(encoding="utf-8"):
            module = importlib.import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
            for name, each in vars(module).items():
                is_kernel = hasattr(each, "py_func") and not each.targetoptions.get("no_cpython_wrapper")
                if is_kernel and each.__module__ == module.__name__:
                    found[f"{module.__name__}.{name}"] = each
    return found


def listed():
    stored = json.loads(FILE.read_text(encoding="utf-8"))
    return {
        name: [tuple(numba_type(each, stored["types"]) for each in arguments) for arguments in signatures]
        for name, signatures in stored["kernels"].items()
    }


def on_disk(kernel):
    return [tuple(signature) for signature, *_ in kernel._cache._cache_file._load_index()]


def left_out():
    """The kernels that are not listed, or that have been compiled for other types than are."""
    known = listed()
    return [
        name
        for name, kernel in kernels().items()
        if not known.get(name) or not set(on_disk(kernel)) <= set(known[name])
    ]


def written(kind, named):
    """The reverse of `numba_type`. It adds to `named`."""
    if isinstance(kind, types.Array):
        return f"{written(kind.dtype, named)}[{kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}]"
    if isinstance(kind, types.Record):
        dtype = as_dtype(kind)
        formats = [f"{dtype[name].shape or ''}{dtype[name].base}" for name in dtype.names]
        title = f"record {','.join(dtype.names[:3])}"
        content = {"names": dtype.names, "formats": formats, "aligned": dtype.isalignedstruct}
    elif isinstance(kind, BundleType):
        title = f"bundle {kind.title}"
        content = {field: written(each, named) for field, each in kind.fields.items()}
    elif isinstance(kind, types.BaseNamedTuple):
        title = f"tuple {kind.instance_class.__module__}.{kind.instance_class.__name__}"
        content = {field: written(each, named) for field, each in zip(kind.fields, kind, strict=True)}
    elif isinstance(kind, types.BaseTuple):
        return [written(each, named) for each in kind]
    else:
        return str(as_dtype(kind))
    keys = (f"{title} {number}".removesuffix(" 1") for number in count(1))
    return next(key for key in keys if named.setdefault(key, content) == content)


def _compiles(kernel, signature):
    try:
        kernel.compile(signature)
    except (NumbaError, TypeError):
        return False
    return True


def _still_listed(name, kernel, stored):
    for arguments in stored["kernels"].get(name, []):
        try:
            signature = tuple(numba_type(each, stored["types"]) for each in arguments)
        except (ImportError, AttributeError):  # a named tuple has moved
            continue
        if signature in on_disk(kernel) or _compiles(kernel, signature):
            yield signature


def write():
    stored, named, signatures = json.loads(FILE.read_text(encoding="utf-8")), {}, {}
    for name, kernel in kernels().items():
        kept = dict.fromkeys([*_still_listed(name, kernel, stored), *on_disk(kernel)])
        signatures[name] = [[written(each, named) for each in signature] for signature in kept]
        if len(kept) > 1:
            print(f"{name} has {len(kept)} signatures, which are each compiled. Delete any that is outdated.")

    def lines(table):
        return ",\n".join(f"  {json.dumps(key)}: {json.dumps(table[key])}" for key in sorted(table))

    text = f'{{"kernels": {{\n{lines(signatures)}\n}}, "types": {{\n{lines(named)}\n}}}}\n'
    FILE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if sys.argv[1:] != ["--check"]:
        write()
    if missing := left_out():
        sys.exit(f"Left out of {FILE.name}: {', '.join(missing)}. {ADVICE}")
