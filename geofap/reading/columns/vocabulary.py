"""The columns that geofap reads: their names, synonyms, units and valid ranges."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from geofap.network.tables import ENDS, at_end

DIPOLE_DBI = 2.15


@dataclass(frozen=True)
class Unit:
    label: str
    to_own: Callable[[float], float] = float
    """Converts to the unit in geofap's name for the column."""
    hemisphere: str = ""


@dataclass(frozen=True)
class Quantity:
    """What a column holds. Spellings are in lower case, without spaces or punctuation."""

    synonyms: str
    last_resorts: str = ""
    """Synonyms that count only where no better header is there."""
    units: Mapping[str, Unit] = field(default_factory=dict)
    """The first is geofap's own."""
    valid: tuple[float, float] = (-math.inf, math.inf)
    advice: str = ""
    """For a value that is out of range."""
    is_lenient: bool = False
    """Users' files often hold something else under such a name, so what cannot be read is only a warning."""

    @property
    def own_unit(self) -> Unit:
        return next(iter(self.units.values()))


def _spelled(spellings: str, unit: Unit) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), unit)


def _watts_to_dbm(watts: float) -> float:
    return 10 * math.log10(watts) + 30 if watts > 0 else -math.inf


_METRES = _spelled("m meter meters metre metres magl aglm agl", Unit("m"))
_FEET = _spelled("ft feet foot pieds pies ftagl aglft feetagl", Unit("ft", lambda feet: feet * 0.3048))
DEGREES = _spelled(
    "deg degree degrees dd dms dec decimal decimaldegrees decdeg degdec wgs84 ddwgs84", Unit("degrees")
)
_HERTZ = {
    "mhz": Unit("MHz"),
    "ghz": Unit("GHz", lambda ghz: ghz * 1e3),
    "khz": Unit("kHz", lambda khz: khz / 1e3),
    "hz": Unit("Hz", lambda hz: hz / 1e6),
}
_LEVELS = {"dbm": Unit("dBm"), "dbw": Unit("dBW", lambda dbw: dbw + 30)}
_POWERS = (
    _LEVELS
    | _spelled("w watt watts", Unit("W", _watts_to_dbm))
    | {"mw": Unit("mW", lambda milliwatts: _watts_to_dbm(milliwatts / 1e3))}
)
_DECIBELS = {"db": Unit("dB")}
_SIZES = _METRES | _FEET | {"cm": Unit("cm", lambda cm: cm / 100), "mm": Unit("mm", lambda mm: mm / 1000)}
_GRID_UNITS = _spelled("m ft meters metres feet deg", Unit("units of the CRS"))

LONGITUDE = Quantity(
    "lon long lng longitude gpslon gpslongitude 경도",
    units=DEGREES
    | _spelled("e east dege", Unit("degrees", hemisphere="E"))
    | _spelled("w west degw", Unit("degrees west", lambda west: -abs(west), "W")),
)
LATITUDE = Quantity(
    "lat latitude gpslat gpslatitude 위도",
    units=DEGREES
    | _spelled("n north degn", Unit("degrees", hemisphere="N"))
    | _spelled("s south degs", Unit("degrees south", lambda south: -abs(south), "S")),
)
EASTING = Quantity("x easting xcoord coordx xcoordinate pointx utmx utme", "east", _GRID_UNITS)
NORTHING = Quantity("y northing ycoord coordy ycoordinate pointy utmy utmn", "north", _GRID_UNITS)
HEIGHT = Quantity(
    "height antennaheight antheight antht anthgt antennaht antennahgt heightaboveground agl hagl "
    "centerline centreline trantennaheight 안테나높이",
    "mastheight towerheight mast hgt ht 높이",
    _METRES | _FEET,
    (0.1, 1000),
    "Give the antenna's height above the ground, not its altitude above sea level.",
)
GAIN = Quantity(
    "gain antennagain antgain trantennagain",
    units=_spelled("dbi db", Unit("dBi")) | {"dbd": Unit("dBd", lambda dbd: dbd + DIPOLE_DBI)},
    valid=(0, 70),
    advice="Give the antenna's peak gain.",
)
POWER = Quantity(
    "power txpower transmitpower transmitterpower outputpower ptx pwr txpwr",
    units=_POWERS,
    valid=(-50, 70),
    advice="Give the transmitter's power, not the EIRP, and put any other unit in the header: 'Power (mW)'.",
)
FREQUENCY = Quantity(
    "freq frequency txfreq txfrequency transmitfrequency 주파수",
    "designfrequency 1designfrequency",
    units=_HERTZ,
    valid=(30, 300_000),
    advice="Put any other unit in the header, as in 'Freq A (GHz)'. Leave it blank where there is none.",
)
BANDWIDTH = Quantity(
    "bandwidth bw channelwidth channelbandwidth channelbw 대역폭",
    units=_HERTZ,
    valid=(0.01, 5000),
    advice="Put any other unit in the header, as in 'Bandwidth (kHz)'.",
)
ANTENNA = Quantity("antenna antennapattern antennafile")
NODE = Quantity("node site station nodeid siteid stationid sitecode id", "name sitename nodename stationname")


def _design(synonyms: str, units: Mapping[str, Unit], valid: tuple[float, float], advice: str) -> Quantity:
    return Quantity(synonyms, units=units, valid=valid, advice=advice, is_lenient=True)


_DESIGN = {
    "feeder_loss_db": _design(
        "feederloss lineloss txlineloss transmissionlineloss cableloss waveguideloss trtxlineloss",
        _DECIBELS,
        (0, 60),
        "Give the whole loss between radio and antenna, as a positive number.",
    ),
    "eirp_dbm": _design("eirp", _POWERS, (-50, 120), "Put any other unit in the header: 'EIRP (dBW)'."),
    "max_eirp_dbm": _design("maxeirp maximumeirp eirplimit", _POWERS, (-50, 120), "Give the licensed limit."),
    "diameter_m": _design(
        "diameter dishdiameter antennadiameter dishsize antennasize trantennadiameter",
        _SIZES | _spelled("in inch inches", Unit("in", lambda inches: inches * 0.0254)),
        (0.05, 10),
        "Put any other unit in the header: 'Diameter (cm)'.",
    ),
    "sensitivity_dbm": _design(
        "sensitivity rxsensitivity receiversensitivity threshold rxthreshold receiverthreshold "
        "rxthresholdlevel",
        _LEVELS,
        (-150, 0),
        "Give the receiver's threshold, which is negative.",
    ),
    "max_rx_dbm": _design(
        "maxrx maxrsl maxrxlevel maxreceivelevel overloadlevel",
        _LEVELS,
        (-100, 30),
        "Give the highest level that the receiver takes.",
    ),
    "noise_figure_db": _design("noisefigure rxnoisefigure", _DECIBELS, (0, 40), "Give that of the receiver."),
    "modulation": Quantity("modulation", is_lenient=True),
    "min_power_dbm": _design("minpower minimumpower mintxpower", _POWERS, (-50, 70), POWER.advice),
    "max_power_dbm": _design("maxpower maximumpower maxtxpower", _POWERS, (-50, 70), POWER.advice),
    "target_percent": _design(
        "availabilitytarget targetavailability requiredavailability",
        _spelled("percent pct", Unit("%")),
        (50, 99.999_999),
        "Give the share of the year, as 99.999.",
    ),
    "diversity_spacing_m": _design(
        "diversityspacing", _METRES | _FEET, (0, 100), "Give the distance between the two antennas."
    ),
}
_PLACE = {"lon": LONGITUDE, "lat": LATITUDE, "x": EASTING, "y": NORTHING}
EQUIPMENT = {"height_m": HEIGHT, "gain_dbi": GAIN, "power_dbm": POWER, "antenna": ANTENNA, **_DESIGN}
"""What each end of a link has of its own."""
_EITHER_TABLE = {
    **EQUIPMENT,
    "freq_mhz": FREQUENCY,
    "bandwidth_mhz": BANDWIDTH,
    "band": Quantity("band bandname"),
    "radio": Quantity("radio"),
    "polarization": Quantity("polarization polarisation pol polarity 편파"),
    "xpic_db": _design("xpicgain xpif", _DECIBELS, (0, 60), "Give what the canceller gains, as 20."),
    "one_way": Quantity("oneway simplex unidirectional"),
    "fixed": Quantity("fixed isfixed locked frozen"),
    "priority": Quantity("priority linkpriority", units={"points": Unit("plain numbers, the largest first")}),
}


PER_END = {"node": NODE, **_PLACE, **EQUIPMENT, "freq_mhz": FREQUENCY}
BOTH_ENDS_NAME = {at_end(name, end): name for name in PER_END for end in ENDS}
END_WORDS = {
    "a": "a 1 from start source src near local tx origin",
    "b": "b 2 to end target dst dest destination far remote rx",
}
QUANTITIES = {
    "nodes": {
        "id": Quantity(
            "id nodeid siteid stationid towerid sitecode nodecode stationcode siteno sitenumber unitid",
            "name node site station tower code sitename nodename stationname unitname featureid 이름 국소명",
        ),
        "peer": Quantity(
            "peer peerid peernode peersite partner farend remote remotesite linkto connectsto to"
        ),
        **_PLACE,
        **_EITHER_TABLE,
    },
    "links": {
        "id": Quantity(
            "id linkid hopid pathid linkcode linkno",
            "name link hop linkname hopname pathname featureid cmlid",
        ),
        **_EITHER_TABLE,
        **{at_end(name, end): quantity for name, quantity in PER_END.items() for end in ENDS},
    },
    "end": PER_END,
}
"""By table; "end" is what a header may name once its mark of an end is taken off."""
