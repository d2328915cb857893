"""Run inside QGIS: a window with a map, and the plugin loaded into it from its zip."""

import sys
import time
from pathlib import Path

import qgis.utils
from qgis.core import QgsApplication, QgsProject, QgsZipUtils
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QMainWindow, QVBoxLayout, QWidget

application = QgsApplication([], True)
application.initQgis()
project = QgsProject.instance()


class Window:
    """What the plugin uses of QGIS's `iface`, which only the desktop program has."""

    def __init__(self):
        window, canvas, bar = QMainWindow(), QgsMapCanvas(), QgsMessageBar()
        window.setCentralWidget(QWidget())
        layout = QVBoxLayout(window.centralWidget())
        layout.addWidget(bar)
        layout.addWidget(canvas, 1)
        window.resize(1180, 820)
        window.show()
        self.mainWindow, self.mapCanvas, self.messageBar = lambda: window, lambda: canvas, lambda: bar
        self.addDockWidget, self.removeDockWidget = window.addDockWidget, window.removeDockWidget
        self.addToolBarIcon = self.removeToolBarIcon = lambda action: None
        self.addPluginToMenu = self.removePluginMenu = lambda menu, action: None
        self.activeLayer = lambda: None


def load_panel(folder):
    plugins = folder / "plugins"
    plugins.mkdir(exist_ok=True)
    QgsZipUtils.unzip(str(folder / "geofap.zip"), str(plugins))
    sys.path += [str(plugins), str(Path(QgsApplication.pkgDataPath(), "python", "plugins"))]
    qgis.utils.plugin_paths, qgis.utils.iface = [str(plugins)], Window()
    qgis.utils.updateAvailablePlugins()
    assert qgis.utils.loadPlugin("geofap_qgis")
    assert qgis.utils.startPlugin("geofap_qgis")
    qgis.utils.uninstallErrorHook()  # it would open a dialog
    return qgis.utils.plugins["geofap_qgis"].panel


def wait_until(holds, every_ms=20):
    loop, timer, give_up_at = QEventLoop(), QTimer(), time.monotonic() + 100
    timer.timeout.connect(lambda: (holds() or time.monotonic() > give_up_at) and loop.quit())
    timer.start(every_ms)
    loop.exec()
    assert holds()
