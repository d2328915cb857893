"""Bytes from disk, and text from bytes, whatever program saved them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from geofap.errors import InputError
from geofap.reading.formats.encodings import NAME_THE_ENCODING, infer_encoding
from geofap.reading.limits import MAX_UNPACKED_BYTES

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)


class Decoded(NamedTuple):
    text: str
    encoding: str
    doubt: str = ""
    """A warning, where the encoding had to be inferred from the look of the text."""


def read_bytes(path: Path, *, limit_bytes: int = MAX_UNPACKED_BYTES) -> bytes:
    """A whole file that is neither empty nor past the limit."""
    if path.is_file() and path.stat().st_size > limit_bytes:
        raise InputError(
            f"{path.name} is larger than the limit of {limit_bytes // 2**20} MB for such a file."
        )
    return read_start(path, limit_bytes)


def read_start(path: Path, size_bytes: int) -> bytes:
    """The first bytes of a file that is not empty."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            start = file.read(min(size_bytes, path.stat().st_size))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened ({error.strerror}). Close any program that has it locked, and check "
            "that you may read it."
        ) from None
    if not start:
        raise InputError(f"{path.name} is empty. Save or copy it again.")
    return start


def decode(raw: bytes, name: str, *, encoding: str | None = None, remedy: str = NAME_THE_ENCODING) -> Decoded:
    """Text with plain line ends. A byte-order mark wins over `encoding`, which wins over inference."""
    stated = _marked_encoding(raw) or encoding
    encoding, doubt = infer_encoding(raw, name, remedy=remedy) if stated is None else (stated, "")
    check_encoding(encoding)
    try:
        text = raw.decode(encoding)
        text.encode()
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{name}, line {line}: this is not {encoding} text. {remedy}") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{name} is not a text file, or is damaged. Export it again.")
    return Decoded(re.sub(r"\r+\n?", "\n", text), encoding, doubt)


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"--encoding: '{encoding}' is unknown. Try utf-8, cp949 or cp1252.") from None


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even_zeros, odd_zeros = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even_zeros, odd_zeros) > len(raw[:2000]) / 5 > 4 * min(even_zeros, odd_zeros):
        return "UTF-16-LE" if odd_zeros > even_zeros else "UTF-16-BE"
    return None
