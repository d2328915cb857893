"""The QGIS plugin. It is copied into QGIS, so it uses only `qgis` and the standard library of Python 3.9."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin(iface)
