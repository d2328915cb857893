"""Tells this package's code from any other version of it, whose results may differ."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def code_digest() -> str:
    """The same on every system, whatever line ends the files were given there."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*"), key=Path.as_posix):
        if path.suffix in (".py", ".csv"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
