"""Keeps a register that was read, so that the next run need not parse it. The files hold data, never code."""

from __future__ import annotations

import hashlib
import json
import secrets
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geofap.reading.elevation import cache_folder
from geofap.reading.registers.register import Register
from terrain.kernel_cache import source_key

_MOST_KEPT = 8


def cached(paths: Sequence[Path], read: Callable[[], Register], *, code: str, options: str = "") -> Register:
    """What `read` gives, which may depend only on the files, the module `code` and `options`."""
    try:
        file = cache_folder() / "registers" / f"{_key(paths, code, options)}.npz"
    except OSError:
        return read()
    with suppress(
        OSError, ValueError, KeyError, IndexError, EOFError, NotImplementedError, zipfile.BadZipFile
    ):
        return _load(file)
    entry = read()
    with suppress(OSError):
        # A file that changed while it was read must not be kept under its old key.
        if file.stem == _key(paths, code, options):
            _store(file, entry)
    return entry


def _key(paths: Sequence[Path], code: str, options: str) -> str:
    digest = hashlib.sha256(ascii((source_key(code), options, [path.name for path in paths])).encode())
    for path in paths:
        for file in sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]:
            with file.open("rb") as content:
                digest.update(ascii(file.name).encode() + hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()[:32]


def _store(file: Path, entry: Register) -> None:
    arrays: dict[str, Any] = {}
    index: dict[str, Any] = {"tables": [{}, {}], "lines": [entry.notes, entry.warnings, entry.mapped]}
    for number, (table, columns) in enumerate(
        zip((entry.links, entry.rejected), index["tables"], strict=True)
    ):
        for name, values in table.items():
            if values.dtype.kind in "bif":
                arrays[f"{number}.{name}"], columns[name] = values.to_numpy(), None
            else:
                codes, texts = pd.factorize(values, use_na_sentinel=False)
                arrays[f"{number}.{name}"] = codes.astype(np.int32)
                columns[name] = [str(values.dtype), texts.tolist()]
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f"{secrets.token_hex(8)}.npz")
    try:
        np.savez(draft, index=np.frombuffer(json.dumps(index).encode(), np.uint8), **arrays)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
    for old in sorted(file.parent.glob("*.npz"), key=lambda each: each.stat().st_mtime)[:-_MOST_KEPT]:
        old.unlink()


def _load(file: Path) -> Register:
    def column(values: np.ndarray, texts: list[Any] | None) -> pd.Series:
        if texts is None:
            return pd.Series(values)
        return pd.Series(np.array(texts[1], object)[values], dtype=texts[0])

    with file.open("rb") as content, np.load(content, allow_pickle=False) as arrays:
        index = json.loads(arrays["index"].tobytes())
        links, rejected = [
            pd.DataFrame({name: column(arrays[f"{number}.{name}"], texts) for name, texts in columns.items()})
            for number, columns in enumerate(index["tables"])
        ]
    with suppress(OSError):
        file.touch()
    return Register(links, rejected, *index["lines"])
