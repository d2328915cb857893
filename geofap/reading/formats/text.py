"""Bytes from disk, and text from bytes, whatever program saved them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from geofap.errors import InputError
from geofap.reading.limits import MAX_UNPACKED_BYTES

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
NAME_THE_ENCODING = "Save it as UTF-8, or name its encoding with --encoding (such as cp949, cp1252, cp1251)."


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
            f"{path} cannot be opened ({error.strerror}). Close any program that has it locked."
        ) from None
    if not start:
        raise InputError(f"{path.name} is empty. Save or copy it again.")
    return start


def decode(raw: bytes, name: str, *, encoding: str | None = None, remedy: str = NAME_THE_ENCODING) -> Decoded:
    """Text with plain line ends. A byte-order mark wins over `encoding`, which wins over inference."""
    encoding = _marked_encoding(raw) or encoding
    doubt = ""
    if encoding is None:
        encoding = infer_encoding(raw, name, remedy=remedy)
        doubt = encoding_doubt(raw, name, encoding, remedy=remedy)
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


def infer_encoding(raw: bytes, name: str, *, remedy: str = NAME_THE_ENCODING) -> str:
    """UTF-8, or else whichever of the Korean and Western code pages gives likely text."""
    if _try_decoding(raw, "UTF-8") is not None:
        return "UTF-8"
    lenient = raw.decode("UTF-8", errors="replace")
    if (
        len(_NOT_ASCII.findall(lenient)) >= 2 * lenient.count("\ufffd")
        and _try_decoding(raw, "CP949") is None
    ):
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise InputError(f"{name} is UTF-8 but for a stray byte on line {line}. Type that line again.")
    korean = _try_decoding(raw, "CP949")
    if korean is not None and _looks_korean(korean):
        return "CP949"
    western = _try_decoding(raw, "CP1252")
    if western is not None and not re.search(r"[^\x00-\x7f\xa0]{4}", western):
        return "CP1252"
    raise InputError(f"{name} is not UTF-8, Korean (CP949) or Western (CP1252) text. {remedy}")


def encoding_doubt(raw: bytes, name: str, encoding: str, *, remedy: str = NAME_THE_ENCODING) -> str:
    """The warning that shows a word as the inferred code page spells it."""
    if encoding == "UTF-8":
        return ""
    word = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", raw.decode(encoding))
    sample = word.group() if word else ""
    return f"{name} does not state its encoding and was read as {encoding}. Is '{sample}' wrong? {remedy}"


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even_zeros, odd_zeros = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even_zeros, odd_zeros) > len(raw[:2000]) / 5 > 4 * min(even_zeros, odd_zeros):
        return "UTF-16-LE" if odd_zeros > even_zeros else "UTF-16-BE"
    return None


def _try_decoding(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def _looks_korean(text: str) -> bool:
    # A Western accent and the letter after it decode too, but to rare syllables or to Hanja.
    # Lead bytes A1 to A3 are punctuation, such as the degree sign; B0 to C8 are the common syllables.
    pairs = [character.encode("cp949") for character in _NOT_ASCII.findall(text)]
    common = sum(pair[-1] >= 0xA1 and (0xA1 <= pair[0] <= 0xA3 or 0xB0 <= pair[0] <= 0xC8) for pair in pairs)
    return common >= 0.8 * len(pairs)
