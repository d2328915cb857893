"""Puts the algorithms into the Processing toolbox, and the panel into the window."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon

from .algorithms import Check, Explain, Import, Plan, Profile, Report
from .child import PYTHON_OPTION
from .design import Design
from .following import Follow
from .sight import Sightlines, Viewshed


class Plugin:
    """Needs no window, so that it also works under qgis_process."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Any = None
        self.panel: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        from .panel import Panel

        self.initProcessing()
        self.panel = Panel(self._iface)
        self._iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.hide()
        self._action = self.panel.toggleViewAction()
        self._action.setIcon(self._provider.icon())
        self._iface.addToolBarIcon(self._action)
        self._iface.addPluginToMenu("geofap", self._action)

    def unload(self) -> None:
        if self.panel is not None:
            self.panel.shut_down()
            self._iface.removeToolBarIcon(self._action)
            self._iface.removePluginMenu("geofap", self._action)
            self._iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
            self.panel = None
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
        for algorithm in (
            Design,
            Plan,
            Check,
            Explain,
            Follow,
            Profile,
            Report,
            Import,
            Sightlines,
            Viewshed,
        ):
            self.addAlgorithm(algorithm())


def _processing_config() -> Any:
    """None in a script that runs QGIS without its Processing plugin."""
    try:
        from processing.core import ProcessingConfig
    except ImportError:
        return None
    return ProcessingConfig
