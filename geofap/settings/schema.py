"""Every setting, its default and its valid range. Files are read in `geofap.reading`."""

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
from geofap.settings.choices import Algorithm, Objective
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
    depth_db: Annotated[Number, Field(gt=0, le=100)]
    non_minimum_width_mhz: Annotated[Number, Field(gt=0, le=5000)] | None = None
    non_minimum_depth_db: Annotated[Number, Field(gt=0, le=100)] | None = None
    delay_ns: Number = Field(6.3, gt=0, le=100)
    """Of the echo with which it was measured."""


class Mode(SettingsTable):
    """One step of adaptive modulation."""

    name: str
    sensitivity_dbm: Sensitivity
    power_dbm: Power | None = None
    """The most that the radio sends in this mode."""
    capacity_mbps: Annotated[Number, Field(gt=0)] | None = None
    signature: Signature | None = None
    dispersive_margin_db: DispersiveMargin | None = None
    """Counts where there is no signature. Either one beats both of the radio's."""

    @model_serializer(mode="wrap")
    def _as_released(self, dump: Any) -> dict[str, Any]:
        """A mode with no figures for selective fading is stored as earlier plans have it."""
        newer = ("signature", "dispersive_margin_db")
        return {key: value for key, value in dump(self).items() if value is not None or key not in newer}


class RadioSettings(SettingsTable):
    model: str | None = None
    """One of the radio files' models, whose figures lie under the other keys."""
    power_dbm: Power = 30
    min_power_dbm: Power = _LEAST_POWER_DBM
    max_power_dbm: Power | None = None
    feeder_loss_db: Number = Field(0, ge=0, le=60)
    gain_dbi: Number = Field(29, ge=0, le=70)
    antenna: str = "F.699"
    height_m: Number = Field(30, gt=0, le=1000)
    bandwidth_mhz: Number = Field(15, ge=0.01, le=5000)
    noise_figure_db: Number = Field(5, ge=0, le=40)
    sensitivity_dbm: Sensitivity | None = None
    max_rx_dbm: Annotated[Number, Field(ge=-100, le=30)] = -20
    modulation: str | None = None
    modes: list[Mode] = []
    xpic_db: Annotated[Number, Field(ge=0, le=60)] | None = None
    atpc_db: Number = Field(0, ge=0, le=50)
    signature: Signature | None = None
    dispersive_margin_db: DispersiveMargin | None = None
    wet_antenna_db: Number = Field(0, ge=0, le=30)
    tx_mask: Mask = _GENERIC_MASK
    rx_filter: Mask | None = None
    tx_mask_mhz: MaskInMhz | None = None
    rx_filter_mhz: MaskInMhz | None = None
    rolloff_db: Number = Field(20, ge=0, le=200)
    emission_designator: str | None = None
    stability_percent: Annotated[Number, Field(ge=1e-7, le=1)] | None = None
    nominal_power_dbm: Power | None = None
    """These three are only printed, on the coordination notice."""
    t_to_i: Annotated[Points, BeforeValidator(_check_t_to_i)] | None = None
    """[offset in MHz, dB] against its own kind, in its `modulation` or else its first mode."""
    tuning_mhz: Interval | None = None
    """The frequencies that it is made for."""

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
    min_fade_margin_db: Number = Field(15, ge=0, le=100)
    choose_power: bool = False


class ClimateSettings(SettingsTable):
    """Each overrides its map."""

    rain_mm_h: Annotated[Number, Field(ge=0, le=300)] | None = None
    dn1: Annotated[Number, Field(ge=-2000, le=0)] | None = None
    roughness_m: Annotated[Number, Field(ge=0, le=3000)] | None = None
    log_k: Annotated[Number, Field(ge=-10, le=0)] | None = None
    dn75: Annotated[Number, Field(ge=0, le=200)] | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.log_k is None) != (self.dn75 is None):
            raise ValueError("edition 19's multipath needs both log_k and dn75; give both, or neither")
        return self


class BandSettings(SettingsTable):
    start_mhz: Frequency = 7007.5
    width_mhz: Number = Field(600, gt=0, le=100_000)
    step_mhz: Number = Field(0.15, ge=0.001, le=5000)
    channels_mhz: Annotated[list[Frequency], Field(min_length=1)] | None = None
    plan: str | None = None
    duplex_mhz: Annotated[Number, Field(ge=0.001, le=50_000)] | None = None
    tdd: bool = False
    blocked_mhz: list[Interval] = []
    max_eirp_dbm: Annotated[Number, Field(ge=-50, le=120)] | None = None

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
    max_i_over_n_db: Number = Field(-6, ge=-40, le=60)
    max_degradation_db: Number = Field(3, ge=0.01, le=100)
    neighbour_degradation_db: Number = Field(1, ge=0.01, le=100)
    notify_margin_db: Number = Field(10, ge=0, le=40)
    same_path: Literal["correlated", "independent"] = "correlated"
    cosite_isolation_db: Number = Field(80, ge=0, le=300)
    site_radius_m: Number = Field(100, ge=0, le=5000)
    choose_polarization: bool = False
    prune: bool | None = None


class NoticeSettings(SettingsTable):
    """Of the prior coordination notice."""

    applicant: str | None = None
    address: str | None = None
    contact: str | None = None
    distance_km: Number = Field(200, ge=0, le=20_000)
    changed_only: bool = False


class PropagationSettings(SettingsTable):
    model: Literal["p452", "free-space"] = "p452"
    time_percent: Number = Field(20, ge=0.001, le=50)
    delta_n: Number = Field(45, gt=0, lt=157)
    n0: Number = Field(325, ge=200, le=500)
    step_m: Annotated[Number, Field(ge=1, le=5000)] | None = None


class ClearanceSettings(SettingsTable):
    """Two rules: so many first Fresnel radii over an Earth of `k` times its radius, and of `low_k` times."""

    k: Number = Field(4 / 3, ge=0.1, le=1e6)
    fresnel: Number = Field(0.6, ge=0, le=5)
    low_k: Number = Field(2 / 3, ge=0.1, le=1e6)
    low_k_fresnel: Number = Field(0, ge=0, le=5)
    allowance_m: Number = Field(0, ge=0, le=200)


class LandCoverSettings(SettingsTable):
    """Any other key is the number of a class, and gives its height in metres."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[Number, Field(ge=0, le=200)]]

    shields: bool = False
    scheme: Literal["worldcover", "nlcd", "corine", "corine-44", "own"] | None = None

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
    objective: Objective = "balanced"
    balance: Number = Field(0.4, ge=0, le=1)
    time_limit_s: Number = Field(10, gt=0)
    iterations: Annotated[Whole, Field(ge=1, le=10**12)] | None = None
    seed: Whole = Field(0, ge=0, lt=2**31)


class InputSettings(SettingsTable):
    """Where a scenario's data is, and how to read it. Paths in a file are relative to that file."""

    nodes: str | None = None
    links: str | None = None
    nodes_layer: str | None = None
    links_layer: str | None = None
    crs: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    dem: Paths = []
    dem_units: Literal["m", "ft"] | None = None
    dem_base_url: str | None = None
    clutter: Paths = []
    clutter_units: Literal["m", "ft"] | None = None
    surface: Paths = []
    surface_units: Literal["m", "ft"] | None = None
    buildings: Paths = []
    land_cover: Paths = []
    heights_above: Literal["ground", "surface"] = "ground"
    sea: str | None = None
    against: Paths = []
    denied: Paths = []
    radio_files: Paths = []
    own_licences: list[str] = []
    matched_licences: list[tuple[str, str]] = []
    """Written by geofap: the id of each neighbour that it took for our own licence, and what was filed."""
    matched_among: str | None = None
    """Written by geofap: a digest of all the neighbours among which it looked for them."""


class ColumnSettings(SettingsTable):
    """geofap's name for a column = the header in the user's file ("" to leave that header unread)."""

    nodes: dict[str, str] = {}
    links: dict[str, str] = {}
    neighbours: dict[str, str] = {}
    buildings: dict[str, str] = {}


def _table(kind: type[SettingsTable]) -> Any:
    return Field(default_factory=kind)


class Settings(SettingsTable):
    input: InputSettings = _table(InputSettings)
    columns: ColumnSettings = _table(ColumnSettings)
    models: dict[str, RadioSettings] = {}
    """Written by geofap: the radios of `radio_files`. A plan keeps those that it used."""
    radio: RadioSettings = _table(RadioSettings)
    radios: dict[str, RadioSettings] = {}
    antennas: dict[str, str] = {}
    band: BandSettings = _table(BandSettings)
    bands: dict[str, BandSettings] = {}
    interference: InterferenceSettings = _table(InterferenceSettings)
    availability: AvailabilitySettings = _table(AvailabilitySettings)
    climate: ClimateSettings = _table(ClimateSettings)
    propagation: PropagationSettings = _table(PropagationSettings)
    clearance: ClearanceSettings = _table(ClearanceSettings)
    land_cover: LandCoverSettings = _table(LandCoverSettings)
    solver: SolverSettings = _table(SolverSettings)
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
