"""TOML files, as Notepad and word processors leave them."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from geofap.errors import InputError
from geofap.reading.formats.text import decode, read_bytes
from geofap.reading.limits import MAX_SMALL_FILE_BYTES

_DOUBLE_QUOTES = '"\u201c\u201d\u201e'
_SINGLE_QUOTES = "'\u2018\u2019"
_TOKEN = re.compile(
    r"(?P<kept>#.*|\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|'[^'\n]*')"
    r'|"(?P<folder>[^"\n]*\\)"(?=[ \t]*(?:[,\]}]|#[^"\n]*$|$))'
    r'|"(?P<basic>(?:[^"\\\n]|\\.)*)"'
    rf"|[{_DOUBLE_QUOTES}](?P<curly>[^{_DOUBLE_QUOTES}\n]*)[{_DOUBLE_QUOTES}]"
    rf"|[{_SINGLE_QUOTES}](?P<curly_single>[^{_SINGLE_QUOTES}\n]*)[{_SINGLE_QUOTES}]"
    r"|(?P<sign>[\u2212\u2013])|(?P<space>[\xa0\u202f\u3000\u200b\ufeff])",
    re.MULTILINE,
)
_MEANT_ESCAPE = re.compile(r'\\(?:[\\"]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
_REMEDIES = (
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write numbers with a decimal point and no thousands separator: 0.15."),
    (r"=\s*[-+]?\.\d|=\s*[-+]?\d+\.\s*(#|$)", "Put a digit on both sides of the decimal point: 0.5."),
    (r"=\s*[-+]?[\d.]+\s*[A-Za-z%]+\s*(#|$)", "Write the number alone; its unit is in the key's name."),
    (r"(?i)=\s*(true|false|yes|no)\s*(#|$)", "Write true or false, in lower case."),
    (r"=\s*(#|$)", "Give it a value, or delete the line."),
    (r"=\s*[^\s\d\"'\[{+-]", 'Put text in quotes: key = "text".'),
    (r"^\s*(;|//)", "Start a comment with #."),
    (r"^\s*[\w.]+\s*(:|\s\S)(?!.*=)(?<!=)", "Write it as key = value."),
)


def read_settings_file(path: Path) -> dict[str, Any]:
    """The tables of a TOML file, not yet validated.

    No setting holds a control character, so a lone backslash in quotes is taken as typed.
    """
    if path.is_file() and path.stat().st_size == 0:
        return {}
    raw = read_bytes(path, limit_bytes=MAX_SMALL_FILE_BYTES)
    text = decode(raw, path.name, remedy="Save it as UTF-8.").text
    try:
        return tomllib.loads(_TOKEN.sub(_mend, text))
    except (ValueError, RecursionError) as error:
        raise InputError(_describe(path.name, text, str(error))) from None


def _mend(token: re.Match[str]) -> str:
    kind = token.lastgroup or "kept"
    if kind in ("kept", "sign", "space"):
        return {"sign": "-", "space": " "}.get(kind, token.group())
    content = token.group(kind)
    is_network_share = re.match(r"\\\\[^\\]+\\[^\\]", content)
    if is_network_share or "\\" in _MEANT_ESCAPE.sub("", content) or kind == "curly_single":
        content = content.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{content}"'


def _describe(name: str, text: str, complaint: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    number = min(int(place.group(1)), len(lines)) if place and place.group(1) else len(lines)
    line = lines[number - 1].strip()[:200]
    remedy = next(
        (remedy for pattern, remedy in _REMEDIES if re.search(pattern, line)),
        "Check that quotes and brackets are closed, here and on the line above.",
    )
    if re.search("twice|overwrite", complaint):
        remedy = "It is given twice; keep one."
    problem = complaint[: place.start()] if place else complaint
    return f"{name}, line {number}: `{line}` is not valid TOML ({problem}). {remedy}"
