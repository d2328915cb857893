"""Raw rasters whose header names the wrong byte order, or none."""

import numpy as np
from rasterio.io import DatasetReader
from rasterio.windows import Window

from terrain.elevation.source import VOID_MARKS, Location
from terrain.errors import TerrainError

_ROWS_SAMPLED = 16
_FEWEST_CELLS = 20
_TIMES_ROUGHER = 20


def check_byte_order(location: Location, dataset: DatasetReader) -> None:
    """Refuse cells that look like ground only with their bytes reversed."""
    rows = np.unique(np.linspace(0, dataset.height - 1, _ROWS_SAMPLED).astype(int)).tolist()
    stored = np.concatenate([dataset.read(1, window=Window(0, row, dataset.width, 1))[0] for row in rows])
    voids = [0, *VOID_MARKS, *filter(None, [dataset.nodata])]
    with np.errstate(invalid="ignore"):
        stored = stored[~np.isin(stored, voids) & ~np.isin(stored.byteswap(), voids) & ~np.isnan(stored)]
        if stored.dtype.kind == "f":
            stored = stored[stored > np.finfo(np.float32).min / 2]
        if len(stored) >= _FEWEST_CELLS and _is_ground_reversed(stored):
            raise TerrainError(
                f"{location} holds heights only if its bytes are read in the other order. In its .hdr file, "
                "change BYTEORDER from LSBFIRST to MSBFIRST (I to M for a .bil), or the reverse."
            )


def _is_ground_reversed(stored: np.ndarray) -> bool:
    both = np.array([stored, stored.byteswap()], dtype=np.float64)
    if stored.dtype.kind == "f":
        as_stated, reversed_ = ((np.abs(both) > 1e-6) & (np.abs(both) < 1e7)).mean(axis=1)
        return bool(as_stated < 0.5 and reversed_ > 0.9)
    as_stated, reversed_ = np.abs(np.diff(both)).mean(axis=1)
    return bool(as_stated > _TIMES_ROUGHER * reversed_ and len(np.unique(stored)) > 3)
