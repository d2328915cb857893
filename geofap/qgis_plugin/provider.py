"""Puts the algorithms into the Processing toolbox."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import Check, Import, Plan, Profile, Report
from .child import PYTHON_OPTION
from .sight import Sightlines, Viewshed


class Plugin:
    """Needs no window, so that it also works under qgis_process."""

    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geofap"

    def name(self) -> str:
        return "geofap"

    def icon(self) -> Any:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def load(self) -> bool:
        if config := _processing_config():
            label = "Python that has geofap (blank: the one that installed this plugin)"
            config.ProcessingConfig.settingIcons[self.name()] = self.icon()
            config.ProcessingConfig.addSetting(
                config.Setting(self.name(), PYTHON_OPTION, label, "", valuetype=config.Setting.FILE)
            )
            config.ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        if config := _processing_config():
            config.ProcessingConfig.settings.pop(PYTHON_OPTION, None)

    def loadAlgorithms(self) -> None:
        for algorithm in (Plan, Check, Profile, Report, Import, Sightlines, Viewshed):
            self.addAlgorithm(algorithm())


def _processing_config() -> Any:
    """None in a script that runs QGIS without its Processing plugin."""
    try:
        from processing.core import ProcessingConfig
    except ImportError:
        return None
    return ProcessingConfig
