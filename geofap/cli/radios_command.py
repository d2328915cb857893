"""radios: what a radio file holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from geofap.errors import InputError
from geofap.wording import counted, suggest

if TYPE_CHECKING:
    from geofap.settings.schema import RadioSettings


def radios(
    file: Annotated[Path, Argument(metavar="FILE", help="A maker's workbook, or a table of radios.")],
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="Show this one's modes.")] = None,
) -> None:
    """List the models in a radio file, by the names that a link's `radio` may have."""
    from geofap.cli.display import say, show_table, warn
    from geofap.reading.radios.files import read_radio_file
    from geofap.reading.tables import Remarks

    found = read_radio_file(file)
    warn(found.warnings)
    if model in found.faults:
        raise InputError(found.faults[model])
    if model is not None and model not in found.models:
        raise InputError(f"{file.name} has no model '{model}'. {suggest(model, list(found.models))}")
    if model is not None:
        _show_model(found.models[model].model or model, found.models[found.models[model].model or model])
        return
    whole = {name: each for name, each in found.models.items() if not each.model}
    if whole:
        show_table(
            ["Model", "MHz", "Modes", "Most dBm", "Most Mbit/s", "NFD, dB"],
            ([name, *_in_brief(each)] for name, each in whole.items()),
        )
    lines = [f"{counted(len(whole), 'model')}. NFD is between two of a kind, one bandwidth apart."]
    if of_modes := [name for name, each in found.models.items() if each.model]:
        lines.append(f"The maker's name for one mode, such as {of_modes[0]}, names its model in that mode.")
    say(lines)
    Remarks(list(found.faults.values())).stop_if_bad()


def _in_brief(radio: "RadioSettings") -> list[str]:
    return [
        f"{radio.bandwidth_mhz:g}",
        str(len(radio.modes)),
        _text(max((mode.power_dbm for mode in radio.modes if mode.power_dbm is not None), default=None)),
        _text(max(mode.capacity_mbps or 0 for mode in radio.modes) or None),
        _nfd_texts(radio)[0],
    ]


def _show_model(name: str, radio: "RadioSettings") -> None:
    from geofap.cli.display import say, show_table

    tuning = "{:g} to {:g} MHz".format(*radio.tuning_mhz) if radio.tuning_mhz else "not stated"
    say(
        [
            f"{name}: {radio.bandwidth_mhz:g} MHz wide. Frequencies: {tuning}.",
            f"Noise figure, dB: {_text(radio.stated('noise_figure_db'))}. "
            f"Least power, dBm: {_text(radio.stated('min_power_dbm'))}.",
            "NFD at one and two bandwidths, dB: {}, {}.".format(*_nfd_texts(radio)),
        ]
    )
    show_table(
        ["Mode", "Threshold, dBm", "Power, dBm", "Mbit/s", "Signature", "Dispersive margin, dB"],
        (
            [
                mode.name,
                *map(_text, (mode.sensitivity_dbm, mode.power_dbm, mode.capacity_mbps)),
                f"{mode.signature.width_mhz:g} MHz, {mode.signature.depth_db:g} dB"
                if mode.signature
                else "-",
                _text(mode.dispersive_margin_db),
            ]
            for mode in radio.modes
        ),
    )


def _nfd_texts(radio: "RadioSettings") -> list[str]:
    """At one and two bandwidths, as a plan would take it."""
    import numpy as np

    from geofap.equipment.nfd import look_up_each_db, tabulate_nfd
    from geofap.network.spectra import filters_of

    if not (radio.tx_mask_mhz or radio.stated("tx_mask") or radio.t_to_i):
        return ["no curve"] * 2
    table = tabulate_nfd(
        [filters_of(radio, radio.bandwidth_mhz, np.mean(radio.tuning_mhz or 0).item() / 1000)]
    )
    itself, offsets_khz = (
        np.zeros(2, np.int32),
        round(1000 * radio.bandwidth_mhz) * np.array([1, 2], np.int64),
    )
    return [f"{each:.1f}" for each in look_up_each_db(table, itself, itself, offsets_khz)]


def _text(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 1):g}"
