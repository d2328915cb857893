"""Types for the user's columns, where the file format has none or allows a mixture."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from geofap.reading.columns.cells import as_text, as_texts

WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?")


def from_numbers(typed: pd.Series, numbers: np.ndarray) -> pd.Series:
    """A column of text that was read as numbers. They are integers if they were typed so."""
    is_whole = typed.notna().any() and all(WHOLE.fullmatch(as_text(value)) for value in typed.dropna())
    return pd.Series(numbers).astype("Int64" if is_whole else float)


def from_text(typed: pd.Series, *, is_name: bool) -> pd.Series:
    """Text as numbers where that loses nothing: not 007, not 1.10, and no name such as 12.0."""
    texts = as_texts(typed)
    distinct = set(texts) - {""}
    if distinct and all(WHOLE.fullmatch(text) for text in distinct):
        return pd.Series([int(text) if text else None for text in texts], dtype="Int64")
    if distinct and not is_name and all(_is_plain_decimal(text) for text in distinct):
        return pd.Series([float(text or "nan") for text in texts])
    return typed


def respelled(typed: pd.Series, spellings: dict[str, str]) -> pd.Series:
    """A plan has other cells than its input, so "1,750 MHz" there could lose the clue to its comma."""
    pairs = zip(as_texts(typed), of_one_type(typed), strict=True)
    return pd.Series([spellings.get(text, cell) for text, cell in pairs], dtype=object)


def of_one_type(values: pd.Series) -> pd.Series:
    """Text, where numbers and text share a column."""
    if pd.api.types.infer_dtype(values) in ("mixed", "mixed-integer"):
        return pd.Series([text or None for text in as_texts(values)], dtype=object)
    return values


def _is_plain_decimal(text: str) -> bool:
    return _DECIMAL.fullmatch(text) is not None and repr(float(text)) in (text, f"{text}.0")
