"""How geofap's columns and numbers are worded for readers."""

from __future__ import annotations

import re

from geofap.network.tables import ENDS
from geofap.wording import mhz_text

_PER_END = {
    "node_{}": "Node {}",
    "height_{}_m": "Height at {} (m)",
    "gain_{}_dbi": "Gain at {} (dBi)",
    "power_{}_dbm": "Power at {} (dBm)",
    "antenna_{}": "Antenna at {}",
    "freq_{}_mhz": "Frequency sent from {} (MHz)",
    "previous_{}_mhz": "Previously sent from {} (MHz)",
    "rx_{}_dbm": "Received at {} (dBm)",
    "degradation_{}_db": "Degradation at {} (dB)",
    "fade_margin_{}_db": "Fade margin at {} (dB)",
    "net_fade_margin_{}_db": "Fade margin at {} after interference (dB)",
    "availability_{}_percent": "Availability at {} (% of the year)",
    "rain_outage_{}_percent": "Rain outage at {} (%)",
    "multipath_outage_{}_percent": "Multipath outage at {} (%)",
    "cross_polar_outage_{}_percent": "Cross-polar outage at {} (%)",
    "target_{}_percent": "Availability target at {} (%)",
    "min_power_{}_dbm": "Least power at {} (dBm)",
    "max_power_{}_dbm": "Most power at {} (dBm)",
    "eirp_{}_dbm": "EIRP at {} (dBm)",
    "max_eirp_{}_dbm": "EIRP limit at {} (dBm)",
    "feeder_loss_{}_db": "Feeder loss at {} (dB)",
    "diameter_{}_m": "Dish diameter at {} (m)",
    "sensitivity_{}_dbm": "Threshold at {} (dBm)",
    "max_rx_{}_dbm": "Overload level at {} (dBm)",
    "noise_figure_{}_db": "Noise figure at {} (dB)",
    "modulation_{}": "Modulation at {}",
    "diversity_spacing_{}_m": "Diversity spacing at {} (m)",
}
FIELD_ALIASES = {
    # A value for both ends has the name of one end's, without the end.
    **{
        field.replace("_{}", ""): alias.replace(" at {}", "")
        for field, alias in _PER_END.items()
        if " at {}" in alias
    },
    "raise_gain_db": "Extra gain to meet the target (dB)",
    "xpic_db": "XPIC gain (dB)",
    "id": "ID",
    "height_m": "Antenna height (m)",
    "ground_m": "Ground above sea level (m)",
    "sent_mhz": "Frequencies sent (MHz)",
    "received_mhz": "Frequencies received (MHz)",
    "bandwidth_mhz": "Bandwidth (MHz)",
    "band": "Band",
    "polarization": "Polarisation",
    "one_way": "One way (A to B)",
    "fixed": "Fixed frequencies",
    "retuned": "Retuned",
    "status": "Status",
    "length_km": "Length (km)",
    "los": "Line of sight",
    "clearance_f1": "Clearance (first Fresnel radii)",
    "raise_masts_m": "Extra mast height to clear (m)",
    "margin_db": "Interference margin (dB)",
    "owner": "Owner",
    "closest_link": "Closest of your links",
    "source_link": "Interfering link",
    "source_end": "Sent from its end",
    "victim_link": "Victim link",
    "victim_end": "Received at its end",
    "path_loss_db": "Path loss (dB)",
    "level_dbm": "Level before NFD (dBm)",
    "limit_dbm": "Limit (dBm)",
    "separation_mhz": "Separation (MHz)",
    "fade_credit_db": "Credit for fading together (dB)",
    "source_polarization": "Sent on",
    "victim_polarization": "Received on",
    "nfd_db": "NFD (dB)",
    "missing_terrain": "Terrain missing on path",
    **{field.format(end): alias.format(end.upper()) for field, alias in _PER_END.items() for end in ENDS},
}
TABLE_ALIASES = FIELD_ALIASES | {
    "link": "Link",
    "link_row": "Row of links, from 0",
    "end": "Sent from its end",
    "node_tx": "Sending node",
    "node_rx": "Receiving node",
    "freq_mhz": "Frequency (MHz)",
    "path_freq_mhz": "Frequency of the budget (MHz)",
    "fresnel_freq_mhz": "Frequency of the clearance (MHz)",
    "height_tx_m": "Sending antenna's height (m)",
    "height_rx_m": "Receiving antenna's height (m)",
    "azimuth_deg": "Sending antenna's azimuth (degrees)",
    "tilt_deg": "Sending antenna's tilt (degrees up)",
    "azimuth_rx_deg": "Receiving antenna's azimuth (degrees)",
    "tilt_rx_deg": "Receiving antenna's tilt (degrees up)",
    "antenna_tx": "Sending antenna",
    "antenna_rx": "Receiving antenna",
    "modulation_power_dbm": "Power in its modulation (dBm)",
    "feeder_loss_tx_db": "Sending feeder's loss (dB)",
    "feeder_loss_rx_db": "Receiving feeder's loss (dB)",
    "gain_tx_dbi": "Sending antenna's gain (dBi)",
    "gain_rx_dbi": "Receiving antenna's gain (dBi)",
    "noise_dbm": "Noise (dBm)",
    "rain_mm_h": "Rain for 0.01 % of the year (mm/h)",
    "dn1": "Refractivity gradient dN1 (N/km)",
    "roughness_m": "Terrain roughness (m)",
    "needed_fade_margin_db": "Net fade margin that the target needs (dB)",
    "extrapolated": "Availability extrapolated",
    "power_chosen": "Power chosen by geofap",
    "mode": "Mode",
    "capacity_mbps": "Capacity (Mbit/s)",
}
"""For the tables `transmitters` and `modes`, which hold no column of the user's."""
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def freq_text(freq_mhz: float) -> str:
    return mhz_text(1000 * freq_mhz)


def xml_safe(text: str) -> str:
    """XML cannot hold control characters, not even escaped."""
    return _FORBIDDEN_IN_XML.sub("\ufffd", text)
