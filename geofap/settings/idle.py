"""Settings that the user stated, but that another setting leaves without effect."""

from collections.abc import Iterator

from geofap.settings.schema import Settings, SettingsTable
from geofap.wording import listing


def idle_settings(settings: Settings, *, has_neighbours: bool) -> Iterator[str]:
    if settings.interference.criterion == "sensitivity":
        # A neighbour's receiver is judged against noise under either criterion.
        keys: tuple[str, ...] = () if has_neighbours else ("max_i_over_n_db", "same_path")
        if not settings.availability.choose_power:
            keys += ("max_degradation_db",)
        yield from _idle(settings.interference, keys, 'criterion = "sensitivity"', 'criterion = "noise"')
    if settings.propagation.model == "free-space":
        keys = ("time_percent", "n0", "step_m")
        yield from _idle(settings.propagation, keys, 'model = "free-space"', 'model = "p452"')
    for table, is_stated, key in (
        ("land_cover", settings.land_cover.model_fields_set, "land_cover"),
        ("columns.buildings", settings.columns.buildings, "buildings"),
    ):
        if is_stated and not getattr(settings.input, key):
            yield f"[{table}] has no effect, since no {key.replace('_', ' ')} file was given."
    climate = settings.climate
    if climate.log_k is not None and (climate.dn1 is not None or climate.roughness_m is not None):
        yield "dn1 and roughness_m have no effect beside log_k and dn75, which choose edition 19's multipath."
    for radio in map(settings.radio_type, ("", *settings.radios)):
        if radio.modes and radio.sensitivity_dbm is not None:
            yield (
                f"sensitivity_dbm = {radio.sensitivity_dbm:g} sets the threshold of a radio that has modes. "
                "Remove it to have that of the mode."
            )


def _idle(table: SettingsTable, keys: tuple[str, ...], cause: str, remedy: str) -> Iterator[str]:
    if stated := [key for key in keys if key in table.model_fields_set]:
        yield (
            f"No effect under {cause}, which the preset paper also sets: {listing(stated)}. Use {remedy} "
            "to have them applied."
        )
