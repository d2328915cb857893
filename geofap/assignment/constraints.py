"""The choices that are made before the search, under which any rows can be put to the solver."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofap.assignment.channels import open_channels
from geofap.assignment.encoding import Encoding
from geofap.assignment.task import Task
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs


@dataclass(frozen=True)
class Constraints:
    model: RadioModel
    pairs: Pairs
    """Under the chosen polarisations."""
    sub_bands: np.ndarray

    def encode(
        self, rows: np.ndarray, standing_khz: np.ndarray, *, bands: list[Band] | None = None
    ) -> Encoding:
        """Those of these transmitters that are to get a frequency and do not yet stand on one."""
        transmitters = self.model.transmitters
        new = rows[transmitters.movable[rows] & (standing_khz[rows] == NO_FREQUENCY)]
        channels = open_channels(transmitters, new, self.sub_bands, bands=bands)
        return Encoding(Task(self.model, channels, standing_khz, self.pairs), rows)

    def with_model(self, model: RadioModel, polarization: np.ndarray) -> Constraints:
        """For a study whose matrix has grown."""
        return replace(self, model=model, pairs=model.matrix.levels.pairs(polarization))

    def without_background(self) -> Constraints:
        return replace(self, model=self.model.without_background())
