"""Lets rasterio use its own PROJ and GDAL data where the environment names another installation's.

PostGIS and QGIS set these variables for their own versions. pyproj and pyogrio prefer the data of their
wheels anyway. rasterio takes the variables each time that its outermost `Env` starts, for all threads.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import rasterio
from rasterio.env import GDALDataFinder, PROJDataFinder, set_proj_data_search_path

_one_thread = threading.RLock()
_depth = 0


@contextmanager
def own_gdal_data() -> Iterator[None]:
    """The variables are not touched, and afterwards the caller's own use of rasterio obeys them again."""
    global _depth
    named = os.environ.get("PROJ_DATA", os.environ.get("PROJ_LIB"))
    with ExitStack() as stack:
        if named is not None:
            stack.enter_context(_one_thread)
        stack.enter_context(rasterio.Env())
        if "GDAL_DATA" in os.environ and (gdal_data := GDALDataFinder().search_wheel()):
            stack.enter_context(rasterio.Env(GDAL_DATA=gdal_data))
        if named is None or not (proj_data := PROJDataFinder().search_wheel()):
            yield  # without a wheel, as under conda, the variables are rasterio's own
            return
        set_proj_data_search_path(proj_data)
        _depth += 1
        try:
            yield
        finally:
            _depth -= 1
            if not _depth:
                set_proj_data_search_path(named)
