"""What a run has to tell its user, gathered along the way."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Notes:
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
