"""The fields of the dialogs, and the options of geofap that the plain ones stand for."""

from __future__ import annotations

import json
import re
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from .child import INSTALLATION

_KINDS = QgsProcessing.SourceType
_KEYS = {
    "START_MHZ": "band.start_mhz",
    "WIDTH_MHZ": "band.width_mhz",
    "STEP_MHZ": "band.step_mhz",
    "DUPLEX_MHZ": "band.duplex_mhz",
    "BANDWIDTH_MHZ": "radio.bandwidth_mhz",
    "POWER_DBM": "radio.power_dbm",
    "GAIN_DBI": "radio.gain_dbi",
    "HEIGHT_M": "radio.height_m",
    "TARGET_PERCENT": "availability.target_percent",
    "TIME_LIMIT_S": "solver.time_limit_s",
}
_OPTIONS = {"MAX_KM": "--max-km", "FREQ_GHZ": "--freq-ghz"}
_FLAGS = {
    "KEEP_EXISTING": "--keep-existing",
    "LEAST_CHANGE": "--least-change",
}
_STORED_CHOICES = {
    "POWER_CHOICE": ("CHOOSE_POWER", "choose-power"),
    "POLARIZATION_CHOICE": ("CHOOSE_POLARIZATION", "choose-polarization"),
}
"""Each with the hidden tick that it has replaced, which saved models and scripts still give; and its flag."""
_RANGE = re.compile(r"(\d+(?:\.\d+)?)\s*(?:[-\u2013~]|to)\s*(\d+(?:\.\d+)?)\s*(?:MHz)?", re.IGNORECASE)
_LEAST_MHZ = 30
_CHOICES = {
    "OBJECTIVE": {
        "As in the settings, or else balanced": None,
        "Balanced: few frequencies in a narrow range": "--objective=balanced",
        "Count: the fewest frequencies": "--objective=count",
        "Range: the narrowest spectrum": "--objective=range",
        "Margin: the widest least margin, in the whole band": "--objective=margin",
    },
    "HEIGHTS_ABOVE": {
        "As in the settings, or else the ground": None,
        "The ground": '--set=input.heights_above="ground"',
        "The roof, where one is measured": '--set=input.heights_above="surface"',
    },
    "DOWNLOAD": {"No": None, "SRTM": "--dem=srtm", "Copernicus GLO-30": "--dem=copernicus"},
} | {
    name: {"As in the settings or the plan, or else no": None, "Yes": f"--{flag}", "No": f"--no-{flag}"}
    for name, (_, flag) in _STORED_CHOICES.items()
}


def described(parameter: Any, help_text: str, *, advanced: bool = False) -> Any:
    parameter.setHelp(help_text)
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def tick(name: str, label: str, help_text: str, *, default: bool = False, advanced: bool = False) -> Any:
    return described(QgsProcessingParameterBoolean(name, label, default), help_text, advanced=advanced)


def _number(name: str, label: str, help_text: str, *, least: float = 0, advanced: bool = False) -> Any:
    kind = QgsProcessingParameterNumber.Type.Double
    parameter = QgsProcessingParameterNumber(name, label, kind, optional=True, minValue=least)
    parameter.setMetadata({"widget_wrapper": {"decimals": 5 if name == "TARGET_PERCENT" else 3}})
    return described(parameter, help_text, advanced=advanced)


def _choice(name: str, label: str, help_text: str, *, advanced: bool = False) -> Any:
    parameter = QgsProcessingParameterEnum(name, label, list(_CHOICES[name]), defaultValue=0)
    return described(parameter, help_text, advanced=advanced)


def _named(name: str, label: str, help_text: str, names: list[str]) -> Any:
    """Text, not a position in a list, so that a saved model means the same after the list has grown."""
    parameter = QgsProcessingParameterString(name, label, optional=True)
    parameter.setMetadata({"widget_wrapper": {"value_hints": names}})
    return described(parameter, help_text)


def network_fields() -> list[Any]:
    return [
        described(
            QgsProcessingParameterFeatureSource("LINKS", "Links", [_KINDS.TypeVector], optional=True),
            "Lines, or a table with both ends' coordinates, or with node_a and node_b.",
        ),
        described(
            QgsProcessingParameterFeatureSource("NODES", "Nodes", [_KINDS.TypeVector], optional=True),
            "The points that the links join. If blank, the layer nodes of the links' GeoPackage, if any.",
        ),
        described(
            QgsProcessingParameterMultipleLayers("DEM", "Elevation", _KINDS.TypeRaster, optional=True),
            "One or more rasters of the ground's height. To download some, see Advanced.",
        ),
        _choice("DOWNLOAD", "Download elevation", "Fetches the tiles that the network needs.", advanced=True),
        *obstacle_fields(),
        described(
            QgsProcessingParameterCrs("CRS", "CRS of x and y columns", optional=True),
            "For a table with no geometry, whose positions are not longitude and latitude.",
            advanced=True,
        ),
        described(
            QgsProcessingParameterFile(
                "SETTINGS", "Settings file", optional=True, fileFilter="Settings (*.toml *.json)"
            ),
            "For all other settings. A field that you fill in or tick beats it. It replaces a plan's own.",
            advanced=True,
        ),
    ]


def obstacle_fields() -> list[Any]:
    def layers(name: str, label: str, kind: Any, help_text: str, *, advanced: bool = False) -> Any:
        parameter = QgsProcessingParameterMultipleLayers(name, label, kind, optional=True)
        return described(parameter, help_text, advanced=advanced)

    raster, polygons = _KINDS.TypeRaster, _KINDS.TypeVectorPolygon
    return [
        layers("SURFACE", "Surface model", raster, "Heights above sea level, with roofs and trees: a DSM."),
        layers("BUILDINGS", "Buildings", polygons, "Footprints, with a field height or building:levels."),
        layers("LAND_COVER", "Land cover", raster, "WorldCover, NLCD or CORINE classes.", advanced=True),
        layers("CLUTTER", "Clutter", raster, "Heights above the ground.", advanced=True),
        _choice("HEIGHTS_ABOVE", "Antenna heights are above", "For your own antennas.", advanced=True),
    ]


def neighbours_field() -> Any:
    return described(
        QgsProcessingParameterMultipleLayers("AGAINST", "Neighbours", _KINDS.TypeVector, optional=True),
        "Other people's links, with their frequencies. They are protected, and never move.",
    )


def denied_field() -> Any:
    return described(
        QgsProcessingParameterMultipleLayers(
            "DENIED", "Denied areas", _KINDS.TypeVectorPolygon, optional=True
        ),
        "Polygons with the fields low_mhz and high_mhz. A path that touches one may not use that range.",
        advanced=True,
    )


def antenna_field(help_text: str) -> Any:
    return _named("ANTENNA", "Antenna", help_text, INSTALLATION["antennas"])


def radio_fields() -> list[Any]:
    bands = [f"{name}: {what}" for name, what in INSTALLATION["bands"].items()]
    blank = "For links that give none."
    return [
        _named("BAND", "Band", "A named channel plan. For a band of your own, see Advanced.", bands),
        described(
            QgsProcessingParameterString("BLOCKED_MHZ", "Blocked frequencies, MHz", optional=True),
            "Ranges that no signal may overlap, as 7100-7128; 7400-7456. They replace those of [band].",
        ),
        _number("BANDWIDTH_MHZ", "Bandwidth, MHz", blank),
        _number("POWER_DBM", "Power, dBm", f"At the transmitter. {blank}", least=-50),
        antenna_field(f"A reference pattern or a class. {blank}"),
        _number("GAIN_DBI", "Antenna gain, dBi", blank),
        _number("TARGET_PERCENT", "Availability target, %", f"Of the year, as 99.999. {blank}"),
        _number("HEIGHT_M", "Antenna height, m", f"Above the ground. {blank}", advanced=True),
        _number("START_MHZ", "Own band: start, MHz", "The centre of its lowest channel.", advanced=True),
        _number("WIDTH_MHZ", "Own band: width, MHz", "How far its channels reach.", advanced=True),
        _number("STEP_MHZ", "Own band: step, MHz", "From one channel to the next.", advanced=True),
        _number("DUPLEX_MHZ", "Own band: duplex spacing, MHz", "Between a link's two ways.", advanced=True),
    ]


def planning_fields() -> list[Any]:
    old_ticks = [tick(old, old, f"As Yes for {name}.") for name, (old, _) in _STORED_CHOICES.items()]
    for each in old_ticks:
        each.setFlags(each.flags() | QgsProcessingParameterDefinition.Flag.FlagHidden)
    return [
        _choice("OBJECTIVE", "Objective", "What the plan uses as little of as it can."),
        tick("KEEP_EXISTING", "Keep existing frequencies", "Only links that have none are planned."),
        tick("LEAST_CHANGE", "Retune as few links as possible", "Links move only to make room, or to mend."),
        _choice("POWER_CHOICE", "Choose power", "Each new link gets the least that meets its target."),
        _choice("POLARIZATION_CHOICE", "Choose polarisation", "New links that give neither get H or V."),
        *old_ticks,
        _number("TIME_LIMIT_S", "Time limit, s", "For the search; 10 if not set.", advanced=True),
    ]


def reach_fields() -> list[Any]:
    return [
        _number("MAX_KM", "Longest path, km", "60 if not set."),
        _number("FREQ_GHZ", "Frequency, GHz", "The lowest, whose Fresnel zone is widest; 7 if not set."),
    ]


def plain_options(algorithm: Any, parameters: dict[str, Any], context: Any) -> list[str]:
    """A field that is left blank states nothing, so that geofap says which of its defaults it used."""
    given = {
        each.name() for each in algorithm.parameterDefinitions() if is_given(parameters.get(each.name()))
    }
    settings = {
        key: algorithm.parameterAsDouble(parameters, name, context)
        for name, key in _KEYS.items()
        if name in given
    }
    if "BAND" in given:
        settings["band.plan"] = algorithm.parameterAsString(parameters, "BAND", context).partition(":")[0]
    if "ANTENNA" in given:
        settings["radio.antenna"] = algorithm.parameterAsString(parameters, "ANTENNA", context)
    if "BLOCKED_MHZ" in given:
        text = algorithm.parameterAsString(parameters, "BLOCKED_MHZ", context)
        settings |= {"band.blocked_mhz": _ranges_mhz(text)} if text.strip() else {}
    options = [f"--set={key}={json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]
    for name in given.intersection(_OPTIONS):
        options.append(f"{_OPTIONS[name]}={algorithm.parameterAsDouble(parameters, name, context)}")
    # The last word counts, so a choice beats the tick that it has replaced.
    for name, flag in (_FLAGS | {old: f"--{flag}" for old, flag in _STORED_CHOICES.values()}).items():
        if name in given and algorithm.parameterAsBoolean(parameters, name, context):
            options.append(flag)
    for name, choices in _CHOICES.items():
        if name in given:
            options.append(list(choices.values())[algorithm.parameterAsEnum(parameters, name, context)] or "")
    if "CRS" in given and (crs := algorithm.parameterAsCrs(parameters, "CRS", context)).isValid():
        options.append(f"--crs={crs.authid() if crs.authid().startswith('EPSG:') else crs.toWkt()}")
    return [option for option in options if option]


def _ranges_mhz(text: str) -> list[list[float]]:
    ranges = []
    for part in filter(None, map(str.strip, re.split(r"[;,\n]", text))):
        found = _RANGE.fullmatch(part)
        if found is None or not _LEAST_MHZ <= float(found[1]) < float(found[2]):
            raise QgsProcessingException(
                f"Blocked frequencies: '{part}' is not a range in MHz. Write each from its lower edge to its "
                "upper, with decimal points, as 7100-7128; 7400.5-7456."
            )
        ranges.append([float(found[1]), float(found[2])])
    return ranges


def is_given(value: Any) -> bool:
    is_null = value is None or (hasattr(value, "isNull") and value.isNull())
    return not is_null and not (isinstance(value, str) and not value)
