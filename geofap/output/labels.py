"""How geofap's columns and numbers are worded for readers."""

from __future__ import annotations

import re

from geofap.model.network import ENDS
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
}
FIELD_ALIASES = {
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
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def freq_text(freq_mhz: float) -> str:
    return mhz_text(1000 * freq_mhz)


def xml_safe(text: str) -> str:
    """XML cannot hold control characters, not even escaped."""
    return _FORBIDDEN_IN_XML.sub("\ufffd", text)
