"""Modulations: their spellings, and the carrier to noise that each needs for a bit error ratio of 1e-6."""

import math
import re
from functools import lru_cache

from geofap.settings.schema import Mode, RadioSettings

UNNAMED_CARRIER_TO_NOISE_DB = 18.12
"""Where no modulation is named. It gives the paper's threshold at 15 MHz and a noise figure of 5 dB."""
PAPER_SENSITIVITY_DBM = -79.12
_DESIGNATOR = re.compile(r"(\d*)([HKMG])(\d*)")
_MHZ_PER_UNIT = {"H": 1e-6, "K": 1e-3, "M": 1.0, "G": 1e3}

# The higher of two makers' figures (SIAE ALFOplus and RACOM RAy17). Those past 1024QAM are extrapolated, and
# BPSK, 8PSK and 8QAM keep their distance from QPSK in theory.
CARRIER_TO_NOISE_DB = {
    "BPSK": 5.2,
    "QPSK": 8.2,
    "8PSK": 13.5,
    "8QAM": 13.0,
    "16QAM": 15.0,
    "32QAM": 18.5,
    "64QAM": 21.5,
    "128QAM": 25.0,
    "256QAM": 26.5,
    "512QAM": 29.1,
    "1024QAM": 32.3,
    "2048QAM": 35.5,
    "4096QAM": 38.5,
    "8192QAM": 41.5,
    "16384QAM": 44.5,
}
LIGHT_CODING_DB = 1.5
"""What a mode with light error correction needs on top. Strong coding earns nothing: makers differ."""

_LIGHT = " light"
_SPELLING = re.compile(
    r"(?:(?P<order>\d+)(?P<kind>QAM|PSK)|QAM(?P<after>\d+)|(?P<named>[BQ]PSK)(?:1?/?[24])?)"
    r"(?P<coding>|S|STRONG|M|STD|STANDARD|L|LIGHT)"
)
_SYNONYMS = {"4QAM": "QPSK", "4PSK": "QPSK", "2PSK": "BPSK", "2QAM": "BPSK"}


@lru_cache(maxsize=1024)
def modulation_named(text: str) -> str | None:
    """The one spelling of "256 QAM", "qam-256", "4PSK", "256QAM_std", "QPSKS", "1024QAML" and the like.

    It is a key of `CARRIER_TO_NOISE_DB`, followed by " light" for light coding.
    """
    match = _SPELLING.fullmatch(re.sub(r"[\s_()-]", "", text).upper())
    if not match:
        return None
    name = match["named"] or f"{match['order'] or match['after']}{match['kind'] or 'QAM'}"
    name = _SYNONYMS.get(name, name)
    return name + _LIGHT * match["coding"].startswith("L") if name in CARRIER_TO_NOISE_DB else None


def carrier_to_noise_db(name: str) -> float:
    """For a name that `modulation_named` gave."""
    return CARRIER_TO_NOISE_DB[name.removesuffix(_LIGHT)] + LIGHT_CODING_DB * name.endswith(_LIGHT)


def mode_named(radio: RadioSettings, text: str) -> Mode | None:
    """The mode of this very name; else, of those with this modulation, the one that needs most signal."""

    def squashed(name: str) -> str:
        return re.sub(r"[\s_-]", "", name).casefold()

    for spelling in (squashed, modulation_named):
        if spelt := spelling(text):
            alike = [mode for mode in radio.modes if spelling(mode.name) == spelt]
            if alike:
                return max(alike, key=lambda mode: mode.sensitivity_dbm)
    return None


def emission_width_mhz(designator: str) -> float:
    """An emission designator starts with the width, its letter being both point and unit: 37M3. Else NaN."""
    match = _DESIGNATOR.fullmatch(designator[:4].upper())
    if match is None:
        return math.nan
    whole, unit, fraction = match.groups()
    return round(float(f"0{whole}.{fraction}") * _MHZ_PER_UNIT[unit], 9) or math.nan
