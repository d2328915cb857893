"""The kits and prices of [design], as far as they are known."""

from __future__ import annotations

import math
from dataclasses import dataclass

from geofap.network.inputs import Inputs
from geofap.network.kits import Kit
from geofap.network.notes import Notes
from geofap.reading.kits import read_kits
from geofap.settings.schema import DesignSettings


@dataclass(frozen=True)
class Prices:
    kits: list[Kit]
    design: DesignSettings
    are_invented: bool

    def of_masts(self, raised_m: float) -> float:
        """For so many metres above what stands there. NaN if masts have no price."""
        per_m = self.design.mast_cost_per_m
        return math.nan if per_m is None else per_m * max(raised_m, 0)

    def of_new_site(self, mast_m: float) -> float:
        site, raised_m = self.design.new_site_cost, mast_m - self.design.new_site_height_m
        return math.nan if site is None else site + (self.of_masts(raised_m) if raised_m > 0 else 0)


def read_prices(inputs: Inputs) -> Prices:
    """The example kits count only for a network that was designed with them."""
    design, named = inputs.settings.design, set(inputs.network.links.kit) - {""}
    kits = read_kits(inputs.settings, Notes())[0] if design.kits or named else []
    are_invented = design.kits is None and any(kit.name in named for kit in kits)
    return Prices(kits if design.kits or are_invented else [], design, are_invented)
