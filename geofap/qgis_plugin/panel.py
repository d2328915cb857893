"""The panel: one link's profile, budget, availability and channels, as the layers now have it."""

from __future__ import annotations

import html
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsDistanceArea,
    QgsGeometry,
    QgsMapLayerProxyModel,
    QgsPointXY,
    QgsProject,
    QgsWkbTypes,
)
from qgis.gui import QgsDockWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QGridLayout,
    QLabel,
    QPushButton,
    QSplitter,
    QTableView,
    QTabWidget,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from .exporting import SETTINGS_TABLE, table_beside
from .following import FIELDS_PROPERTY, remembered
from .markup import BAD, GOOD, WARNING, paragraph, table
from .showing import announce
from .views import Channels, DrawTool, ProfileView, line_on
from .watching import Watch

_WGS84 = "EPSG:4326"
_SNAP_PIXELS = 12
_TABS = ("Budget", "Availability", "Channels", "Suggestions", "Warnings")


class Panel(QgsDockWidget):
    """geofap runs only while it is open."""

    def __init__(self, iface: Any) -> None:
        super().__init__("geofap link", iface.mainWindow())
        self.setObjectName("geofap_panel")
        self._iface, self._canvas = iface, iface.mapCanvas()
        self.watch: Watch | None = None
        self.shown: dict[str, dict[str, Any]] = {}
        """The parts of the answer that is on show."""
        self._links: dict[str, Any] = {}
        self._scrolled: dict[Any, int] = {}
        self._verdict = ""
        self._path, self._tool = line_on(self._canvas, "#662c7bb6", 8), DrawTool(self._canvas)
        self._lay_out()
        self.layers.activated.connect(lambda _: self.follow(self.layers.currentLayer()))
        self.links.activated.connect(self._select)
        self.settings.clicked.connect(self._open_settings)
        self.draw.clicked.connect(self._toggle_drawing)
        self._tool.setButton(self.draw)
        self._tool.drawn.connect(self._add_link)
        self.channels.clicked.connect(self._assign)
        self.pages["Suggestions"].anchorClicked.connect(self._take)
        self.verdict.anchorClicked.connect(self._open_link)
        self.toggleViewAction().toggled.connect(self._on_toggled)
        QgsProject.instance().layersWillBeRemoved.connect(self._on_removal)
        self.follow(None)

    def _lay_out(self) -> None:
        self.layers, self.links = QgsMapLayerComboBox(), QComboBox()
        self.layers.setFilters(QgsMapLayerProxyModel.Filter.VectorLayer)
        self.layers.setAllowEmptyLayer(True)
        self.links.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.settings, self.draw = QPushButton("Settings\u2026"), QPushButton("Draw a link")
        self.draw.setCheckable(True)
        self.basis, self.channel_count = _label(), _label()
        self.verdict, self.profile, self.channels = _page(), ProfileView(), QTableView()
        self.verdict.setMinimumHeight(4 * self.fontMetrics().height())
        self._channels = Channels()
        self.channels.setModel(self._channels)
        self.channels.setShowGrid(False)
        self.channels.setWordWrap(False)
        self.channels.verticalHeader().hide()
        self.channels.verticalHeader().setDefaultSectionSize(int(1.4 * self.fontMetrics().height()))
        self.channels.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.channels.horizontalHeader().setResizeContentsPrecision(50)
        self.pages, self.tabs = {name: _page() for name in _TABS if name != "Channels"}, QTabWidget()
        for name in _TABS:
            self.tabs.addTab(self.pages.get(name) or _column(self.channel_count, self.channels), name)
        top, grid = QWidget(), QGridLayout()
        for row, widgets in enumerate(
            [(QLabel("Layer"), self.layers, self.settings), (QLabel("Link"), self.links, self.draw)]
        ):
            for column, widget in enumerate(widgets):
                grid.addWidget(widget, row, column)
        grid.addWidget(self.basis, 2, 0, 1, 3)
        grid.setColumnStretch(1, 1)
        grid.setContentsMargins(0, 0, 0, 0)
        top.setLayout(grid)
        parts = QSplitter(Qt.Orientation.Vertical)
        for widget in (self.verdict, self.profile, self.tabs):
            parts.addWidget(widget)
        parts.setSizes([1300, 1900, 4300])
        parts.setChildrenCollapsible(False)
        self.setWidget(_column(top, parts))

    def follow(self, layer: Any) -> None:
        """None follows nothing."""
        if self.watch is not None:
            self.watch.stop()
        self.watch, self._links = None if layer is None else Watch(layer), {}
        self.layers.setLayer(layer)
        self.links.clear()
        self.basis.clear()
        self.draw.setEnabled(False)
        self._clear("It needs a layer of links: a plan's, or your own.")
        if self.watch is not None:
            self.setUserVisible(True)
            self.watch.waiting.connect(self._clear)
            self.watch.answered.connect(self._show)
            self.watch.died.connect(lambda text: announce(text, is_ok=False))
            self.watch.restart()

    def shut_down(self) -> None:
        self.toggleViewAction().toggled.disconnect(self._on_toggled)
        QgsProject.instance().layersWillBeRemoved.disconnect(self._on_removal)
        if self.watch is not None:
            self.watch.stop(wait_s=5)  # no thread may read a layer while QGIS closes
        self._canvas.unsetMapTool(self._tool)
        for band in (self._path, self._tool.band):
            self._canvas.scene().removeItem(band)

    def _on_toggled(self, is_open: bool) -> None:
        if not is_open:
            self._canvas.unsetMapTool(self._tool)
            self.follow(None)
        elif self.watch is None:
            # The active layer, or else the topmost, that a run has read or written.
            shown = [self._iface.activeLayer(), *QgsProject.instance().layerTreeRoot().checkedLayers()]
            self.follow(next(filter(_holds_links, shown), None))

    def _on_removal(self, layers: list[Any]) -> None:
        ids = [each if isinstance(each, str) else each.id() for each in layers]
        if self.watch is not None and self.watch.layer.id() in ids:
            self.follow(None)

    def _open_settings(self) -> None:
        import processing

        self._dialog = processing.createAlgorithmDialog(
            "geofap:panel", remembered(self.watch.layer) if self.watch else {}
        )
        self._dialog.show()

    def _open_link(self, address: Any) -> None:
        if address.fragment() == "warnings":
            self.tabs.setCurrentIndex(_TABS.index("Warnings"))
        elif self.watch is not None:
            self.watch.restart()

    def _select(self, row: int) -> None:
        if self.watch is not None and "links" in self.shown:
            self.watch.select(self._links["ids"][row], self._links["features"][row])

    def _toggle_drawing(self, is_on: bool) -> None:
        (self._canvas.setMapTool if is_on else self._canvas.unsetMapTool)(self._tool)

    def _add_link(self, points: list[Any]) -> None:
        crs, ruler = QgsCoordinateReferenceSystem(_WGS84), QgsDistanceArea()
        to_degrees = QgsCoordinateTransform(
            self._canvas.mapSettings().destinationCrs(), crs, QgsProject.instance()
        )
        beside = QgsPointXY(points[0].x() + _SNAP_PIXELS * self._canvas.mapUnitsPerPixel(), points[0].y())
        try:
            *ends, beside = (to_degrees.transform(point) for point in (*points, beside))
        except QgsCsException:
            announce("That link is not on the Earth, so it was not drawn.", is_ok=False)
            return
        ruler.setSourceCrs(crs, QgsProject.instance().transformContext())
        ruler.setEllipsoid("EPSG:7030")
        if self.watch is not None:
            places = [[end.x(), end.y()] for end in ends]
            self.watch.edit("New link", draw=places, snap_m=ruler.measureLine(ends[0], beside))

    def _assign(self, index: Any) -> None:
        row = self._channels.rows[index.row()] if index.row() < len(self._channels.rows) else None
        if self.watch is not None and row and row["edits"] and index.column() == 0:
            self.watch.edit(f"{self.shown['figures']['link']} on {row['cells'][0]}", edits=row["edits"])

    def _take(self, address: Any) -> None:
        if self.watch is not None and "suggestions" in self.shown:
            row = self.shown["suggestions"]["rows"][int(address.fragment())]
            self.watch.edit(row["text"].rstrip("."), edits=row["edits"])

    def _clear(self, why: str) -> None:
        """Nothing stays that may no longer be true. The pages keep their places for the next answer."""
        if "notes" in self.shown:
            views = (*self.pages.values(), self.channels)
            self._scrolled = {each: each.verticalScrollBar().value() for each in views}
        self.shown = {}
        for each in (*self.pages.values(), self.channel_count):
            each.clear()
        self._channels.set_rows([])
        self.profile.set_drawing(None)
        self._path.reset(QgsWkbTypes.GeometryType.LineGeometry)
        self._count("Warnings", 0)
        self._count("Suggestions", 0)
        self.verdict.setHtml(paragraph(why))

    def _show(self, part: dict[str, Any]) -> None:
        if part["part"] == "written":
            announce(part["text"], is_ok=part["is_ok"])
        elif part["part"] == "done":
            self.shown["done"] = part
        else:
            getattr(self, f"_show_{part['part']}")(part)
            self.shown[part["part"]] = part

    def _show_error(self, part: dict[str, Any]) -> None:
        assert self.watch is not None
        self._clear("")
        self._show_basis(may_draw=not part.get("is_final"))
        again = '<a href="#">Start again</a>' * part.get("is_final", False)
        self.verdict.setHtml(paragraph(self.watch.job.reword(part["text"]), BAD) + again)

    def _show_basis(self, *, may_draw: bool) -> None:
        """What the figures rest on. A field that an earlier run left behind must not be overlooked."""
        assert self.watch is not None
        job, given = self.watch.job, remembered(self.watch.layer)
        names = [
            each.description().partition(",")[0]
            for each in job.parameterDefinitions()
            if each.name() in given
        ]
        names = [name for name in dict.fromkeys(names) if name not in ("Links", "Nodes", "Settings file")]
        below = "the plan's own settings" if getattr(job, "plan", None) else "geofap's defaults"
        below = Path(given["SETTINGS"]).name if "SETTINGS" in given else below
        self.basis.setText(f"With {below}" + (f", and from Settings: {', '.join(names)}." if names else "."))
        self.draw.setEnabled(may_draw and "links" in job.network_layers)

    def _show_links(self, part: dict[str, Any]) -> None:
        self._show_basis(may_draw=True)
        if part["ids"] != self._links.get("ids"):
            self.links.clear()
            self.links.addItems(part["ids"])
        self._links = part
        self.links.setCurrentIndex(-1 if part["row"] is None else part["row"])
        if part["row"] is None:
            self.verdict.setHtml(paragraph("No link is selected on the map or in the list."))

    def _show_figures(self, part: dict[str, Any]) -> None:
        status = part["status"] + ", obstructed" * part["is_obstructed"]
        colour = {"ok": GOOD, "violated": BAD}.get(
            part["status"] if part["status"] != "ok" else status, WARNING
        )
        name, (node_a, node_b) = html.escape(part["link"]), map(html.escape, part["nodes"])
        self._verdict = (
            f'<b>{name}: <span style="color: {colour}">{status}</span></b>. {node_a} (A) to {node_b} (B), '
            f"{part['length']}. "
            + "".join(paragraph(fault, BAD) for fault in part["faults"])
            + paragraph(part["clearance"], WARNING * part["is_obstructed"])
        )
        self.verdict.setHtml(self._verdict)
        self.profile.set_drawing(part["profile"])
        sections, shade = part["sections"], self.palette().alternateBase().color().name()
        budget, *rest = (table(each["header"], each["rows"], shade) for each in sections)
        self._fill("Budget", budget)
        self._fill(
            "Availability", "".join(paragraph(each["title"]) + text for each, text in zip(sections[1:], rest))
        )
        self.channel_count.setText("Working.")
        self._fill("Suggestions", paragraph("It works as it is." if status == "ok" else "Trying changes."))
        line = QgsGeometry.fromPolylineXY([QgsPointXY(*place) for place in part["places"]])
        self._path.setToGeometry(line, QgsCoordinateReferenceSystem(_WGS84))

    def _show_notes(self, part: dict[str, Any]) -> None:
        assert self.watch is not None
        warnings = [*self.watch.job.warnings, *map(self.watch.job.reword, part["warnings"])]
        if part["defaults"]:
            warnings.append(f"geofap's own defaults were used: {'; '.join(part['defaults'])}.")
        read = self.watch.job.reword("\n".join(part["understood"]))
        self._fill("Warnings", "".join(paragraph(each, WARNING) for each in warnings) + paragraph(read))
        self._count("Warnings", len(warnings))
        if warnings:  # a narrow panel hides that tab
            self.verdict.setHtml(
                self._verdict.replace("<p ", f'<a href="#warnings">Warnings: {len(warnings)}</a><p ', 1)
            )

    def _show_channels(self, part: dict[str, Any]) -> None:
        assert self.watch is not None
        self.channel_count.setText(self.watch.job.reword(part["title"]))
        self._channels.set_rows(part["rows"])
        self.channels.resizeColumnsToContents()
        self.channels.updateGeometries()
        self.channels.verticalScrollBar().setValue(self._scrolled.get(self.channels, 0))

    def _show_suggestions(self, part: dict[str, Any]) -> None:
        rows = "".join(
            f'<tr><td><a href="#{number}">Take</a></td><td>{html.escape(row["text"])} '
            f"<i>{html.escape(row['remark'])}</i></td></tr>"
            for number, row in enumerate(part["rows"])
        )
        self._fill("Suggestions", f'{paragraph(part["title"])}<table cellpadding="3">{rows}</table>')
        self._count("Suggestions", len(part["rows"]))

    def _fill(self, name: str, text: str) -> None:
        page = self.pages[name]
        page.setHtml(text)
        page.verticalScrollBar().setValue(self._scrolled.get(page, 0))

    def _count(self, name: str, number: int) -> None:
        self.tabs.setTabText(_TABS.index(name), f"{name} ({number})" if number else name)


def _holds_links(layer: Any) -> bool:
    if layer is None or not hasattr(layer, "selectedFeatureIds"):
        return False
    is_of_a_plan = layer.source().endswith("|layername=links") and table_beside(layer, SETTINGS_TABLE)
    return bool(layer.customProperty(FIELDS_PROPERTY) or is_of_a_plan)


def _label() -> Any:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def _page() -> Any:
    page = QTextBrowser()
    page.setOpenLinks(False)
    return page


def _column(*widgets: Any) -> Any:
    """The last takes the room."""
    column, layout = QWidget(), QVBoxLayout()
    for widget in widgets:
        layout.addWidget(widget, int(widget is widgets[-1]))
    layout.setContentsMargins(4, 4, 4, 4)
    column.setLayout(layout)
    return column
