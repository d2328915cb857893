"""The parts of the panel: the profile, the table of channels, and the tool that draws a link."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import QAbstractTableModel, QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QFont, QPainter, QPainterPath, QPen, QPolygonF, QTransform
from qgis.PyQt.QtWidgets import QApplication, QWidget

from .markup import BAD

_CANVAS = 1000  # of the outlines that geofap sends
_INK, _BLUE, _EARTH = "#1f2933", "#2c7bb6", "#8a7654"
_SOLID, _DASHED = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine
_OUTLINES = {
    "holes": ("#99cbd2d9", None, 0, _SOLID),
    "allowance": (None, _EARTH, 1, Qt.PenStyle.DotLine),
    "ground": ("#e3d8c1", _EARTH, 1, _SOLID),
    "zone": ("#332c7bb6", None, 0, _SOLID),
    "clear_line": (None, _BLUE, 1, _DASHED),
    "low_k_line": (None, "#7b3294", 1, Qt.PenStyle.DashDotLine),
    "masts": (None, _INK, 3, _SOLID),
}
"""The fill, and the colour, width and style of the line. They are those of the report."""


class ProfileView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.drawing: dict[str, Any] | None = None
        self.setMinimumHeight(9 * self.fontMetrics().height())

    def set_drawing(self, drawing: dict[str, Any] | None) -> None:
        self.drawing = drawing
        self.setToolTip(
            f"Metres above sea level, plus the earth's bulge (k = {drawing['k_text']}), against km.\nBlue: "
            f"first Fresnel zone. Ring: least clearance.\nDashed: {drawing['rule_texts'][0]}. Purple: "
            f"{drawing['rule_texts'][1]}."
            if drawing
            else ""
        )
        self.update()

    def paintEvent(self, _event: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor("white"))
        if self.drawing is not None:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint(painter, self.drawing)
        painter.end()

    def _paint(self, painter: Any, drawing: dict[str, Any]) -> None:
        line = self.fontMetrics().height()
        plot = QRectF(self.rect()).adjusted(2.4 * line, 1.2 * line, -0.8 * line, -1.3 * line)

        def at(x_percent: float, y_percent: float) -> Any:
            return plot.topLeft() + QPointF(plot.width() * x_percent, plot.height() * y_percent) / 100

        def write(centre: Any, text: str) -> None:
            painter.setPen(QColor(_INK))
            box = QRectF(centre.x() - 2 * line, centre.y() - line, 4 * line, 2 * line)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

        ticks = [(at(0, y), at(100, y), text, QPointF(-1.2 * line, 0)) for y, text in drawing["height_ticks"]]
        step = 1 + int(len(drawing["distance_ticks"]) * 2.5 * line / max(plot.width(), 1))
        for x, text in drawing["distance_ticks"][::step]:
            ticks.append((at(x, 100), at(x, 0), text if x else "0 km", QPointF(0, 0.65 * line)))
        for start, end, text, offset in ticks:
            painter.setPen(QColor("#e4e7eb"))
            painter.drawLine(start, end)
            write(start + offset, text)
        write(at(0, 0) + QPointF(-1.2 * line, -0.7 * line), "m")
        stretch = QTransform(plot.width() / _CANVAS, 0, 0, plot.height() / _CANVAS, plot.left(), plot.top())
        for _, colour, outline in drawing["obstacles"]:
            painter.fillPath(stretch.map(_path(outline)), QColor(colour))
        for name, (fill, colour, width, style) in _OUTLINES.items():
            path = stretch.map(_path(drawing[name]))
            if fill:
                painter.fillPath(path, QColor(fill))
            if colour:
                painter.strokePath(path, QPen(QColor(colour), width, style))
        antennas = [at(*each) for each in drawing["antennas"]]
        painter.setPen(QPen(QColor(_BLUE), 1.5))
        painter.drawLine(*antennas)
        if drawing["tightest"]:
            painter.setPen(QPen(QColor(BAD), 1.5))
            painter.drawEllipse(at(*drawing["tightest"]), 4, 4)
        for point, name in zip(antennas, "AB"):
            write(point - QPointF(0, 0.7 * line), name)


def _path(outline: str) -> Any:
    """From SVG path data that has only straight lines."""
    path = QPainterPath()
    for text in outline.split("M")[1:]:
        numbers = list(map(float, re.findall(r"-?[\d.]+", text)))
        path.addPolygon(QPolygonF([QPointF(x, y) for x, y in zip(numbers[::2], numbers[1::2])]))
    return path


class Channels(QAbstractTableModel):
    """A model, since a fine grid has thousands. A click in the first column assigns one."""

    _HEADER = ("", "From A / B, MHz", "Margin, dB", "Free, or blocked by")

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[dict[str, Any]] = []

    def set_rows(self, rows: list[dict[str, Any]]) -> None:
        self.beginResetModel()
        self.rows = rows
        self.endResetModel()

    def rowCount(self, _parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, _parent: Any = None) -> int:
        return len(self._HEADER)

    def headerData(self, section: int, _orientation: Any, role: Any = None) -> Any:
        return self._HEADER[section % len(self._HEADER)] if role == Qt.ItemDataRole.DisplayRole else None

    def data(self, index: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        row, column = self.rows[index.row()], index.column()
        is_button = column == 0 and bool(row["edits"])
        if role == Qt.ItemDataRole.DisplayRole:
            return ["Assign" if row["edits"] else "Now" * row["is_present"], *row["cells"]][column]
        if role == Qt.ItemDataRole.FontRole:
            font = QFont()
            font.setBold(row["is_present"])
            font.setUnderline(is_button)
            return font
        return QApplication.palette().link() if is_button and role == Qt.ItemDataRole.ForegroundRole else None


def line_on(canvas: Any, colour: str, width: int) -> Any:
    band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
    band.setColor(QColor(colour))
    band.setWidth(width)
    return band


class DrawTool(QgsMapTool):
    """A click for each end. A right click starts again."""

    drawn = pyqtSignal(object)

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.band, self._start = line_on(canvas, _BLUE, 2), None

    def canvasReleaseEvent(self, event: Any) -> None:
        start, point, is_left = (
            self._start,
            QgsPointXY(event.mapPoint()),
            event.button() == Qt.MouseButton.LeftButton,
        )
        self._forget()
        if is_left and start is None:
            self._start = point
        elif is_left:
            self.drawn.emit([start, point])

    def canvasMoveEvent(self, event: Any) -> None:
        if self._start is not None:
            self.band.reset(QgsWkbTypes.GeometryType.LineGeometry)
            for point in (self._start, event.mapPoint()):
                self.band.addPoint(point)

    def deactivate(self) -> None:
        self._forget()
        super().deactivate()

    def _forget(self) -> None:
        self._start = None
        self.band.reset(QgsWkbTypes.GeometryType.LineGeometry)
