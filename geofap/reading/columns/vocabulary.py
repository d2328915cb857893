"""How users spell the columns of `network.fields`, and the other units that they give them in."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from geofap.network import fields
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
    fillers: str = ""
    """Words that may stand beside a synonym and change nothing."""

    @property
    def own_unit(self) -> Unit:
        return next(iter(self.units.values()))


def _spelled(spellings: str, unit: Unit) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), unit)


def _watts_to_dbm(watts: float) -> float:
    return 10 * math.log10(watts) + 30 if watts > 0 else -math.inf


_METRES = _spelled("m meter meters metre metres mtr mtrs", Unit("m"))
_FEET = _spelled("ft feet foot pieds pies fuss prime", Unit("ft", lambda feet: feet * 0.3048))
DEGREES = _spelled("deg degree degrees d dd dms dec decimal wgs84 grad 도", Unit("degrees"))
PARTS_OF_DEGREES = {
    "minutes": "min mins minute minutes minuten minutos mm m prime 분",
    "seconds": "sec secs second seconds sek sekunden segundos ss s doubleprime 초",
}
HEMISPHERES = {
    "N": "n north northern nord norte noord 북위",
    "S": "s south southern sud süd sur sul zuid 남위",
    "E": "e east eastern est este leste ost oost 동경",
    "W": "w west western ouest oeste ovest 서경",
}
"""O is none of them: it stands for Ouest and Oeste, but also for Ost."""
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
    | _spelled("mw milliwatt milliwatts", Unit("mW", lambda milliwatts: _watts_to_dbm(milliwatts / 1e3)))
    | {"kw": Unit("kW", lambda kilowatts: _watts_to_dbm(kilowatts * 1e3))}
)
_SIZES = _METRES | _FEET | {"cm": Unit("cm", lambda cm: cm / 100), "mm": Unit("mm", lambda mm: mm / 1000)}
_GRID_UNITS = _spelled("m ft meters metres feet deg", Unit("units of the CRS"))
_UNITS_BY_OWN = {
    "": {},
    "m": _METRES | _FEET,
    "MHz": _HERTZ,
    "dB": {"db": Unit("dB")},
    "dBi": _spelled("dbi db", Unit("dBi")) | {"dbd": Unit("dBd", lambda dbd: dbd + DIPOLE_DBI)},
    "dBm": _POWERS,
    "%": _spelled("percent pct", Unit("%")),
}
_UNITS_BY_COLUMN = {
    "lon": DEGREES
    | _spelled(HEMISPHERES["E"], Unit("degrees", hemisphere="E"))
    | _spelled(HEMISPHERES["W"], Unit("degrees west", lambda west: -abs(west), "W")),
    "lat": DEGREES
    | _spelled(HEMISPHERES["N"], Unit("degrees", hemisphere="N"))
    | _spelled(HEMISPHERES["S"], Unit("degrees south", lambda south: -abs(south), "S")),
    "x": _GRID_UNITS,
    "y": _GRID_UNITS,
    "diameter_m": _SIZES | _spelled("in inch inches doubleprime", Unit("in", lambda inches: inches * 0.0254)),
    "sensitivity_dbm": _LEVELS,
    "max_rx_dbm": _LEVELS,
    "demand_mbps": _spelled("mbps mbits", Unit("Mbit/s"))
    | _spelled("gbps gbits", Unit("Gbit/s", lambda gbps: gbps * 1e3))
    | _spelled("kbps kbits", Unit("kbit/s", lambda kbps: kbps / 1e3)),
    "cost": {"points": Unit("plain numbers")},
    "priority": {"points": Unit("plain numbers, the largest first")},
}
_SYNONYMS = {
    "peer": "peerid peernode peersite partner farend remote remotesite linkto connectsto to",
    "node": "site station nodeid siteid stationid sitecode id | name sitename nodename stationname",
    "lon": "long lng longitude gpslon gpslongitude dlgeo 경도",
    "lat": "latitude gpslat gpslatitude szgeo 위도",
    "x": "easting xcoord coordx xcoordinate pointx utmx utme | east",
    "y": "northing ycoord coordy ycoordinate pointy utmy utmn | north",
    "mgrs": "usng",
    "height_m": "antennaheight antheight antht anthgt antennaht antennahgt heightaboveground agl hagl "
    "heighttoantenna centerline centreline trantennaheight anthight hant 안테나높이 "
    "| mastheight towerheight mast hgt ht 높이",
    "max_height_m": "maximumheight maxantennaheight maxmastheight maximumantennaheight maximummastheight",
    "gain_dbi": "antennagain antgain trantennagain zyskant",
    "power_dbm": "txpower transmitpower transmitterpower outputpower ptx pwr txpwr",
    "antenna": "antennapattern antennafile",
    "feeder_loss_db": "lineloss transmissionlineloss cableloss waveguideloss feedingloss trtxlineloss "
    "txlineloss txfeederloss txcableloss txwaveguideloss",
    "max_eirp_dbm": "maximumeirp eirplimit",
    "diameter_m": "dishdiameter antennadiameter dishsize antennasize trantennadiameter",
    "sensitivity_dbm": "rxsensitivity receiversensitivity threshold rxthreshold receiverthreshold "
    "rxthresholdlevel",
    "max_rx_dbm": "maxrsl maxrxlevel maxreceivelevel overloadlevel",
    "noise_figure_db": "rxnoisefigure liczbaszum",
    "min_power_dbm": "minimumpower mintxpower",
    "max_power_dbm": "maximumpower maxtxpower",
    "target_percent": "availabilitytarget targetavailability requiredavailability",
    "freq_mhz": "frequency txfreq txfrequency transmitfrequency 주파수 | f designfrequency 1designfrequency",
    "bandwidth_mhz": "bw channelwidth channelbandwidth channelbw szerkan 대역폭",
    "band": "bandname",
    "polarization": "polarisation pol polarity polaryzacja 편파",
    "modulation": "rodzmodulacji",
    "dispersive_margin_db": "dispersivefademargin dfm",
    "wet_antenna_db": "wetantennaloss wetantennaattenuation wetradomeloss",
    "xpic_db": "xpicgain xpif",
    "one_way": "simplex unidirectional",
    "fixed": "isfixed locked frozen",
    "demand_mbps": "trafficdemand requiredcapacity",
    "kit": "kitname",
    "role": "siterole",
    "cost": "sitecost kitcost | price",
    "priority": "linkpriority",
    "owner": "licensee licencee licenceholder licenseholder licenceecompany | operator",
    "emission_designator": "emission emissioncode",
}
"""Beside the column's own name. Those after a bar are last resorts."""
# Alone, "Target" is a node, and "XPIC" and "ATPC" say yes or no.
NEED_THEIR_UNIT = {"target", "xpic", "atpc", "wetantenna", "f"}
ABOVE_GROUND = "agl aboveground abovegroundlevel npt"
ABOVE_SEA = "amsl asl msl aod npm abovesea abovesealevel abovemeansealevel sealevel"
CURRENCIES = "usd eur gbp krw jpy cny inr aud cad nzd chf sek nok dkk pln czk brl mxn zar idr ngn kes aed"
_OF_AN_ANTENNA = "antenna ant aerial main of the"
_FILLERS = {
    **dict.fromkeys(("lon", "lat", "x", "y"), "site node station tower coord coordinate of the"),
    "mgrs": "site grid ref reference position location coord coords coordinate coordinates",
    **dict.fromkeys(("gain_dbi", "polarization"), _OF_AN_ANTENNA),
    **dict.fromkeys(("power_dbm", "min_power_dbm", "max_power_dbm"), "tx"),
    # Some sheets put AGL after every length of an antenna.
    **dict.fromkeys(
        ("height_m", "max_height_m", "diameter_m", "diversity_spacing_m"), f"{_OF_AN_ANTENNA} {ABOVE_GROUND}"
    ),
    "freq_mhz": "centre center carrier",
    "cost": CURRENCIES,
}
_ADVICE = {
    "height_m": "Give the antenna's height above the ground, not its altitude above sea level.",
    "gain_dbi": "Give the antenna's peak gain.",
    **dict.fromkeys(
        ("power_dbm", "min_power_dbm", "max_power_dbm"),
        "Give the transmitter's power, not the EIRP, and put any other unit in the header: 'Power (mW)'.",
    ),
    "feeder_loss_db": "Give the whole loss between radio and antenna, as a positive number.",
    "eirp_dbm": "Put any other unit in the header: 'EIRP (dBW)'.",
    "max_eirp_dbm": "Give the licensed limit.",
    "diameter_m": "Put any other unit in the header: 'Diameter (cm)'.",
    "sensitivity_dbm": "Give the receiver's threshold, which is negative.",
    "max_rx_dbm": "Give the highest level that the receiver takes.",
    "noise_figure_db": "Give that of the receiver.",
    "target_percent": "Give the share of the year, as 99.999.",
    "diversity_spacing_m": "Give the distance between the two antennas.",
    "freq_mhz": "Put any other unit in the header, as in 'Freq A (GHz)'. Leave it blank where there is none.",
    "bandwidth_mhz": "Put any other unit in the header, as in 'Bandwidth (kHz)'.",
    "xpic_db": "Give what the canceller gains, as 20.",
}


def _quantity(column: fields.Field) -> Quantity:
    name, unit = column.name, column.unit
    stem = name.rpartition("_")[0] if unit and "_" in name else name
    synonyms, _, last_resorts = _SYNONYMS.get(name, "").partition("|")
    synonyms = f"{stem.replace('_', '')} {synonyms}"
    units = _UNITS_BY_COLUMN.get(name) or _UNITS_BY_OWN.get(unit, {name.rpartition("_")[2]: Unit(unit)})
    advice = _ADVICE.get(name, f"({column.help})" if math.isfinite(column.valid[0]) else "")
    return Quantity(
        synonyms, last_resorts, units, column.valid, advice, column.is_lenient, _FILLERS.get(name, "")
    )


_ALL = {name: _quantity(column) for name, column in fields.INPUT.items()}
NODE, LONGITUDE, LATITUDE = _ALL["node"], _ALL["lon"], _ALL["lat"]
HEIGHT, GAIN, POWER, BANDWIDTH = _ALL["height_m"], _ALL["gain_dbi"], _ALL["power_dbm"], _ALL["bandwidth_mhz"]
EQUIPMENT = {name: _ALL[name] for name in fields.EQUIPMENT}
_GROUND = Quantity(
    "ground groundelevation groundlevel groundaltitude groundheight htnpm",
    units=_UNITS_BY_OWN["m"],
    advice="It is the ground's altitude.",
    is_lenient=True,
    fillers=ABOVE_SEA,
)
"""Read only for neighbours, whose ends may lie off the DEM."""
PER_END = {name: _ALL[name] for name, column in fields.INPUT.items() if column.end} | {"ground_m": _GROUND}
OF_NEIGHBOURS = {"owner": _ALL["owner"], "ground_a_m": _GROUND, "ground_b_m": _GROUND}
"""What a neighbour has beside its radios, on its link or its first peer."""
BOTH_ENDS_NAME = {at_end(name, end): name for name in PER_END for end in ENDS}
AT_OTHER_END = {at_end(name, end): at_end(name, far) for name in PER_END for end, far in (ENDS, ENDS[::-1])}
_ON_EITHER_TABLE = (*fields.EQUIPMENT, *fields.FREQUENCY, *fields.SHARED, *fields.USE)
QUANTITIES = {
    "nodes": {
        "id": Quantity(
            "id nodeid siteid stationid towerid sitecode nodecode stationcode siteno sitenumber unitid",
            "name node site station tower code sitename nodename stationname unitname featureid 이름 국소명",
        ),
        **{name: _ALL[name] for name in ("peer", *fields.POSITION, *_ON_EITHER_TABLE, *fields.NODE_ONLY)},
        **OF_NEIGHBOURS,
    },
    "links": {
        "id": Quantity(
            "id linkid hopid pathid linkcode linkno",
            "name link hop linkname hopname pathname featureid cmlid nrpozwdec",
        ),
        **{name: _ALL[name] for name in (*_ON_EITHER_TABLE, *fields.LINK_ONLY)},
        **{column: PER_END[name] for column, name in BOTH_ENDS_NAME.items()},
    },
}
"""By table."""
INPUT_QUANTITIES = QUANTITIES["nodes"] | QUANTITIES["links"]
"""Of either table."""
FOREIGN_UNITS = {"km", "yd", "yds", "yard", "yards", "mi", "miles", "rad", "radians", "dbc", "dbuv", "thz"}
"""No column takes these. They are known so that they are refused, and never passed over as remarks."""
# In "Hauteur sur sol" and "Height (est)" these are no units.
_ALSO_PLAIN_WORDS = {"points", *(word for words in HEMISPHERES.values() for word in words.split()[2:])}
UNIT_WORDS = {word for each in _ALL.values() for word in each.units} - _ALSO_PLAIN_WORDS | FOREIGN_UNITS
