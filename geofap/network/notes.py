"""What a run has to tell its user, gathered along the way."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from geofap.wording import counted, listing

FileRole = Literal["network", "settings", "data"]


@dataclass(frozen=True)
class Notice:
    """A warning. Code decides by its `code`, `links` and `values`, and never by its words."""

    code: str
    sentence: str
    """A format string of `values`, of `{ids}`, which lists the links, and of `{links}`, which counts them."""
    links: tuple[str, ...] = ()
    values: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.sentence.format(
            links=counted(len(self.links), "link"), ids=listing(self.links), **self.values
        )


def about_links(code: str, ids: Iterable[str], sentence: str, **values: Any) -> list[Notice]:
    """One warning that names these links, or no warning if there are none."""
    distinct = tuple(dict.fromkeys(ids))
    return [Notice(code, sentence, distinct, values)] if distinct else []


def in_words(code: str, texts: Iterable[str]) -> list[Notice]:
    """Warnings about files and settings, which are already worded and concern no link in particular."""
    return [Notice(code, "{text}", values={"text": text}) for text in texts]


@dataclass(frozen=True)
class DefaultUsed:
    """A value of geofap's own that stood in for one that the user did not give."""

    key: str
    value: Any
    links: np.ndarray
    """Rows of the network's links."""

    def __str__(self) -> str:
        value = f"{self.value:g}" if isinstance(self.value, int | float) else self.value
        return f"{self.key} = {value} ({counted(len(self.links), 'link')})"


class Detail(str):
    """A line of what was understood that holds no default, guess or omission, so that it can go unprinted."""

    __slots__ = ()


def without_details(understood: Sequence[str]) -> list[str]:
    """A heading stays if any line that is indented under it does."""
    kept: list[str] = []
    for line in reversed(understood):
        if not isinstance(line, Detail) or (kept and kept[-1].startswith(" ") and not line.startswith(" ")):
            kept.append(line)
    return kept[::-1]


@dataclass(frozen=True)
class Notes:
    understood: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    defaults: list[DefaultUsed] = field(default_factory=list)
    files_read: list[tuple[str, FileRole]] = field(default_factory=list)

    def __add__(self, other: Notes) -> Notes:
        return Notes(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def warn(self, code: str, *texts: str) -> None:
        self.warnings.extend(in_words(code, texts))

    def read(self, *paths: object, role: FileRole = "data") -> None:
        """Note files that were read, so that nothing is written over them. Other sources are passed over."""
        named = [os.fspath(path) for path in paths if isinstance(path, str | os.PathLike)]
        self.files_read.extend((os.path.realpath(name), role) for name in named)

    def default_lines(self) -> list[str]:
        if not self.defaults:
            return []
        return [f"geofap's own defaults were used: {'; '.join(map(str, self.defaults))}"]
