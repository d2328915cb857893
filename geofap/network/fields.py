"""Every column that geofap reads or writes: its name, label, unit, default and meaning.

A new column takes a row here. The readers then know it, the writers label it, and docs/reference/columns.md
lists it. There, the docstring of a group of results gives its heading and its introduction.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any, Literal

from geofap.network.tables import ENDS, at_end
from geofap.settings.schema import RadioSettings

_UNITS = {"percent": "%", "deg": "degrees", "mbps": "Mbit/s"}
_UNITS |= {unit.lower(): unit for unit in ("m", "km", "MHz", "dB", "dBi", "dBm")}

End = Literal["", "both", "sender", "receiver"]


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    """If there is a column for each end, {} stands for A or B."""
    help: str
    valid: tuple[float, float] = (-math.inf, math.inf)
    other_unit: str = ""
    """For a name that does not end in its unit."""
    end: End = ""
    """Which end of a one-way link uses it; blank unless there is a column for each end."""
    is_lenient: bool = False
    """Users' files often hold something else under such a name, so what cannot be read is only a warning."""

    @property
    def unit(self) -> str:
        return self.other_unit or _UNITS.get(self.name.rpartition("_")[2], "")

    @property
    def default(self) -> Any:
        """That of the key of [radio] which fills its blanks, or None."""
        setting = RadioSettings.model_fields.get(self.name)
        return setting and setting.default

    @property
    def labels(self) -> dict[str, str]:
        """By column: its own name, and that of each end if it has ends."""
        label = f"{self.label} ({self.unit})" if self.unit else self.label
        of_ends = {at_end(self.name, end): label.format(end.upper()) for end in ENDS if self.end}
        return {self.name: re.sub(r"( at| sent from)? \{\}", "", label)} | of_ends


def _group(*fields: Field, end: End = "", is_lenient: bool = False) -> dict[str, Field]:
    return {each.name: replace(each, end=each.end or end, is_lenient=is_lenient) for each in fields}


_POWER_DBM, _EIRP_DBM = (-50, 70), (-50, 120)
_RADII = "first Fresnel radii"
_OUTAGE = "of the year; meaningless under a negative net fade margin"

IDENTITY = _group(
    Field("id", "ID", "the name of the node or link; links without get L001, L002 and so on"),
    Field("peer", "Peer", "on a node, the node that it links to"),
    Field("node", "Node {}", "the id of the end's node", end="both"),
)
POSITION = _group(
    Field("lon", "Longitude at {}", "in WGS 84", other_unit="degrees"),
    Field("lat", "Latitude at {}", "in WGS 84", other_unit="degrees"),
    Field("x", "Easting at {}", "in the layer's CRS"),
    Field("y", "Northing at {}", "in the layer's CRS"),
    Field("mgrs", "MGRS reference at {}", "in WGS 84; it means the middle of its square"),
    end="both",
)
LABELS = _group(
    Field("call_sign", "Call sign at {}", "of the station"),
    Field("antenna_model", "Antenna model at {}", "as it is filed; a neighbour's may choose its pattern"),
    Field("radio_model", "Radio model at {}", "as it is filed; a neighbour's may choose its radio"),
    end="both",
    is_lenient=True,
)
"""Text that goes on the papers. It changes no level, unless the settings know a neighbour's model."""
EQUIPMENT = _group(
    Field("height_m", "Antenna height at {}", "above the ground", (0.1, 1000)),
    Field("gain_dbi", "Gain at {}", "the antenna's peak gain", (0, 70)),
    Field("power_dbm", "Power at {}", "the most that is sent, before the feeder", _POWER_DBM, end="sender"),
    Field("antenna", "Antenna at {}", "a reference pattern, a class, a file, or a name under [antennas]"),
    end="both",
) | _group(
    Field("feeder_loss_db", "Feeder loss at {}", "between radio and antenna", (0, 60), end="both"),
    Field("eirp_dbm", "EIRP at {}", "gives the power, where that is blank", _EIRP_DBM, end="sender"),
    Field("max_eirp_dbm", "EIRP limit at {}", "a higher EIRP is a violation", _EIRP_DBM, end="sender"),
    Field("diameter_m", "Dish diameter at {}", "gives the gain, where that is blank", (0.05, 10), end="both"),
    Field("sensitivity_dbm", "Threshold at {}", "the lowest usable RSL", (-150, 0), end="receiver"),
    Field("max_rx_dbm", "Overload level at {}", "the highest usable RSL", (-100, 30), end="receiver"),
    Field("noise_figure_db", "Noise figure at {}", "of the receiver", (0, 40), end="receiver"),
    Field("modulation", "Modulation at {}", "or mode, which gives a missing threshold", end="sender"),
    Field("min_power_dbm", "Least power at {}", "that geofap may choose", _POWER_DBM, end="sender"),
    Field("max_power_dbm", "Most power at {}", "that geofap may choose", _POWER_DBM, end="sender"),
    Field(
        "atpc_db", "ATPC at {}", "how far the coordinated power lies under the most", (0, 50), end="sender"
    ),
    Field("dispersive_margin_db", "Dispersive fade margin at {}", "of the radio", (10, 100), end="receiver"),
    Field("target_percent", "Availability target at {}", "of the year", (50, 99.999_999), end="receiver"),
    Field("diversity_spacing_m", "Diversity spacing at {}", "between two antennas", (0, 100), end="receiver"),
    is_lenient=True,
)
EQUIPMENT |= LABELS
"""What each end of a link has of its own. A blank is filled from its node."""
FREQUENCY = _group(Field("freq_mhz", "Frequency sent from {}", "its centre", (30, 300_000)), end="sender")
SHARED = _group(
    Field("bandwidth_mhz", "Bandwidth", "of the signal", (0.01, 5000)),
    Field("band", "Band", "the NAME of a [bands.NAME] table, or a named plan"),
    Field("radio", "Radio", "the NAME of a [radios.NAME] table, or a model of the radio files"),
    Field("polarization", "Polarisation", "H or V; dual, H+V or XPIC for both"),
) | _group(
    Field("xpic_db", "XPIC gain", "of the canceller between H and V", (0, 60)),
    Field("wet_antenna_db", "Wet antenna loss", "of both antennas together, in rain", (0, 30)),
    is_lenient=True,
)
"""What both ends of a link have in common. A blank is filled from its nodes, which must agree."""
USE = _group(
    Field("one_way", "One way (A to B)", "whether only end a sends"),
    Field("fixed", "Fixed frequencies", "whether they must stay; it needs frequencies"),
    Field("priority", "Priority", "in a full band, the larger comes first; a blank is 0"),
)
_DEMAND = Field("demand_mbps", "Demand", "the traffic of a link or a site, in each direction", (0, 1e6))
LINK_ONLY = _group(
    Field("owner", "Owner", "the licensee, which tells ours from a rival's"),
    _DEMAND,
    Field("kit", "Kit", "its name among the kits of `design`"),
    Field("emission_designator", "Emission designator", "as it is filed, such as 30M0D7W"),
    is_lenient=True,
)
"""Never taken from a node."""
NODE_ONLY = _group(
    Field("max_height_m", "Highest antenna", "how high `sightlines` and `design` may put one", (0.1, 1000)),
    Field("role", "Role", "for `design`: gateway, relay if it is optional, or else site"),
    _DEMAND,
    Field("cost", "Cost", "paid if `design` uses the site", (0, 1e12)),
    is_lenient=True,
)
"""Of a site, and never passed on to its links."""
INPUT = IDENTITY | POSITION | EQUIPMENT | FREQUENCY | SHARED | USE | LINK_ONLY | NODE_ONLY

OF_LINKS = _group(
    Field("status", "Status", "ok, unassigned or violated. Both links of a clash are violated"),
    Field("length_km", "Length", "along the WGS 84 geodesic"),
    Field("los", "Line of sight", "whether the first rule of clearance is kept; empty over unknown terrain"),
    Field("clearance_f1", "Clearance", "the least; negative if the ray is blocked", other_unit=_RADII),
    Field("clearance_low_k_f1", "Clearance at low k", "the least by the second rule", other_unit=_RADII),
    Field("raise_masts_m", "Extra mast height to clear", "at both ends, to keep both rules"),
    Field("margin_db", "Interference margin", "as a victim of its worst interferer; negative is a violation"),
    Field("raise_gain_db", "Extra gain to meet the target", "0 if it is met; infinite if no gain would do"),
    Field("capacity_at_target_mbps", "Capacity at the target", "in the worse direction"),
    Field("retuned", "Retuned", "whether it moved; only with --least-change, or where some link did"),
) | _group(
    Field("previous_mhz", "Previously sent from {}", "the frequency before it was retuned"),
    Field("rx_dbm", "Received at {}", "the RSL, in clear air"),
    Field("degradation_db", "Degradation at {}", "of the threshold, by the aggregate interference"),
    Field("fade_margin_db", "Fade margin at {}", "the RSL above the threshold"),
    Field("net_fade_margin_db", "Fade margin at {} after interference", "less the degradation"),
    Field("availability_percent", "Availability at {}", "empty with no climate", other_unit="% of the year"),
    Field("rain_outage_percent", "Rain outage at {}", _OUTAGE),
    Field("multipath_outage_percent", "Multipath outage at {}", _OUTAGE),
    Field("cross_polar_outage_percent", "Cross-polar outage at {}", _OUTAGE),
    end="both",
)
"""The layer `links`.

A line a link, with your columns and all that geofap chose: frequencies, and any band, polarisation and
power. A frequency belongs to the end that sends it, and a level to the end that receives it, so `freq_a_mhz`
arrives as `rx_b_dbm`.
"""
OF_NODES = _group(
    Field("ground_m", "Ground above sea level", "from the DEM"),
    Field("sent_mhz", "Frequencies sent", "from the node, as text"),
    Field("received_mhz", "Frequencies received", "at the node, as text"),
)
"""The layer `nodes`."""
OF_PAIRS = _group(
    Field("source_link", "Interfering link", "its id"),
    Field("source_end", "Sent from its end", "a or b"),
    Field("source_polarization", "Sent on", "the interferer's polarisation"),
    Field("victim_link", "Victim link", "its id"),
    Field("victim_end", "Received at its end", "a or b"),
    Field("victim_polarization", "Received on", "the victim's polarisation"),
    Field("path_loss_db", "Path loss", "between the two antennas"),
    Field("level_dbm", "Level before NFD", "of the interferer, at the receiver"),
    Field("limit_dbm", "Limit", "the most that one interferer may deliver"),
    Field("separation_mhz", "Separation", "between the two centres; empty if either is unassigned"),
    Field("fade_credit_db", "Credit for fading together", "with the wanted signal"),
    Field("nfd_db", "NFD", "the net filter discrimination at that separation"),
    Field("missing_terrain", "Terrain missing on path", "such a part gives no shielding"),
)
"""The layer `interference`.

A line from interferer to victim for each pair of carriers whose level passes its limit before NFD, tightest
first, up to 200,000. Its `margin_db` is `limit_dbm` - `level_dbm` + `nfd_db` + `fade_credit_db`.
"""
OF_NEIGHBOURS = _group(
    Field("closest_link", "Closest of your links", "the one that gives a neighbour its margin"),
)
"""The layer `neighbours`.

Those within 40 dB of a limit, or that would pass one on a shared channel. Each has its own columns, its
tightest `margin_db` either way, and `source` and `direction` as in notify.csv. An id that one of your links
has gains " (neighbour)".
"""
OF_SIGHTLINES = _group(
    Field("raise_m", "Extra mast height, both ends together", "the least above the sites' `height_m`"),
    Field("sightlines", "Sightlines", "of a node: how many other sites it can see"),
)
"""Sightlines.

The layer `links` has each pair of sites that can be clear, with the `height_a_m` and `height_b_m` that clear
it, rounded up to a centimetre.
"""
OF_DESIGNS = _group(
    Field("load_mbps", "Load", "the demand of all the sites behind a link; empty if no route takes it"),
    Field("gateway", "Gateway", "the one to which a link's traffic goes"),
    Field("upstream_end", "End towards the gateway", "a or b"),
    Field("mast_m", "Mast", "the height of a site's highest antenna; empty if it has none"),
    Field("mast_cost", "Cost of the mast", "for its metres above what was there"),
    Field("hops", "Hops", "from the site to its gateway; empty without a route"),
    Field("uplink", "Uplink", "the first link of that route"),
    Field("unserved_reason", "Not served", "why the site has no route"),
)
"""What `design` adds to the layers `links` and `nodes`.

A site's `availability_percent` is that of its whole route, with the worse direction of each link. A link's
`cost` is that of its kit, or 0 if it had its equipment.
"""
RESULTS = OF_DESIGNS | OF_LINKS | OF_NODES | OF_PAIRS | OF_NEIGHBOURS | OF_SIGHTLINES
OF_TRANSMITTERS = _group(
    Field("link", "Link", "its id"),
    Field("link_row", "Row of links, from 0", "in the layer `links`"),
    Field("end", "Sent from its end", "a or b"),
    Field("node_tx", "Sending node", "its id"),
    Field("node_rx", "Receiving node", "its id"),
    Field("path_freq_mhz", "Frequency of the budget", "at which the wanted signal was computed"),
    Field("fresnel_freq_mhz", "Frequency of the clearance", "at which the Fresnel zone was drawn"),
    Field("height_tx_m", "Sending antenna's height", "above the ground"),
    Field("height_rx_m", "Receiving antenna's height", "above the ground"),
    Field("azimuth_deg", "Sending antenna's azimuth", "from true north"),
    Field("azimuth_rx_deg", "Receiving antenna's azimuth", "from true north"),
    Field("tilt_deg", "Sending antenna's tilt", "from level", other_unit="degrees up"),
    Field("tilt_rx_deg", "Receiving antenna's tilt", "from level", other_unit="degrees up"),
    Field("antenna_tx", "Sending antenna", "its pattern"),
    Field("antenna_rx", "Receiving antenna", "its pattern"),
    Field("modulation_power_dbm", "Power in its modulation", "which gives the RSL; at most `power_dbm`"),
    Field("coordinated_power_dbm", "Coordinated power", "against which others are judged"),
    Field("above_coordinated_percent", "Time above the coordinated power", "of the year, through fading"),
    Field("selective_outage_percent", "Selective outage", "of the year, and part of the multipath outage"),
    Field("feeder_loss_tx_db", "Sending feeder's loss", "between radio and antenna"),
    Field("feeder_loss_rx_db", "Receiving feeder's loss", "between antenna and radio"),
    Field("gain_tx_dbi", "Sending antenna's gain", "at its peak"),
    Field("gain_rx_dbi", "Receiving antenna's gain", "at its peak"),
    Field("spectrum", "Transmitter's spectrum", "generic, typed, from a radio file, or a mask's name"),
    Field("rx_filter", "Receiver's filter", "likewise"),
    Field("t_to_i_db", "Co-channel T/I", "of the radio's T/I curve; empty without one"),
    Field("noise_dbm", "Noise", "of the receiver, in its bandwidth"),
    Field("rain_mm_h", "Rain for 0.01 % of the year", "at the middle of the path", other_unit="mm/h"),
    Field("dn1", "Refractivity gradient dN1", "for 1 % of the year", other_unit="N/km"),
    Field("roughness_m", "Terrain roughness", "the standard deviation of heights around the path"),
    Field("log_k", "Geoclimatic factor, log K", "for edition 19's multipath"),
    Field("dn75", "Refractivity difference dN75", "for edition 19's multipath", other_unit="N"),
    Field("needed_fade_margin_db", "Net fade margin that the target needs", "empty without a target"),
    Field("extrapolated", "Availability extrapolated", "whether a method was used outside its range"),
    Field("power_chosen", "Power chosen by geofap", "in this run, or for the plan that was read"),
    Field("mode", "Mode", "a step of adaptive modulation"),
    Field("capacity_mbps", "Capacity", "of the mode"),
)
"""The tables `transmitters` and `modes`.

`transmitters` has a row for each direction of each link, with every value that was used for it, and its
results. `tx` is the end that sends, and `rx` the end that listens. `modes` has a row for each adaptive mode
of each direction. Their other columns are those above, without an end.
"""
FIELDS = INPUT | RESULTS | OF_TRANSMITTERS

OF_NOTIFY = _group(
    Field("neighbour", "Neighbour", "its id"),
    Field("source", "Source", "its file or register"),
    Field("direction", "Direction", "into the neighbour, or from the neighbour"),
    Field("neighbour_end", "Neighbour's end", "of the tightest pair of carriers"),
    Field("link_end", "Your link's end", "likewise"),
    Field("neighbour_freq_mhz", "Neighbour's frequency", "likewise"),
    Field("link_freq_mhz", "Your link's frequency", "likewise"),
    Field("link_polarization", "Your link's polarisation", "likewise"),
)
"""The file notify.csv.

By `owner`, a row for each neighbour, `link` of yours and direction within `notify_margin_db` of a limit. The
terms are those of `interference`. At a neighbour's receiver, `degradation_db` counts only your links.
"""
OF_PROFILES = _group(
    Field("distance_km", "Distance", "from end a, unevenly spaced so as to miss no peak"),
    Field("clutter_m", "Obstacle's height", "of the highest that counts"),
    Field("obstacle", "Obstacle", "building, guessed_building, surface, clutter or land_cover"),
    Field("allowance_m", "Allowance", "that of [clearance]"),
    Field("bulge_m", "Earth's bulge", "by the first rule"),
    Field("ray_m", "Ray", "the straight line between the antennas, above sea level"),
    Field("fresnel_radius_m", "Fresnel radius", "of the first zone"),
    Field("clearance_m", "Clearance", "of the ray above ground, obstacle, allowance and bulge"),
    Field("loss_db", "Path loss", "of the whole path at `freq_mhz`; its terms follow it"),
)
"""A profile as CSV.

A row for each point, which also has `ground_m`, `clearance_f1` and `clearance_low_k_f1`.
"""
