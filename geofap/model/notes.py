"""What a run has to tell its user, gathered along the way."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geofap.wording import counted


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


@dataclass(frozen=True)
class Notes:
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    defaults: list[DefaultUsed] = field(default_factory=list)

    def default_lines(self) -> list[str]:
        return [f"geofap's own defaults were used: {'; '.join(map(str, self.defaults))}"] * bool(
            self.defaults
        )
