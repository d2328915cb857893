"""Every setting, its default and its valid range. Files are read in `geofap.reading`.

The docstrings of the tables and their keys are the text of docs/reference/settings.md.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_serializer,
    model_validator,
)

from geofap.errors import InputError
from geofap.settings.choices import SIGHT_MAX_KM, Algorithm, Objective
from geofap.wording import suggest

NEIGHBOUR_RADIO = "neighbour"
"""The [radios.NAME] that fills the blanks of other people's links."""

MASK_NAMES = ("FCC", *(f"ETSI-{name}" for name in ("2", "4L", "4H", "5LB", "5HB", "6LB", "6HB", "7B", "8B")))

Points = list[tuple[float, float]]

_LEAST_POWER_DBM = -5
_GENERIC_MASK: Points = [(0.43, 0), (0.536, -12), (0.6, -35), (1.25, -42), (1.96, -57)]
_FARTHEST_MHZ = 50_000
_LONGEST_ECHO = 200


def _refuse_true_and_false(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _points(value: Any, unit: str, farthest: float) -> Points:
    """Offsets rise, from 0 or more for a symmetric curve, or else through 0."""
    rows = value if isinstance(value, list | tuple) else ()
    if not rows or not all(isinstance(row, list | tuple) and len(row) == 2 for row in rows):
        raise ValueError(f"must be a list of [offset in {unit}, dB] points")
    if not all(_is_finite(each) for row in rows for each in row):
        raise ValueError("its points must be numbers")
    points = [(float(offset), float(level)) for offset, level in rows]
    if any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("its offsets must rise from point to point")
    if points[-1][0] < 0 or max(-points[0][0], points[-1][0]) > farthest:
        in_mhz = "; tx_mask_mhz and rx_filter_mhz take MHz" if unit != "MHz" else ""
        raise ValueError(f"its offsets must end above 0, and lie within {farthest:g} {unit}{in_mhz}")
    return points


def _is_finite(value: Any) -> bool:
    try:
        return not isinstance(value, bool) and math.isfinite(float(value))
    except (TypeError, ValueError, OverflowError):
        return False


def _check_levels(points: Points) -> Points:
    if points[-1][0] == 0:
        raise ValueError("needs a point above offset 0")
    centre_db = min(points, key=lambda point: abs(point[0]))[1]
    if any(not -200 <= level <= 10 for _, level in points) or max(points[0][1], points[-1][1]) > centre_db:
        raise ValueError("its levels must be dB relative to the centre, falling: write -35, not 35")
    return points


def _check_mask(value: Any) -> Points | str:
    if not isinstance(value, str):
        return _check_levels(_points(value, "bandwidths", 20))
    name = re.sub(r"[\s_-]+", "-", value.strip().upper())
    for known in (name, f"{name}B"):
        if known in MASK_NAMES:
            return known
    raise ValueError(f"is neither a list of points nor a known mask. {suggest(value, list(MASK_NAMES))}")


def _check_mask_mhz(value: Any) -> Points:
    return _check_levels(_points(value, "MHz", _FARTHEST_MHZ))


def _check_t_to_i(value: Any) -> Points:
    points = _points(value, "MHz", _FARTHEST_MHZ)
    on_channel_db = dict(points).get(0)
    if on_channel_db is None or not 0 < on_channel_db <= 80:
        raise ValueError("needs its co-channel point, from 0 to 80 dB at offset 0, as [0, 30]")
    if any(level < -200 for _, level in points) or max(points[0][1], points[-1][1]) > on_channel_db:
        raise ValueError("T/I must fall away from the channel, and may be negative there, as [28, -9]")
    return points


def _check_target(percent: float) -> float:
    if not 50 <= percent < 100:
        raise ValueError(
            "must be a share of the year from 50 up to, but short of, 100: write 99.999, not 0.99999"
        )
    return percent


def _check_interval(edges: tuple[float, float]) -> tuple[float, float]:
    if edges[0] >= edges[1]:
        raise ValueError("must be [lowest, highest] in MHz")
    return edges


Number = Annotated[float, BeforeValidator(_refuse_true_and_false)]
Whole = Annotated[int, BeforeValidator(_refuse_true_and_false)]
Frequency = Annotated[Number, Field(ge=30, le=300_000)]
Power = Annotated[Number, Field(ge=-50, le=70)]
Sensitivity = Annotated[Number, Field(ge=-150, le=0)]
DispersiveMargin = Annotated[Number, Field(ge=10, le=100)]
Mask = Annotated[Points | str, BeforeValidator(_check_mask)]
MaskInMhz = Annotated[Points, BeforeValidator(_check_mask_mhz)]
Interval = Annotated[tuple[Frequency, Frequency], AfterValidator(_check_interval)]
Paths = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class SettingsTable(BaseModel):
    """A TOML table whose unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def stated(self, key: str) -> Any:
        """The value, or None if it was left to its default."""
        return getattr(self, key) if key in self.model_fields_set else None


class Signature(SettingsTable):
    """The notch of two-ray fading that a radio just survives. Non-minimum phase is alike unless stated."""

    width_mhz: Annotated[Number, Field(gt=0, le=5000)]
    """Of the notch, for minimum phase."""
    depth_db: Annotated[Number, Field(gt=0, le=100)]
    """Likewise."""
    non_minimum_width_mhz: Annotated[Number, Field(gt=0, le=5000)] | None = None
    """For non-minimum phase."""
    non_minimum_depth_db: Annotated[Number, Field(gt=0, le=100)] | None = None
    """Likewise."""
    delay_ns: Number = Field(6.3, gt=0, le=100)
    """Of the echo with which it was measured."""


class Mode(SettingsTable):
    """One step of adaptive modulation."""

    name: str
    """As `modulation` names it."""
    sensitivity_dbm: Sensitivity
    """Its threshold."""
    power_dbm: Power | None = None
    """The most that the radio sends in this mode."""
    capacity_mbps: Annotated[Number, Field(gt=0)] | None = None
    """What it carries on one polarisation."""
    signature: Signature | None = None
    """For selective fading in this mode."""
    dispersive_margin_db: DispersiveMargin | None = None
    """Counts where there is no signature. Either one beats both of the radio's."""

    @model_serializer(mode="wrap")
    def _as_released(self, dump: Any) -> dict[str, Any]:
        """A mode with no figures for selective fading is stored as earlier plans have it."""
        newer = ("signature", "dispersive_margin_db")
        return {key: value for key, value in dump(self).items() if value is not None or key not in newer}


class RadioSettings(SettingsTable):
    """Fills the blanks of links and nodes. The default mask and antenna conform to no standard."""

    model: str | None = None
    """One of the radio files' models, whose figures lie under the other keys."""
    power_dbm: Power = 30
    """The most that is sent, before the feeder. Unless stated, that of the strongest of `modes`."""
    min_power_dbm: Power = _LEAST_POWER_DBM
    """The least that `choose_power` and ATPC may take."""
    max_power_dbm: Power | None = None
    """The most that `choose_power` may take. Unless stated, the link's power."""
    feeder_loss_db: Number = Field(0, ge=0, le=60)
    """At each end."""
    gain_dbi: Number = Field(29, ge=0, le=70)
    """The peak gain. An antenna file's own gain beats it, as does a link's `diameter_m`."""
    antenna: str = "F.699"
    """F.699 (peaks), F.1245 (averages), a class such as ETSI-3, a name under [antennas], or a file."""
    height_m: Number = Field(30, gt=0, le=1000)
    """Of the antenna, above the ground."""
    bandwidth_mhz: Number = Field(15, ge=0.01, le=5000)
    """Of the signal. A band does not set it."""
    noise_figure_db: Number = Field(5, ge=0, le=40)
    """Of the receiver."""
    sensitivity_dbm: Sensitivity | None = None
    """The receiver's threshold. With no modulation or modes either, it is the noise plus 18.12 dB."""
    max_rx_dbm: Annotated[Number, Field(ge=-100, le=30)] = -20
    """The highest RSL. Passing a stated one is a violation, and the default a warning."""
    modulation: str | None = None
    """BPSK to 16384QAM, or a mode's name. The threshold, the target and a chosen power refer to it."""
    modes: list[Mode] = []
    """Adaptive modulation. Without a `modulation`, the first counts."""
    xpic_db: Annotated[Number, Field(ge=0, le=60)] | None = None
    """The gain of the canceller between H and V. Unless stated, 20 on a dual row and 0 between rows."""
    atpc_db: Number = Field(0, ge=0, le=50)
    """How far the coordinated power lies under `power_dbm`."""
    signature: Signature | None = None
    """For selective fading."""
    dispersive_margin_db: DispersiveMargin | None = None
    """For selective fading, where there is no signature."""
    wet_antenna_db: Number = Field(0, ge=0, le=30)
    """The loss of wet antennas in rain, both together."""
    tx_mask: Mask = _GENERIC_MASK
    """The spectrum, as [[offset in bandwidths, dB], ...]; or FCC, or a class such as ETSI-4H."""
    rx_filter: Mask | None = None
    """In the same forms. Unless stated, `tx_mask`."""
    tx_mask_mhz: MaskInMhz | None = None
    """The spectrum, as [[offset in MHz, dB], ...]."""
    rx_filter_mhz: MaskInMhz | None = None
    """The filter, likewise."""
    rolloff_db: Number = Field(20, ge=0, le=200)
    """The further fall for each bandwidth past a curve's last point."""
    emission_designator: str | None = None
    """Only printed, on the coordination notice."""
    stability_percent: Annotated[Number, Field(ge=1e-7, le=1)] | None = None
    """Of the frequency. Only printed, likewise."""
    nominal_power_dbm: Power | None = None
    """Under ATPC in clear air. Only printed, likewise."""
    t_to_i: Annotated[Points, BeforeValidator(_check_t_to_i)] | None = None
    """[offset in MHz, dB] against its own kind, in its `modulation` or else its first mode."""
    tuning_mhz: Interval | None = None
    """[lowest, highest] frequency that it is made for. A link in another band gets a warning."""

    @model_validator(mode="after")
    def _one_form_of_each_curve(self) -> Self:
        for key, unstated in (("tx_mask", _GENERIC_MASK), ("rx_filter", None)):
            if getattr(self, key) != unstated and getattr(self, f"{key}_mhz"):
                raise ValueError(f"{key} and {key}_mhz are two forms of one curve; keep one")
        return self

    def laid_over(self, below: Mapping[str, Any]) -> dict[str, Any]:
        """Its stated values, and blanks for those of `below` that would contradict them."""
        own = {key: getattr(self, key) for key in self.model_fields_set}
        blanks: dict[str, Any] = {}
        if own.get("modes"):
            blanks["modulation"] = None
        if own.get("modes") or own.get("modulation"):
            blanks |= {"sensitivity_dbm": None, "t_to_i": None}
        if own.get("bandwidth_mhz", below.get("bandwidth_mhz")) != below.get("bandwidth_mhz"):
            blanks |= dict.fromkeys(("tx_mask_mhz", "rx_filter_mhz", "t_to_i"))
        if own.get("dispersive_margin_db"):
            blanks["signature"] = None
        for key, unstated in (("tx_mask", _GENERIC_MASK), ("rx_filter", None)):
            if own.get(f"{key}_mhz"):
                blanks[key] = unstated
            elif key in own:
                blanks[f"{key}_mhz"] = None
        return {key: blank for key, blank in blanks.items() if below.get(key)} | own

    @model_validator(mode="after")
    def _powers_in_order(self) -> Self:
        is_stated = self.min_power_dbm != _LEAST_POWER_DBM  # the default gives way to a lower maximum
        if is_stated and self.max_power_dbm is not None and self.min_power_dbm > self.max_power_dbm:
            raise ValueError(
                f"min_power_dbm = {self.min_power_dbm:g} is above max_power_dbm = {self.max_power_dbm:g}; "
                "lower the one or raise the other"
            )
        return self


class AvailabilitySettings(SettingsTable):
    target_percent: Annotated[Number, AfterValidator(_check_target)] | None = None
    """Of the year, in each direction; from 50 up to, but short of, 100."""
    min_fade_margin_db: Number = Field(15, ge=0, le=100)
    """The least net fade margin that a chosen power leaves. Otherwise a lower one is only a warning."""
    choose_power: bool = False
    """Whether each new link gets the least power that does its job."""


class ClimateSettings(SettingsTable):
    """Each key overrides the ITU's map, for all links. The maps are read at the middle of each path."""

    rain_mm_h: Annotated[Number, Field(ge=0, le=300)] | None = None
    """The one-minute rate exceeded for 0.01 % of the year (P.837-7)."""
    dn1: Annotated[Number, Field(ge=-2000, le=0)] | None = None
    """The refractivity gradient in the lowest 65 m not exceeded for 1 % of the year, in N/km (P.453)."""
    roughness_m: Annotated[Number, Field(ge=0, le=3000)] | None = None
    """The standard deviation of terrain height over 110 by 110 km."""
    log_k: Annotated[Number, Field(ge=-10, le=0)] | None = None
    """The geoclimatic factor. With `dn75`, it chooses the multipath method of P.530-19."""
    dn75: Annotated[Number, Field(ge=0, le=200)] | None = None
    """The refractivity difference over the lowest 75 m, for the same method."""

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.log_k is None) != (self.dn75 is None):
            raise ValueError("edition 19's multipath needs both log_k and dn75; give both, or neither")
        return self


class BandSettings(SettingsTable):
    """A grid, a list of channels or a named plan."""

    start_mhz: Frequency = 7007.5
    """The lower edge of a grid, whose centres lie at start + bandwidth / 2 + n * step."""
    width_mhz: Number = Field(600, gt=0, le=100_000)
    """Of the grid, with both halves if it is duplex."""
    step_mhz: Number = Field(0.15, ge=0.001, le=5000)
    """Of the grid, which has at most 200,000 steps."""
    channels_mhz: Annotated[list[Frequency], Field(min_length=1)] | None = None
    """A list of centres; those of the lower half if it is duplex."""
    plan: str | None = None
    """A named plan, such as f385-28 or cfr-11-30."""
    duplex_mhz: Annotated[Number, Field(ge=0.001, le=50_000)] | None = None
    """The distance between a link's two directions."""
    tdd: bool = False
    """Whether a link has one frequency for both directions."""
    blocked_mhz: list[Interval] = []
    """[[low, high], ...] that no signal of any band may overlap."""
    max_eirp_dbm: Annotated[Number, Field(ge=-50, le=120)] | None = None
    """A higher EIRP is a violation."""

    @model_validator(mode="after")
    def _one_kind_of_band(self) -> Self:
        grid_keys = ("start_mhz", "width_mhz", "step_mhz")
        changed = [key for key in grid_keys if getattr(self, key) != BandSettings.model_fields[key].default]
        kinds = changed[:1] + [key for key in ("channels_mhz", "plan") if getattr(self, key) is not None]
        if len(kinds) > 1:
            raise ValueError(f"{kinds[0]} and {kinds[1]} both say where the channels are; keep one")
        if self.plan is not None and self.duplex_mhz is not None:
            raise ValueError("a named plan has its own duplex spacing; remove duplex_mhz")
        if self.tdd and self.duplex_mhz is not None:
            raise ValueError("with tdd = true a link has one frequency; remove duplex_mhz or tdd")
        if self.tdd and self.plan is not None:
            raise ValueError("the named plans are duplex; with tdd = true, list the channels in channels_mhz")
        return self


class InterferenceSettings(SettingsTable):
    criterion: Literal["noise", "sensitivity"] = "noise"
    """What limits one interferer: I/N, or the receiver's threshold, as in the paper."""
    max_i_over_n_db: Number = Field(-6, ge=-40, le=60)
    """For each interferer, under the criterion `noise`."""
    max_degradation_db: Number = Field(3, ge=0.01, le=100)
    """Of the threshold, by a receiver's aggregate interference, under the criterion `noise`."""
    neighbour_degradation_db: Number = Field(1, ge=0.01, le=100)
    """Of a neighbour's threshold, by the aggregate of your transmitters."""
    notify_margin_db: Number = Field(10, ge=0, le=40)
    """A neighbour this close to a limit goes into notify.csv."""
    same_path: Literal["correlated", "independent"] = "correlated"
    """Whether signals on one path fade together, which earns a credit."""
    cosite_isolation_db: Number = Field(80, ge=0, le=300)
    """Port to port, for antennas under 10 m apart or facing away on one mast."""
    site_radius_m: Number = Field(100, ge=0, le=5000)
    """Antennas this close are one site, which should send in one half of a duplex band."""
    choose_polarization: bool = False
    """Whether new links that name neither get H or V."""
    prune: bool | None = None
    """Whether pairs that cannot matter are skipped. Unless stated, they are above 600 transmitters."""


class NoticeSettings(SettingsTable):
    """Of the prior coordination notice."""

    applicant: str | None = None
    """The applicant's name."""
    address: str | None = None
    """The applicant's address."""
    contact: str | None = None
    """Whom to answer."""
    distance_km: Number = Field(200, ge=0, le=20_000)
    """Every owner with a station this near is listed. The rule sets no distance."""
    changed_only: bool = False
    """Whether to leave out the links whose frequencies, equipment and positions are as before."""


class PropagationSettings(SettingsTable):
    model: Literal["p452", "free-space"] = "p452"
    """ITU-R P.452-18; or free space, which needs no DEM."""
    time_percent: Number = Field(20, ge=0.001, le=50)
    """The share of the year for which interference may be stronger than computed."""
    delta_n: Number = Field(45, gt=0, lt=157)
    """The fall of refractivity over the lowest kilometre, in N-units."""
    n0: Number = Field(325, ge=200, le=500)
    """The refractivity at sea level."""
    step_m: Annotated[Number, Field(ge=1, le=5000)] | None = None
    """Between the points of an interference path. Unless stated, the DEM's cell size."""


class ClearanceSettings(SettingsTable):
    """Two rules: so many first Fresnel radii over an Earth of `k` times its radius, and of `low_k` times."""

    k: Number = Field(4 / 3, ge=0.1, le=1e6)
    """Of the first rule, which gives `los` and `clearance_f1`."""
    fresnel: Number = Field(0.6, ge=0, le=5)
    """The radii that the first rule asks for."""
    low_k: Number = Field(2 / 3, ge=0.1, le=1e6)
    """Of the second rule, for sub-refraction. Failing it is a warning."""
    low_k_fresnel: Number = Field(0, ge=0, le=5)
    """The radii that the second rule asks for."""
    allowance_m: Number = Field(0, ge=0, le=200)
    """For growth or a doubtful DEM: added to ground and obstacles, beyond 50 m from each antenna."""


class LandCoverSettings(SettingsTable):
    """Any other key is the number of a class, and gives its height in metres."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[Number, Field(ge=0, le=200)]]

    shields: bool = False
    """Whether it counts on interference paths too."""
    scheme: Literal["worldcover", "nlcd", "corine", "corine-44", "own"] | None = None
    """Unless stated, it is told from the raster's classes. `own` has only the classes given here."""

    @model_validator(mode="before")
    @classmethod
    def _classes_as_text(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        by_text = {str(key): value for key, value in values.items()}
        if unknown := [key for key in by_text if key not in cls.model_fields and not key.isdecimal()]:
            raise ValueError("\n".join(f"unknown key '{key}'. {_suggest_key(key, cls)}" for key in unknown))
        return by_text


class SolverSettings(SettingsTable):
    algorithm: Algorithm = "auto"
    """All but `auto` and `exact` are the paper's, and serve as baselines."""
    objective: Objective = "balanced"
    """The fewest frequencies, the narrowest range, a balance of the two, or the widest least margin."""
    balance: Number = Field(0.4, ge=0, le=1)
    """The weight of the count in `balanced`: 0 is all range, and 1 all count."""
    time_limit_s: Number = Field(10, gt=0)
    """For the search of all bands together, compiling aside."""
    iterations: Annotated[Whole, Field(ge=1, le=10**12)] | None = None
    """Replaces the time limit, so that a seed repeats its plan exactly."""
    seed: Whole = Field(0, ge=0, lt=2**31)
    """Of the search."""


class DesignSettings(SettingsTable):
    """For `geofap design`. All costs are in one currency, whichever it is."""

    kits: str | None = None
    """A table with a row a kit: `kit`, `cost` for the whole hop, and link columns. Else the examples."""
    mast_cost_per_m: Annotated[Number, Field(ge=0, le=1e12)] | None = None
    """For each metre of mast above a site's `height_m`."""
    max_hops: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    """The most links between a site and its gateway."""
    max_km: Number = Field(SIGHT_MAX_KM, ge=0.01, le=500)
    """The longest new link."""
    new_site_cost: Annotated[Number, Field(ge=0, le=1e12)] | None = None
    """Of a relay that `--find-relays` proposes."""
    new_site_height_m: Number = Field(10, ge=0.1, le=1000)
    """The mast that this cost includes."""
    new_site_max_height_m: Number = Field(45, ge=0.1, le=1000)
    """How high such a relay's antennas may be."""

    @model_validator(mode="after")
    def _heights_in_order(self) -> Self:
        if self.new_site_height_m > self.new_site_max_height_m:
            raise ValueError("new_site_height_m must be no more than new_site_max_height_m")
        return self


class InputSettings(SettingsTable):
    """Where a scenario's data is, and how to read it. Paths in a file are relative to that file."""

    nodes: str | None = None
    """The network, which a command takes as INPUT."""
    links: str | None = None
    """Its links, if they are in a second file."""
    nodes_layer: str | None = None
    """The layer, sheet or KML folder, where several fit. `none` reads no such layer."""
    links_layer: str | None = None
    """Likewise."""
    crs: str | None = None
    """For a layer that has none, one that its coordinates cannot be in, or one with no shift to WGS 84."""
    encoding: str | None = None
    """Of text without a byte-order mark, such as cp949."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark: whether 1,750 is 1.75 or 1750."""
    dem: Paths = []
    """Files or folders of elevation data; or srtm or copernicus, to download the tiles."""
    dem_units: Literal["m", "ft"] | None = None
    """For a raster that does not say."""
    dem_base_url: str | None = None
    """A mirror to download from."""
    clutter: Paths = []
    """Rasters of obstacles' heights above the ground."""
    clutter_units: Literal["m", "ft"] | None = None
    """For a raster that does not say."""
    surface: Paths = []
    """Surface models (DSM), with heights above sea level."""
    surface_units: Literal["m", "ft"] | None = None
    """For a raster that does not say. Unless stated, `dem_units`."""
    buildings: Paths = []
    """Layers of polygons, with heights or storeys."""
    land_cover: Paths = []
    """Rasters of WorldCover, NLCD or CORINE classes."""
    heights_above: Literal["ground", "surface"] = "ground"
    """Whether your antennas' heights count from the ground, or from a measured roof."""
    sea: str | None = None
    """A layer of polygons; or auto, to find the sea in the DEM."""
    against: Paths = []
    """Other people's links: registers, or any networks."""
    denied: Paths = []
    """Layers of polygons in which `low_mhz` to `high_mhz` may not be used."""
    radio_files: Paths = []
    """Makers' workbooks, or tables of radios."""
    own_licences: list[str] = []
    """Ids of neighbours that are your own if they run along one of your links, whatever else they state."""
    matched_licences: list[tuple[str, str]] = []
    """Written by geofap: the id of each neighbour that it took for our own licence, and what was filed."""
    matched_among: str | None = None
    """Written by geofap: a digest of all the neighbours among which it looked for them."""


class ColumnSettings(SettingsTable):
    """geofap's name for a column = the header in the user's file ("" to leave that header unread)."""

    nodes: dict[str, str] = {}
    """For your nodes, such as `height_m = "Mast"`."""
    links: dict[str, str] = {}
    """For your links."""
    neighbours: dict[str, str] = {}
    """For each list of neighbours that has the header."""
    buildings: dict[str, str] = {}
    """`height_m`, `height_ft` or `levels`, for layers of buildings."""


def _table(kind: type[SettingsTable]) -> Any:
    return Field(default_factory=kind)


class Settings(SettingsTable):
    input: InputSettings = _table(InputSettings)
    columns: ColumnSettings = _table(ColumnSettings)
    models: dict[str, RadioSettings] = {}
    """Written by geofap: the radios of `radio_files`. A plan keeps those that it used."""
    radio: RadioSettings = _table(RadioSettings)
    radios: dict[str, RadioSettings] = {}
    """For links whose `radio` is NAME, with the keys of [radio]. `neighbour` fills the neighbours' blanks."""
    antennas: dict[str, str] = {}
    """A key is a name in your `antenna` columns or a neighbour's model; its value, a file or a class."""
    band: BandSettings = _table(BandSettings)
    bands: dict[str, BandSettings] = {}
    """For links whose `band` is NAME, with the keys of [band]."""
    interference: InterferenceSettings = _table(InterferenceSettings)
    availability: AvailabilitySettings = _table(AvailabilitySettings)
    climate: ClimateSettings = _table(ClimateSettings)
    propagation: PropagationSettings = _table(PropagationSettings)
    clearance: ClearanceSettings = _table(ClearanceSettings)
    land_cover: LandCoverSettings = _table(LandCoverSettings)
    solver: SolverSettings = _table(SolverSettings)
    design: DesignSettings = _table(DesignSettings)
    notice: NoticeSettings = _table(NoticeSettings)

    def radio_type(self, name: str) -> RadioSettings:
        """What a link gets whose `radio` is `name`: [radio], then any model, then [radios.NAME]."""
        own = self.own_values(name)
        return self.radio.model_copy(update=own if self.models_under(name) else self.own_values("") | own)

    def own_values(self, name: str) -> dict[str, Any]:
        """What a radio does not inherit from [radio]; for "", all that [radio] and its model state."""
        table = self.radios.get(name) if name else self.radio
        models = self.models_under(name)
        tables = [*(self.models[each] for each in models), *([table] if table else [])]
        inherited = {} if not name else self.radio.laid_over({}) if models else self.own_values("")
        own: dict[str, Any] = {}
        for each in tables:
            own |= each.laid_over(inherited | own)
        if models and table and not table.modes and (table.signature or table.dispersive_margin_db):
            # A mode's figures come before its radio's, but a table comes before its model.
            blanks = {"signature": None, "dispersive_margin_db": None}
            own["modes"] = [mode.model_copy(update=blanks) for mode in own.get("modes", ())]
        return own | ({"model": models[0]} if models else {})

    def models_under(self, name: str) -> list[str]:
        """The model that a radio starts from. Where it stands for one mode of another, that comes first."""
        table = self.radios.get(name) if name else self.radio
        model = (table.model if table else None) or name
        if model not in self.models:
            return []
        return [each for each in (self.models[model].model, model) if each in self.models and each]

    def with_models_of(self, names: Iterable[str]) -> Settings:
        """Without the models that neither these radios nor the settings' own start from."""
        used = {model for name in {"", *self.radios, *names} for model in self.models_under(name)}
        models = {name: self.models[name] for name in sorted(used)}
        return self if models == self.models else self.model_copy(update={"models": models})

    def as_tables(self) -> dict[str, Any]:
        """The settings in full, in a form that `parse_settings` takes back."""
        tables = self.model_dump(mode="json")
        tables["radios"] = {name: self.radio_type(name).model_dump(mode="json") for name in self.radios}
        return tables


def parse_settings(tables: Mapping[str, Any], *, source: str) -> Settings:
    """Validate nested tables; `source` names where they came from in the error."""
    try:
        return Settings.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{source}: " + "\n".join(_describe(found) for found in error.errors())) from None


def _suggest_key(key: str, table: type[SettingsTable]) -> str:
    for name, field in Settings.model_fields.items():
        if key in getattr(field.annotation, "model_fields", ()):
            return f"It belongs under [{name}]."
    return suggest(key, list(table.model_fields))


def _table_at(place: Sequence[Any]) -> type[SettingsTable]:
    """The kind of table at the end of these keys, of which some are names and numbers of the user's."""
    table: type[SettingsTable] = Settings
    keys = iter(place)
    for key in keys:
        kinds = [table.model_fields[key].annotation] if key in table.model_fields else []
        for kind in kinds:
            if get_origin(kind) is dict:
                next(keys, None)  # as the NAME of [radios.NAME]
            if not get_args(kind) and isinstance(kind, type) and issubclass(kind, SettingsTable):
                table = kind
            kinds.extend(get_args(kind))
    return table


def _describe(error: Any) -> str:
    if error["type"] in ("extra_forbidden", "invalid_key"):
        *place, key = error["loc"]
        table = ".".join(part for part in place if isinstance(part, str))
        problem = f"unknown key '{key}'. {_suggest_key(str(key), _table_at(place))}"
        return f"[{table}] {problem}" if table else problem
    where = ".".join(part for part in error["loc"] if isinstance(part, str))
    problem = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if error["type"] in ("model_type", "dict_type"):
        problem = f"must be a table, written [{where}]"
    if isinstance(error["input"], Mapping):
        return f"[{where}] {problem}" if where else problem
    given = repr(error["input"])
    return f"{where} = {given if len(given) <= _LONGEST_ECHO else given[:60] + '...'}: {problem}"
