"""One link's budget, availability and modes as lines of text, for the report and for `explain`.

Each function takes the link's rows of the table `transmitters`, and gives a cell for each of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from geofap.equipment.masks import AS_SPECTRUM, GENERIC
from geofap.wording import mhz_text, percent_text

if TYPE_CHECKING:
    from geofap.interference.audit import Audit

MINUTES_A_YEAR = 365.25 * 24 * 60
BLANK = "-"
_SUREST_PERCENT = 99.99999

Row = Mapping[Any, Any]
Losses = Mapping[str, float]


@dataclass(frozen=True)
class Line:
    label: str
    unit: str
    cells: list[str]
    is_total: bool = False


def wanted_losses_db(audit: Audit, row: int) -> Losses:
    """The terms of a transmitter's own path loss."""
    own = audit.model.inputs.transmitters
    ends = own.tx_terminal[row], own.rx_terminal[row]
    return audit.model.terrain.own_path_terms(own.terminals, *ends, audit.budget.freq_khz[row] / 1e6)


def direction_name(end: str) -> str:
    return "A to B" if end == "a" else "B to A"


def number_text(value: float, digits: int = 2, *, sign: str = "") -> str:
    """With `sign` "+", a gain is marked as a loss is. Zero is never marked."""
    if math.isnan(value):
        return BLANK
    value = round(value, digits) + 0.0
    return f"{value:{sign if value else ''}.{digits}f}"


def margin_text(margin_db: float, digits: int = 2) -> str:
    return "none left" if margin_db == -math.inf else number_text(margin_db, digits)


def availability_text(percent: float) -> str:
    """A prediction never reaches 100 %, however deep the margin."""
    if percent > _SUREST_PERCENT:
        return f"> {_SUREST_PERCENT}"
    return BLANK if math.isnan(percent) else percent_text(percent)


def carrier_lines(sent: Sequence[Row]) -> list[Line]:
    def line(label: str, unit: str, text_of: Callable[[Row], str]) -> Line:
        return Line(label, unit, [text_of(each) for each in sent])

    lines = [line("Frequency", "MHz", lambda each: _mhz(each["freq_mhz"]))]
    if any(math.isnan(each["freq_mhz"]) for each in sent):
        lines.append(line("Budget taken at", "MHz", lambda each: _mhz(each["path_freq_mhz"])))
    return [
        *lines,
        line("Bandwidth", "MHz", lambda each: _mhz(each["bandwidth_mhz"])),
        line("Polarisation", "", lambda each: each["polarization"] or "not stated"),
        line("Modulation", "", lambda each: each["modulation"] or "not stated"),
        *[line("Radio", "", lambda each: each["radio"])] * bool(sent[0]["radio"]),
        *[line("Spectrum and filter", "", lambda each: curves_text(each["spectrum"], each["rx_filter"]))]
        * ((sent[0]["spectrum"], sent[0]["rx_filter"]) != (GENERIC, AS_SPECTRUM)),
        *[line("Co-channel T/I", "dB", lambda each: number_text(each["t_to_i_db"], 1))]
        * (not math.isnan(sent[0]["t_to_i_db"])),
        *[line("Power chosen by geofap", "", lambda each: "yes" if each["power_chosen"] else "no")]
        * any(each["power_chosen"] for each in sent),
        *[line("Coordinated power (ATPC)", "dBm", lambda each: number_text(each["coordinated_power_dbm"]))]
        * any(each["atpc_db"] for each in sent),
    ]


def curves_text(spectrum: str, rx_filter: str) -> str:
    return spectrum if rx_filter in (spectrum, AS_SPECTRUM) else f"{spectrum}; filter: {rx_filter}"


def budget_lines(sent: Sequence[Row], losses_db: Sequence[Losses]) -> list[Line]:
    """Signed so that each total is the sum of the lines since the last total, and of that, as printed."""
    budgets = [_budget_db(each, terms) for each, terms in zip(sent, losses_db, strict=True)]

    def term(label: str, key: str, unit: str = "dB") -> Line:
        return Line(label, unit, [_term_text(budget[key]) for budget in budgets])

    def total(label: str, key: str, unit: str) -> Line:
        return Line(label, unit, [margin_text(budget[key]) for budget in budgets], is_total=True)

    is_capped = any(budget["cap"] for budget in budgets)
    has_terrain_model = any("diffraction_db" in terms for terms in losses_db)
    return [
        Line("Transmitter power", "dBm", [number_text(budget["power"]) for budget in budgets]),
        term("Sending feeder", "tx_feeder"),
        term("Sending antenna", "tx_gain", "dBi"),
        total("EIRP", "eirp", "dBm"),
        *([term("Power cap of this mode", "cap")] if is_capped else []),
        term("Free space", "free_space"),
        term("Gases", "gas"),
        *([term("Diffraction and other effects", "other")] if has_terrain_model else []),
        term("Receiving antenna", "rx_gain", "dBi"),
        term("Receiving feeder", "rx_feeder"),
        total("Received level", "rx", "dBm"),
        Line("Less the threshold", "dBm", [number_text(budget["threshold"]) for budget in budgets]),
        total("Fade margin", "fade_margin", "dB"),
        term("Degradation by interference", "degradation"),
        total("Net fade margin", "net", "dB"),
    ]


def availability_lines(sent: Sequence[Row]) -> list[Line]:
    def line(
        label: str, unit: str, column: str, text_of: Callable[[float], str], *, is_total: bool = False
    ) -> list[Line]:
        """Left out if it is blank both ways."""
        cells = [BLANK if math.isnan(each[column]) else text_of(each[column]) for each in sent]
        return [Line(label, unit, cells, is_total)] * (set(cells) != {BLANK})

    sent = [without_false_causes(each) for each in sent]
    shares_channel = any(each["cross_polar_outage_percent"] > 0 for each in sent)
    has_diversity = any(each["diversity_spacing_m"] > 0 for each in sent)
    return [
        *line("Space diversity", "m", "diversity_spacing_m", lambda m: f"{m:g}" if m else "none")
        * has_diversity,
        *line("XPIC gain", "dB", "xpic_db", lambda db: f"{db:g}") * shares_channel,
        *line("Wet antenna loss", "dB", "wet_antenna_db", lambda db: f"{db:g}"),
        *line("Dispersive fade margin", "dB", "dispersive_margin_db", lambda db: f"{db:g}"),
        *line("Rain outage", "%", "rain_outage_percent", outage_text),
        *line("Multipath outage", "%", "multipath_outage_percent", outage_text),
        *line("Selective part of it", "%", "selective_outage_percent", outage_text),
        *line("Cross-polar outage", "%", "cross_polar_outage_percent", outage_text) * shares_channel,
        *line("Availability", "%", "availability_percent", availability_text, is_total=True),
        *line("Outage in a year", "min", "availability_percent", _minutes_text),
        *line("Target", "%", "target_percent", lambda percent: f"{percent:.10g}"),
        *line("Net fade margin that it needs", "dB", "needed_fade_margin_db", _needed_text),
        *line("Demand", "Mbit/s", "demand_mbps", lambda mbps: f"{mbps:g}"),
        *line("Capacity at the target", "Mbit/s", "capacity_at_target_mbps", lambda mbps: f"{mbps:g}")
        * any(each["demand_mbps"] > 0 for each in sent),
        *line("Time above the coordinated power", "%", "above_coordinated_percent", outage_text),
    ]


def without_false_causes(sent: Row) -> Row:
    """A direction that is down in clear air is not down through rain or multipath."""
    if not sent["net_fade_margin_db"] < 0:
        return sent
    return {key: math.nan if key.endswith("_outage_percent") else value for key, value in sent.items()}


def clear_air_note(sent: Row) -> str:
    """Why a direction has no margin even without fading; blank if it has some."""
    fade_margin_db = sent["fade_margin_db"]
    if not sent["net_fade_margin_db"] < 0:
        return ""
    cause = (
        f"the signal is {-fade_margin_db:.1f} dB under the threshold"
        if fade_margin_db < 0
        else f"interference takes all its {fade_margin_db:.1f} dB"
    )
    return f"{direction_name(sent['end'])} has no margin in clear air: {cause}."


def mode_rows(modes: Sequence[Row], ends: Sequence[str]) -> list[list[str]]:
    """From the link's rows of `modes`: name, capacity, threshold; then power, margin, availability by end."""
    rows = []
    for both in zip(*([mode for mode in modes if mode["end"] == end] for end in ends), strict=True):
        capacity_mbps = both[0]["capacity_mbps"]
        cells = [both[0]["mode"], BLANK if math.isnan(capacity_mbps) else f"{capacity_mbps:g}"]
        cells.append(number_text(both[0]["sensitivity_dbm"], 1))
        for mode in both:
            cells += [number_text(mode["power_dbm"], 1), margin_text(mode["net_fade_margin_db"], 1)]
            cells.append(availability_text(mode["availability_percent"]))
        rows.append(cells)
    return rows


def availability_note(sent: Sequence[Row]) -> str:
    """Why a direction has no figure, or how far the figures can be trusted."""
    if lost := " ".join(filter(None, map(clear_air_note, sent))):
        rest = [each for each in sent if not clear_air_note(each)]
        return f"{lost} {availability_note(rest)}" if rest else lost
    lacking = [each for each in sent if math.isnan(each["availability_percent"])]
    if any(not math.isnan(each["freq_mhz"]) for each in lacking):
        return "It was not computed, for lack of a climate."
    if lacking:
        return "Without a frequency, interference and so availability are unknown."
    beyond = [direction_name(each["end"]) for each in sent if each["extrapolated"]]
    where = "both ways" if len(beyond) == 2 else "".join(beyond)
    note = selective_note([each["selective_outage_percent"] for each in sent])
    if not sent[0]["polarization"]:
        note = f"Rain is that of H, which fades more. {note}"
    if beyond:
        note += f" Extrapolated {where}, beyond the stated range of P.530"
        note += " (for rain, 0.001 to 1 % of the year)."
    return note


def selective_note(selective_percent: Iterable[float]) -> str:
    """From `selective_outage_percent` of directions that have an availability."""
    is_left_out = {math.isnan(percent) for percent in selective_percent}
    if len(is_left_out) == 2:
        return "Selective fading is included only where a signature or a dispersive fade margin is given."
    return f"Selective fading is {'included' if is_left_out == {False} else 'left out'}."


def _budget_db(sent: Row, losses_db: Losses) -> dict[str, float]:
    """In hundredths of a dB. Free space takes up the rounding, so the received level is that of the plan."""
    gas_db = losses_db["gas_db"]
    exact_db = {
        "power": sent["power_dbm"],
        "tx_feeder": -sent["feeder_loss_tx_db"],
        "tx_gain": sent["gain_tx_dbi"],
        "cap": sent["modulation_power_dbm"] - sent["power_dbm"],
        "gas": -gas_db,
        "other": losses_db["free_space_db"] + gas_db - sent["path_loss_db"],
        "rx_gain": sent["gain_rx_dbi"],
        "rx_feeder": -sent["feeder_loss_rx_db"],
        "rx": sent["rx_dbm"],
        "threshold": sent["sensitivity_dbm"],
        "degradation": -sent["degradation_db"],
    }
    db = {key: round(float(value), 2) for key, value in exact_db.items()}
    db["eirp"] = db["power"] + db["tx_feeder"] + db["tx_gain"]
    db["free_space"] = db["rx"] - sum(
        db[key] for key in ("eirp", "cap", "gas", "other", "rx_gain", "rx_feeder")
    )
    db["fade_margin"] = db["rx"] - db["threshold"]
    db["net"] = db["fade_margin"] + db["degradation"]
    return db


def _mhz(freq_mhz: float) -> str:
    return "none" if math.isnan(freq_mhz) else mhz_text(1000 * freq_mhz)


def _term_text(term_db: float) -> str:
    return "unbounded" if math.isinf(term_db) else number_text(term_db, sign="+")


def outage_text(percent: float) -> str:
    if percent == 0:
        return "0"
    return "< 0.000001" if percent < 1e-6 else f"{percent:.6f}"


def _minutes_text(availability_percent: float) -> str:
    minutes = (100 - availability_percent) / 100 * MINUTES_A_YEAR
    return "< 0.1" if minutes < 0.1 else f"{minutes:,.1f}"


def _needed_text(margin_db: float) -> str:
    return "unreachable" if math.isinf(margin_db) else number_text(margin_db)


@dataclass(frozen=True)
class Section:
    """A sentence, and maybe a table under it. All of it is plain text."""

    title: str
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
