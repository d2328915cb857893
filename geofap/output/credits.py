"""The credit that downloaded terrain requires, in the form that each kind of file can carry."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from geofap.output.fields import unused_name
from geofap.output.gis.geopackage import connect
from geofap.settings.choices import CREDIT_COLUMN


def credit_text(credits: Sequence[str]) -> str:
    return " | ".join(credits)


def with_credit(table: pd.DataFrame, credits: Sequence[str]) -> pd.DataFrame:
    """In the first row of a last column, since a line of remarks would spoil a CSV file for most programs."""
    if not credits or table.empty:
        return table
    cells = [credit_text(credits), *[None] * (len(table) - 1)]
    return table.assign(**{unused_name(CREDIT_COLUMN, table.columns): cells})


def describe_layers(geopackage: Path, credits: Sequence[str]) -> None:
    """A layer's description is the metadata that GDAL and QGIS show, and copy with the layer."""
    if credits:
        with connect(geopackage) as database:
            database.execute("UPDATE gpkg_contents SET description = ?", (credit_text(credits),))
