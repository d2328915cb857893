"""The methods that a run used, with their editions and settings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from geofap.equipment.antennas import reference_pattern, xpd_db
from geofap.equipment.masks import GENERIC
from geofap.equipment.radios import PAPER_SENSITIVITY_DBM
from geofap.output.labels import k_text, rule_text
from geofap.results.link_sheet import curves_text, selective_note
from geofap.results.record import PlanRecord
from geofap.settings.choices import OBSTACLE_KEYS
from geofap.wording import counted, listing

_PATTERN_SOURCES = {
    "F.699": "ITU-R F.699-8",
    "F.1245": "ITU-R F.1245-3",
    "ETSI": "the class envelope of ETSI EN 302 217-4, with ITU-R F.699-8 near the axis",
    "FCC": "the envelope of 47 CFR 101.115, with ITU-R F.699-8 near the axis",
}
_MAPS = {"rain_mm_h": "ITU-R P.837-7", "dn1": "ITU-R P.453", "roughness_m": "GTOPO30"}
_CLIMATE_TEXTS = {
    "rain_mm_h": "rain {:.1f} mm/h for 0.01 % of the year",
    "dn1": "dN1 {:.0f} N/km",
    "roughness_m": "roughness {:.0f} m",
    "log_k": "log K {:g}",
    "dn75": "dN75 {:g} N",
}
_FREE_SPACE = "Free space, with no terrain. A link's own signal also loses to gases, by ITU-R P.676-11."
_ATPC = (
    "Other receivers are judged against a transmitter's coordinated power, but for those on its own path or "
    "site. Fade margins and EIRP are at the full power."
)
_CHOSEN_POWER = (
    "Where geofap chose it, it is the least whole dBm, within the radio's range, that kept the target and "
    "the least fade margin when the link was planned, at the worst frequency of its band and with all the "
    "degradation allowed; failing that, the radio's most. It is for the link's polarisation, or for H if "
    "that is unstated. H and V on the same antennas may have more, to share a channel."
)


@dataclass(frozen=True)
class Methods:
    in_full: list[tuple[str, str]]
    """A topic and its sentences, for the summary."""
    in_brief: str
    """For each link's page, which may be filed alone."""


def describe_methods(record: PlanRecord) -> Methods:
    settings = record.summary["settings"]
    propagation, uses_p452 = settings["propagation"], settings["propagation"]["model"] == "p452"
    multipath = "P.530-17" if settings["climate"]["log_k"] is None else "P.530-19"
    loss = "ITU-R P.452-18, with gases by P.676-11" if uses_p452 else "free space"
    conditions = (
        f" A link's own signal is the median; interference is the level exceeded for "
        f"{propagation['time_percent']:g} % of the year. \N{GREEK CAPITAL LETTER DELTA}N = "
        f"{propagation['delta_n']:g} N/km, N0 = {propagation['n0']:g} N."
    )
    availability = (
        f"rain by ITU-R P.530-19 and P.838-3, multipath by {multipath}, cross-polar outage by P.530, and "
        "space diversity by P.530-8"
    )
    known = record.transmitters.dropna(subset="availability_percent")
    selective = selective_note(known["selective_outage_percent"])
    in_full = [
        ("Path loss", f"By {loss}.{conditions}" if uses_p452 else _FREE_SPACE),
        ("Terrain", _terrain(record)),
        (
            "Availability",
            f"Of the average year, in each direction, at the net fade margin: {availability}. "
            f"{selective} Wet snow, ground reflections and equipment failure are left out.",
        ),
        *([("ATPC", _ATPC)] if record.transmitters["atpc_db"].any() else []),
        *([("Power", _CHOSEN_POWER)] if record.transmitters["power_chosen"].any() else []),
        ("Antennas", _patterns(record)),
        (
            "Interference",
            f"{_criterion(settings['interference'])} Net filter discrimination (NFD) is the integral of ETSI "
            "TR 101 854.",
        ),
        *_radios(record),
        *_neighbours(record),
    ]
    return Methods(
        in_full,
        f"Path loss by {loss}; {availability}; NFD by ETSI TR 101 854. {selective}",
    )


def file_name(antenna: str) -> str:
    """A file's name without its folder, in either kind of path."""
    return PureWindowsPath(antenna).name


def climate_text(record: PlanRecord, sent: Mapping[Any, Any]) -> str:
    """The values at one link, each with its source."""
    stated = record.summary["settings"]["climate"]
    keys = ["rain_mm_h", *(("dn1", "roughness_m") if stated["log_k"] is None else ("log_k", "dn75"))]
    values = {key: sent.get(key, stated[key]) for key in keys}
    return "; ".join(
        f"{_CLIMATE_TEXTS[key].format(value)} ({_MAPS[key] if stated[key] is None else 'stated'})"
        for key, value in values.items()
        if value == value  # not NaN
    )


def model_defaults(record: PlanRecord) -> list[str]:
    """The settings of the models that shaped every link's figures, and that the user did not state."""
    settings, keys = record.summary["settings"], {"propagation": ["model"], "interference": ["criterion"]}
    if settings["propagation"]["model"] == "p452":
        keys["propagation"] += ["time_percent", "delta_n", "n0"]
    if settings["interference"]["criterion"] == "noise":
        keys["interference"] += ["max_i_over_n_db", "max_degradation_db", "same_path"]
    keys["interference"].append("cosite_isolation_db")
    keys["radio"] = [] if settings["radios"] else ["rolloff_db"]
    unstated = record.summary["unstated"]
    return [
        default_text(key, settings[table][key])
        for table in keys
        for key in keys[table]
        if f"{table}.{key}" in unstated
    ]


def default_text(key: str, value: Any) -> str:
    return f"{key} = {value:g}" if isinstance(value, int | float) else f"{key} = {value}"


def _radios(record: PlanRecord) -> list[tuple[str, str]]:
    """Which curves went into NFD, unless all are generic, which the defaults already say."""
    sent = record.transmitters.drop_duplicates("link_row")
    curves = Counter(map(curves_text, sent["spectrum"], sent["rx_filter"]))
    with_t_to_i = sent["t_to_i_db"].notna().sum()
    files = record.summary["settings"]["input"].get("radio_files")
    if set(curves) <= {GENERIC} and not with_t_to_i and not record.summary["settings"].get("models"):
        return []
    shares = listing(f"{name} on {counted(count, 'link')}" for name, count in curves.items())
    texts = [f"Spectra and filters: {shares}."]
    if files:
        texts.append(
            f"Models are from {listing(map(file_name, files))}; makers' figures are their typical ones."
        )
    if "FCC" in {*sent["spectrum"], *sent["rx_filter"]}:
        texts.append("FCC is the mask of 47 CFR 101.111(a)(2).")
    if with_t_to_i:
        texts.append(
            f"On {counted(with_t_to_i, 'link')}, a T/I curve gives the NFD between radios of one kind, and "
            "may lower the limit."
        )
    return [("Radios", " ".join(texts))]


def _terrain(record: PlanRecord) -> str:
    if record.paths.dem is None:
        return "None was given, so the ground is drawn flat and line of sight was not checked."
    given, rules = (record.summary["settings"][table] for table in ("input", "clearance"))
    obstacles = [
        f"{key.replace('_', ' ')} from {listing(map(file_name, given[key]))}"
        for key in OBSTACLE_KEYS
        if given[key]
    ] + [f"an allowance of {rules['allowance_m']:g} m"] * bool(rules["allowance_m"])
    from_roofs = " They were given from the roof." if given["heights_above"] == "surface" else ""
    return (
        f"From {listing(map(file_name, given['dem']))}, with {'; '.join(obstacles) or 'no added clutter'}. A "
        f"path is clear if {rules['fresnel']:g} of the first Fresnel radius is free at "
        f"k = {k_text(rules['k'])}, at the lowest frequency that the link may get. It should also keep "
        f"{rule_text(rules['low_k_fresnel'], rules['low_k'])}. Heights are above the ground.{from_roofs}"
    )


def _patterns(record: PlanRecord) -> str:
    def source(antenna: str) -> str:
        pattern = reference_pattern(antenna)
        return (
            f"{pattern}: {_PATTERN_SOURCES[pattern.split('-')[0]]}"
            if pattern
            else "Others: their pattern files"
        )

    antennas = sorted({*record.transmitters["antenna_tx"], *record.transmitters["antenna_rx"]})
    text = ". ".join(dict.fromkeys(map(source, antennas))) + "."
    if (record.transmitters["polarization"] != "").any():
        text += (
            " Cross-polar discrimination that no file gives is geofap's generic curve, "
            f"{xpd_db('F.699', 0):g} dB on the axis."
        )
    return text


def _neighbours(record: PlanRecord) -> list[tuple[str, str]]:
    if record.neighbours is None:
        return []
    rules, counts = record.summary["settings"]["interference"], record.neighbours.summary
    text = (
        f"Other people's links: {counts['links']:,}, of which {counts['can_matter']:,} can matter and "
        f"{counts['links_to_notify']:,} come within {counts['notify_margin_db']:g} dB of a limit. At their "
        f"receivers each of this network's transmitters is held to I/N = {rules['max_i_over_n_db']:g} dB, "
        f"and all together to {rules['neighbour_degradation_db']:g} dB of degradation. Whatever their "
        "lists do not state was assumed."
    )
    return [("Neighbours", text)]


def _criterion(rules: Mapping[str, Any]) -> str:
    if rules["criterion"] == "sensitivity":
        return (
            "No single interferer may pass the receiver's stated sensitivity, else the lowest threshold "
            f"among its radio's modes, else {PAPER_SENSITIVITY_DBM} dBm."
        )
    text = (
        f"Each interferer is held to I/N = {rules['max_i_over_n_db']:g} dB, and all together to "
        f"{rules['max_degradation_db']:g} dB of degradation."
    )
    if rules["same_path"] == "correlated":
        text += " One that shares the wanted signal's path is credited with fading along with it."
    return text
