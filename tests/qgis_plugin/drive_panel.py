"""Run inside QGIS: uses the panel as a planner does, and notes each step's answer and layers."""

import json
import sys
from pathlib import Path

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeatureRequest,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QPoint, Qt, QUrl
from qgis.PyQt.QtTest import QTest
from window import load_panel, project, wait_until

FOLDER = Path(sys.argv[1])
panel = load_panel(FOLDER)
canvas, bar = qgis.utils.iface.mapCanvas(), qgis.utils.iface.messageBar()
seen = {"steps": {}, "cleared": []}
LEFT = Qt.MouseButton.LeftButton


def note(name, until="notes"):
    """Also that nothing of the last answer outlived the step, which has only just been taken."""
    is_blank = not panel.pages["Budget"].toPlainText() and panel.profile.drawing is None
    seen["cleared"].append(is_blank and not panel.channels.model().rowCount())
    wait_until(lambda: {until, "error"} & set(panel.shown))
    options = QgsVectorFileWriter.SaveVectorOptions()
    for options.layerName, layer in panel.watch.job.network_layers.items():
        options.attributes = [n for n, field in enumerate(layer.fields()) if field.name() != "fid"]
        QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, str(FOLDER / f"{name}.gpkg"), project.transformContext(), options
        )
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    seen["steps"][name] = {
        **panel.shown,
        "verdict": panel.verdict.toPlainText(),
        "budget": panel.pages["Budget"].toPlainText(),
        "basis": panel.basis.text(),
        "bar": [item.text() for item in bar.items()],
    }
    bar.clearWidgets()


def feature(layer, header, name):
    return next(each for each in layer.getFeatures() if each[header] == name)


def drag(layer, node, east, north):
    """As the vertex tool does when the button is let go."""
    point = node.geometry().asPoint()
    layer.beginEditCommand("Moved vertex")
    layer.moveVertex(point.x() + east, point.y() + north, node.id(), 0)
    layer.endEditCommand()


def assign_first_channel():
    wait_until(lambda: "channels" in panel.shown)
    panel.tabs.setCurrentIndex(2)
    row = next(number for number, each in enumerate(panel.shown["channels"]["rows"]) if each["edits"])
    place = panel.channels.visualRect(panel.channels.model().index(row, 0)).center()
    QTest.mouseClick(panel.channels.viewport(), LEFT, pos=place)


def own_layers():
    """The user's own headers and units; nodes in memory, in another CRS than the map."""
    links = project.addMapLayer(QgsVectorLayer(f"{FOLDER / 'own.gpkg'}|layername=links", "Hops <b>"))
    nodes = QgsVectorLayer(f"{FOLDER / 'own.gpkg'}|layername=nodes").materialize(QgsFeatureRequest())
    nodes.dataProvider().deleteAttributes([0])
    nodes.updateFields()
    nodes.setName("기지국")
    project.addMapLayer(nodes)
    context = QgsProcessingContext()
    context.setProject(project)
    fields = {"LINKS": links, "NODES": nodes, "DEM": [str(FOLDER / "dem.tif")], "POWER_DBM": 5}
    theirs = project.addMapLayer(QgsVectorLayer(f"{FOLDER / 'theirs.gpkg'}|layername=links", "Theirs"))
    fields["AGAINST"] = [theirs]
    fields["SETTINGS"] = str(FOLDER / "settings.toml")
    algorithm = QgsApplication.processingRegistry().algorithmById("geofap:panel")
    assert algorithm.run(fields, context, QgsProcessingFeedback())[1]
    second = feature(links, "Link Name", "둘째 <i>").id()
    links.selectByIds([second])
    note("selected")
    nodes.startEditing()
    for _ in range(3):  # the answers to the first two come too late
        drag(nodes, feature(nodes, "Site", "N3"), 400, 0)
        QTest.qWait(5)
    note("dragged")
    assign_first_channel()
    note("assigned")
    links.undoStack().undo()
    note("undone")
    panel.watch.resident.process.kill()
    wait_until(lambda: not panel.shown)
    links.changeAttributeValue(second, links.fields().indexOf("Height B (ft)"), 40)  # while it is down
    note("killed")
    links.deleteFeature(feature(links, "Link Name", "L0").id())
    note("deleted")
    nodes.deleteFeature(feature(nodes, "Site", "N2").id())
    note("orphaned")
    nodes.rollBack()
    links.rollBack()
    note("rolled back")

    assign_first_channel()
    links.selectByIds([feature(links, "Link Name", "L2").id()])
    note("overtaken", until="suggestions")
    moves = [n for n, row in enumerate(panel.shown["suggestions"]["rows"]) if "Move node" in row["text"]]
    panel.pages["Suggestions"].anchorClicked.emit(QUrl(f"#{moves[0]}"))
    note("taken")

    crs = QgsCoordinateReferenceSystem("EPSG:4326")
    to_map = QgsCoordinateTransform(nodes.crs(), crs, project)
    canvas.setDestinationCrs(crs)
    canvas.setExtent(to_map.transformBoundingBox(nodes.extent().buffered(4000)))
    QTest.mouseClick(panel.draw, LEFT)
    start = feature(nodes, "Site", "N0").geometry().asPoint()
    for point in (start, QgsPointXY(start.x(), start.y() - 3000)):
        pixel = canvas.getCoordinateTransform().transform(to_map.transform(point))
        QTest.mouseClick(canvas.viewport(), LEFT, pos=QPoint(round(pixel.x()) + 3, round(pixel.y())))
    note("drawn")
    assert links.commitChanges()
    assert nodes.commitChanges()
    note("saved", until="done")
    nodes.dataProvider().changeGeometryValues(
        {feature(nodes, "Site", "N0").id(): feature(nodes, "Site", "N2").geometry()}
    )
    wait_until(lambda: not panel.shown)
    note("changed by a script")
    links.selectByIds([feature(links, "Link Name", "L2").id()])
    theirs.startEditing()
    for name, mhz in (("freq_a_mhz", 7442), ("freq_b_mhz", 7596)):
        theirs.changeAttributeValue(1, theirs.fields().indexOf(name), mhz)
    note("neighbour retuned")
    process = panel.watch.resident.process
    project.removeMapLayer(links)
    assert theirs.commitChanges()
    wait_until(lambda: process.poll() is not None)


def plans_layer():
    """It brings its settings and its nodes, though it was moved. The panel finds it by itself."""
    from geofap_qgis.showing import load_plan

    panel.close()
    load_plan(project, FOLDER / "moved" / "plan.gpkg", "Plan", [])
    panel.toggleViewAction().trigger()
    wait_until(lambda: "links" in panel.shown)
    panel.links.activated.emit(1)
    note("of a plan")
    assign_first_channel()
    note("assigned in a plan")
    nodes = project.mapLayersByName("nodes (Plan)")[0]
    nodes.startEditing()
    drag(nodes, feature(nodes, "id", "N3"), 1200, 0)
    note("dragged in a plan")
    seen["beside the plan"] = [path.name for path in (FOLDER / "moved").iterdir()]


own_layers()
plans_layer()
process, scratch = panel.watch.resident.process, panel.watch.job.scratch
qgis.utils.unloadPlugin("geofap_qgis")
seen["left"] = [process.poll() is None, scratch.exists()]
(FOLDER / "seen.json").write_text(json.dumps(seen))
project.clear()
