"""Reads the radio files of a run, and puts their models into its settings."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.reading.columns.spellings import squash
from geofap.reading.radios import iqlink, own_table
from geofap.reading.radios.sheets import RadioFile, Sheet, read_sheets, sheet_files
from geofap.settings.schema import Settings
from geofap.settings.stated import dotted
from geofap.wording import counted, listing, suggest

_HEADERS = {squash(header) for header in (*iqlink.NEEDED, iqlink.OFFSET_HEADER, *own_table.COLUMNS)}


def read_radio_file(path: Path) -> RadioFile:
    """A maker's workbook, its sheets as text files, or a table of geofap's own."""
    sheets: dict[str, Sheet] = {}
    for each in sheet_files(path):
        sheets |= read_sheets(each, _header_score)
    parts = []
    for name, sheet in sheets.items():
        theirs, ours = (sum(map(sheet.has, layout.NEEDED[1:])) for layout in (iqlink, own_table))
        if ours > theirs:
            parts.append(own_table.read_own_table(sheet))
        elif theirs > 1 or (theirs and name == "radios"):
            parts.append(iqlink.read_workbook(sheet, sheets))
    if not parts:
        raise InputError(
            f"{path.name} holds no radios. A maker's workbook has a sheet Radios with the columns "
            f"{listing(iqlink.NEEDED)}; a plain table has the columns {listing(own_table.NEEDED)}."
        )
    found = _joined(parts, path.name)
    found.warnings.extend(warning for sheet in sheets.values() for warning in sheet.table.warnings)
    return found


def with_radio_files(
    settings: Settings, named: Collection[str], notes: Notes, *, is_stored: bool
) -> Settings:
    """The settings with every model of their radio files, and those of a plan that the files now lack.

    `named` are the radios that links name. `is_stored` says that only a plan's own settings name the files.
    """
    stored, parts, gone = settings.models, [], []
    for name in settings.input.radio_files:
        if os.path.exists(name):  # noqa: PTH110 (never raises)
            parts.append(part := read_radio_file(Path(name)))
            notes.read(*sheet_files(Path(name)))
            models = sum(not model.model for model in part.models.values())
            notes.understood.append(f"Radios: {counted(models, 'model')} in {Path(name).name}")
        elif is_stored or stored:
            gone.append(name)
        else:
            raise InputError(f"The radio file {name} does not exist. Mend radio_files under [input].")
    found = _joined(parts, "radio_files")
    notes.warn("radio-file", *found.warnings, *_changes(settings, found, gone))
    of_tables = [each.model or "" for each in (settings.radio, *settings.radios.values())]
    for name in (*named, *settings.radios, *of_tables):
        if name in found.faults:
            raise InputError(f"The radio '{name}' cannot be used. {found.faults[name]}")
    if found.faults:
        faults = listing(found.faults.values(), most=3)
        notes.warn("radio-file", f"These models cannot be used: {listing(found.faults)}. {faults}")
    if found.models:
        settings = settings.model_copy(update={"models": stored | found.models})
    _check_tables(settings)
    return settings


def _header_score(cells: list[Any]) -> int:
    return sum(isinstance(cell, str) and squash(cell) in _HEADERS for cell in cells)


def _joined(parts: list[RadioFile], where: str) -> RadioFile:
    whole = RadioFile()
    for part in parts:
        whole.faults |= part.faults
        whole.warnings += part.warnings
        for name, model in part.models.items():
            if whole.models.setdefault(name, model) != model:
                whole.faults[name] = f"{where} holds the model {name} twice, with different figures."
    spoilt = {
        name: whole.faults.get(name) or whole.faults.get(each.model or "")
        for name, each in whole.models.items()
    }
    whole.faults |= {name: fault for name, fault in spoilt.items() if fault}
    whole.models = {name: model for name, model in whole.models.items() if name not in whole.faults}
    return whole


def _changes(settings: Settings, found: RadioFile, gone: list[str]) -> list[str]:
    """How the files now differ from what a plan has stored of them."""
    stored, warnings = settings.models, []
    kept = [name for name in stored if name not in found.models]
    if kept and settings.input.radio_files:
        cause = (
            f"The radio file {listing(gone)} is no longer there" if gone else "The radio files have changed"
        )
        warnings.append(f"{cause}. The plan's stored figures were used for {listing(kept)}.")
    changed = [
        name
        for name in stored
        if name not in kept and found.models[name].model_dump() != stored[name].model_dump()
    ]
    if changed:
        warnings.append(
            f"The radio files now give other figures than the plan was made with, and those were used: "
            f"{listing(changed)}."
        )
    return warnings


def _check_tables(settings: Settings) -> None:
    for name, table in {"": settings.radio, **settings.radios}.items():
        title = dotted(("radios", name) if name else ("radio",))
        if table.model is not None and table.model not in settings.models:
            advice = "No radio_files are named under [input]."
            if settings.models:
                advice = suggest(table.model, list(settings.models))
            raise InputError(f"[{title}] model = '{table.model}' is not known. {advice}")
        for model in settings.models_under(name)[:1]:
            own_mhz, model_mhz = table.stated("bandwidth_mhz"), settings.models[model].bandwidth_mhz
            if own_mhz not in (None, model_mhz):
                raise InputError(
                    f"[{title}] has bandwidth_mhz = {own_mhz:g}, but the figures of {model} hold for "
                    f"{model_mhz:g} MHz. Remove bandwidth_mhz, or name the model of that bandwidth."
                )
