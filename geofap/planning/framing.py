"""The choices that are made before the search, under which any rows can be put to the solver."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofap.interference.pairs import Pairs
from geofap.interference.study import Study
from geofap.planning.channels import open_channels
from geofap.planning.encoding import Encoding
from geofap.planning.task import Task
from geofap.radio.bands import NO_FREQUENCY, Band


@dataclass(frozen=True)
class Framing:
    study: Study
    pairs: Pairs
    """Under the chosen polarisations."""
    halves: np.ndarray

    def encode(
        self, rows: np.ndarray, standing_khz: np.ndarray, *, bands: list[Band] | None = None
    ) -> Encoding:
        """Those of these transmitters that are to get a frequency and do not yet stand on one."""
        transmitters = self.study.transmitters
        new = rows[transmitters.movable[rows] & (standing_khz[rows] == NO_FREQUENCY)]
        channels = open_channels(transmitters, new, self.halves, bands=bands)
        return Encoding(Task(self.study, channels, standing_khz, self.pairs), rows)

    def with_study(self, study: Study, polarization: np.ndarray) -> Framing:
        """For a study whose matrix has grown."""
        return replace(self, study=study, pairs=study.matrix.levels.pairs(polarization))

    def without_background(self) -> Framing:
        return replace(self, study=self.study.without_background())
