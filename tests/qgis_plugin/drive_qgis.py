"""Run inside QGIS: loads the plugin from its zip, uses it as the dialog does, and notes the results."""

import json
import os
import sys
import traceback
from pathlib import Path

import qgis.utils
from qgis.core import (
    NULL,
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterDataProvider,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsSettings,
    QgsVectorLayer,
    QgsZipUtils,
)
from qgis.PyQt.QtCore import QEventLoop, QVariant

FOLDER = Path(sys.argv[1])
application = QgsApplication([], False)
application.initQgis()
project = QgsProject.instance()


class Feedback(QgsProcessingFeedback):
    def __init__(self, cancel_at):
        super().__init__()
        self.seen = {"log": [], "warnings": [], "errors": [], "percent": []}
        self.cancel_at = cancel_at
        self.progressChanged.connect(self.seen["percent"].append)

    def pushInfo(self, text):  # noqa: N802
        self.seen["log"].append(text)

    def pushWarning(self, text):  # noqa: N802
        self.seen["warnings"].append(text)

    def reportError(self, text, fatalError=False):  # noqa: N802, N803
        self.seen["errors"].append(text)

    def setProgressText(self, text):  # noqa: N802
        if self.cancel_at and text.startswith(self.cancel_at):
            self.cancel()


def run(name, cancel_at=None, **parameters):
    """In a background task."""
    context, feedback, loop = QgsProcessingContext(), Feedback(cancel_at), QEventLoop()
    context.setProject(project)
    algorithm = QgsApplication.processingRegistry().algorithmById(f"geofap:{name}")
    is_valid, why = algorithm.checkParameterValues(parameters, context)
    assert is_valid, why
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    task.executed.connect(lambda ok, results: (feedback.seen.update(ok=ok, results=results), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    application.processEvents()
    groups = {
        group.name(): {node.layer().name(): node.layer().renderer().type() for node in group.findLayers()}
        for group in project.layerTreeRoot().findGroups()
    }
    return {**feedback.seen, "groups": groups}


def added(file, table, name):
    return project.addMapLayer(QgsVectorLayer(f"{FOLDER / file}|layername={table}", name, "ogr"))


def in_memory(table, name):
    layer = QgsVectorLayer(f"{FOLDER / 'net.gpkg'}|layername={table}").materialize(QgsFeatureRequest())
    layer.dataProvider().deleteAttributes([layer.fields().indexOf("fid")])
    layer.updateFields()
    layer.setName(name)
    return project.addMapLayer(layer)


def rows(layer):
    return {
        feature["id"]: {
            name: None if feature[name] == NULL else feature[name] for name in layer.fields().names()
        }
        for feature in layer.getFeatures()
    }


def planned(table):
    return project.mapLayersByName(f"{table} (Plan)")[0]


def load():
    plugins = FOLDER / "plugins"
    plugins.mkdir()
    QgsZipUtils.unzip(str(FOLDER / "geofap.zip"), str(plugins))
    sys.path += [str(plugins), str(Path(QgsApplication.pkgDataPath(), "python", "plugins"))]
    qgis.utils.plugin_paths = [str(plugins)]
    qgis.utils.updateAvailablePlugins()
    assert qgis.utils.loadPlugin("geofap_qgis")
    assert qgis.utils.startProcessingPlugin("geofap_qgis")
    algorithms = QgsApplication.processingRegistry().providerById("geofap").algorithms()
    return {
        each.id(): {field.name(): field.help() for field in each.parameterDefinitions()}
        for each in algorithms
    }


def plan():
    """Nodes in memory; links selected, with one of them unsaved and another edited."""
    nodes, links = in_memory("nodes", "기지국"), added("net.gpkg", "links", 'Hops "2025" \\1')
    links.startEditing()
    new = QgsFeature(links.fields())
    new["id"], new["node_a"], new["node_b"] = "--새 'hop' $HOME", "N0", "N2"
    links.addFeature(new)
    links.changeAttributeValue(3, links.fields().indexOf("id"), "edited")
    links.selectByExpression("id != 'L1'")
    before = rows(links)
    seen = run(
        "plan",
        NODES=nodes,
        LINKS=QgsProcessingFeatureSourceDefinition(links.id(), selectedFeaturesOnly=True),
        DEM=[project.addMapLayer(QgsRasterLayer(str(FOLDER / "dem.tif"), "DEM"))],
        BAND="f385-28: 7.4 GHz, 5 pairs of 28 MHz",
        BANDWIDTH_MHZ=28,
        POWER_DBM=0,
        GAIN_DBI=38,
        ANTENNA="ETSI-3",
        OBJECTIVE=2,
        CHOOSE_POWER=True,
        TIME_LIMIT_S=0.2,
        COPY=True,
        OUTPUT=str(FOLDER / "계획 'a' b"),
    )
    seen |= {"before": before, "copied": rows(links)}
    links.undoStack().undo()
    seen["undone"] = rows(links)
    links.rollBack()
    return seen


def check():
    """The plan's own layers, edited so that two links at one node share a channel."""
    links = planned("links")
    links.startEditing()
    first, second, _ = links.getFeatures()
    for name in ("freq_a_mhz", "freq_b_mhz"):
        links.changeAttributeValue(second.id(), links.fields().indexOf(name), first[name])
    against = [added("theirs.gpkg", table, f"Their {table}") for table in ("links", "nodes")]
    against[0].setSubsetString("freq_a_mhz > 0")
    seen = run("check", NODES=planned("nodes"), LINKS=links, AGAINST=against, OUTPUT=str(FOLDER / "check"))
    seen["replacing"] = run("plan", NODES=planned("nodes"), LINKS=links, OUTPUT=str(FOLDER / "계획 'a' b"))
    links.rollBack()
    return seen


def choices():
    """A stored choice is kept, or turned on or off; also by the tick of a model that was saved before."""
    from geofap_qgis.parameters import plain_options

    algorithm = QgsApplication.processingRegistry().createAlgorithmById("geofap:plan")

    def options(**parameters):
        try:
            return plain_options(algorithm, parameters, QgsProcessingContext())
        except QgsProcessingException as error:
            return str(error)

    fields = algorithm.parameterDefinitions()
    seen = {
        "options": [
            options(CHOOSE_POWER=False, POWER_CHOICE=0),
            options(CHOOSE_POWER="true", POWER_CHOICE=0),
            options(CHOOSE_POWER=False, POWER_CHOICE=1),
            options(CHOOSE_POWER=True, POWER_CHOICE=2),
        ],
        "refusals": [options(BLOCKED_MHZ=text) for text in ("7.1-7.2", "7100,5-7128", "7128-7100", "7100")],
        "in_plain_view": [
            each.name()
            for each in fields
            if not each.flags() & (each.Flag.FlagAdvanced | each.Flag.FlagHidden)
        ],
    }
    given = {"BLOCKED_MHZ": "7400 - 7456.5; 7900-7901", "POWER_CHOICE": 2, "TIME_LIMIT_S": 0.2, "LOAD": False}
    run("plan", LINKS=planned("links"), **given, OUTPUT=str(FOLDER / "turned off"))
    given = {"LINKS": f"{FOLDER / 'turned off' / 'plan.gpkg'}|layername=links", "LINK": "--새 'hop' $HOME"}
    given["OUTPUT"] = str(FOLDER / "explained.html")
    seen["no_dem"] = run("explain", **given, SETTINGS=str(FOLDER / "long.toml"), BAND="f385-28")
    seen["unblocked"] = run("explain", **given, BLOCKED_MHZ="7400-7456.5")
    return seen


def profile():
    return run("profile", LINKS=planned("links"), LINK="--새 'hop' $HOME", OUTPUT=str(FOLDER / "profile.csv"))


def import_register():
    seen = run(
        "import",
        REGISTER=str(FOLDER / "tafl.csv"),
        BOUNDS="-8400000,-8300000,5600000,5700000 [EPSG:3857]",
        OUTPUT=str(FOLDER / "Canada.gpkg"),
    )
    return {**seen, "rows": rows(project.mapLayersByName("Canada")[0])}


def report():
    layers = {"NODES": planned("nodes"), "LINKS": planned("links")}
    run("report", **layers, BY="site", SEPARATE=True, OUTPUT=str(FOLDER / "sheets.html"))
    return run("report", **layers, LINK="edited\n", TARGET_PERCENT=99.25, OUTPUT=str(FOLDER / "report.html"))


def sight():
    """From some of the sites, and then from the sightlines' own layer, which brings the DEM."""
    sites = in_memory("nodes", "Sites")
    sites.setSubsetString("id != 'N3'")
    output = {"OUTPUT": str(FOLDER / "sightlines.gpkg")}
    seen = run("sightlines", NODES=sites, DEM=[str(FOLDER / "dem.tif")], MAX_KM=9.002, FREQ_GHZ=18, **output)
    nodes, links = (project.mapLayersByName(f"{name} (Sightlines)")[0] for name in ("nodes", "links"))
    seen["viewshed"] = run(
        "viewshed", NODES=nodes, SITE="N0\nN2\n", MAX_KM=2, OUTPUT=str(FOLDER / "seen.tif")
    )
    (raster,) = project.mapLayersByName("Viewshed of N0, N2")
    classes = raster.renderer().shader().rasterShaderFunction().colorRampItemList()
    return {**seen, "links": rows(links), "classes": [each.label for each in classes]}


def cancel():
    return run(
        "plan",
        cancel_at="Searching",
        NODES=added("big.gpkg", "nodes", "Many nodes"),
        LINKS=added("big.gpkg", "links", "Many links"),
        SETTINGS=str(FOLDER / "long.toml"),
        GAIN_DBI=29,
        OUTPUT=str(FOLDER / "cancelled"),
    )


def bad_input():
    nodes = added("net.gpkg", "nodes", "Some nodes")
    nodes.setSubsetString("id != 'N1'")
    return run("plan", NODES=nodes, LINKS=added("net.gpkg", "links", "Hops"), OUTPUT=str(FOLDER / "bad"))


def no_geofap():
    seen = []
    for python in (sys.executable, str(FOLDER / "gone" / "python")):
        QgsSettings().setValue("Processing/Configuration/GEOFAP_PYTHON", python)
        seen.append(run("plan", NODES=planned("nodes"), LINKS=planned("links"), OUTPUT=str(FOLDER / "bad")))
    QgsSettings().remove("Processing/Configuration/GEOFAP_PYTHON")
    return seen


def advice():
    """What each check says at first, and then once its advice has been followed."""
    from geofap_qgis.exporting import raster_path
    from geofap_qgis.showing import check_replaceable

    def said(check, *arguments):
        try:
            check(*arguments)
        except QgsProcessingException as error:
            return str(error)
        return ""

    def before_and_after_saving(layer, name):
        pipe, copy = QgsRasterPipe(), str(FOLDER / name)
        pipe.set(layer.dataProvider().clone())
        size = layer.width(), layer.height(), layer.extent()
        QgsRasterFileWriter(copy).writeRaster(pipe, *size, layer.crs(), project.transformContext())
        return said(raster_path, layer), said(raster_path, QgsRasterLayer(copy))

    dem = QgsRasterLayer(str(FOLDER / "dem.tif"), "dem")
    formula = QgsRasterDataProvider.VirtualRasterParameters()
    source = QgsRasterDataProvider.VirtualRasterInputLayers()
    source.name, source.uri, source.provider = "dem", dem.source(), "gdal"
    formula.crs, formula.extent, formula.width, formula.height = dem.crs(), dem.extent(), 30, 30
    formula.formula, formula.rInputLayers = '"dem@1" + 1', [source]
    virtual = QgsRasterLayer(
        QgsRasterDataProvider.encodeVirtualRasterProviderUri(formula), "sum", "virtualraster"
    )
    seen = {"is not a file": before_and_after_saving(virtual, "sum.tif")}
    dem.setCrs(QgsCoordinateReferenceSystem("EPSG:5186"))
    seen["that its file lacks"] = before_and_after_saving(dem, "assigned.tif")

    links = added("net.gpkg", "links", "Edited")
    links.startEditing()
    links.deleteFeature(1)
    refusal = said(check_replaceable, project, FOLDER / "net.gpkg")
    links.rollBack()
    seen["has unsaved edits"] = refusal, said(check_replaceable, project, FOLDER / "net.gpkg")
    refusal = "".join(run("profile", LINK="L0", OUTPUT=str(FOLDER / "none.csv"))["errors"])
    seen["Choose the Links"] = (
        refusal,
        "".join(
            run(
                "profile",
                LINK="L0",
                OUTPUT=str(FOLDER / "L0.csv"),
                NODES=added("net.gpkg", "nodes", "Ends"),
                LINKS=links,
                DEM=[str(FOLDER / "dem.tif")],
            )["errors"]
        ),
    )
    return seen


def copy_refused():
    """Cells that a layer cannot hold, and a layer that changed meanwhile."""
    from geofap_qgis import copying, exporting

    layer, errors = project.addMapLayer(QgsVectorLayer(str(FOLDER / "nodes.shp"), "Old nodes")), []
    layer.dataProvider().addAttributes([QgsField("whole_mhz", QVariant.Double, len=20, prec=0)])
    layer.updateFields()
    exported, before = exporting.export(layer, layer, FOLDER / "copy.gpkg", "nodes"), rows(layer)

    def attempt(cells):
        try:
            copying.copy_into(layer, exported, cells)
        except QgsProcessingException as error:
            errors.append(str(error))

    attempt({(0, "max_power_a_dbm"): 20.0, (0, "max_power_b_dbm"): 10.0})
    attempt({(0, "freq_mhz"): 7015.0, (1, "id"): "x" * 300})
    attempt({(0, "whole_mhz"): 7015.25})
    is_untouched = rows(layer) == before
    layer.changeAttributeValue(1, 0, "renamed")
    attempt({(0, "freq_mhz"): 7015.0})
    layer.rollBack()
    layer = project.addMapLayer(QgsVectorLayer(f"{FOLDER / 'copy.gpkg'}|layername=nodes", "Saved nodes"))
    exported = exporting.export(layer, layer, FOLDER / "copy-again.gpkg", "nodes")
    attempt({(0, "max_power_a_dbm"): 20.0, (0, "max_power_b_dbm"): 10.0})  # as advised, so no further error
    layer.rollBack()
    layer.startEditing()
    layer.addFeature(QgsFeature(layer.fields()))
    layer.addExpressionField("1", QgsField("virtual", QVariant.Double))
    exported = exporting.export(layer, layer, FOLDER / "copy-virtual.gpkg", "nodes")
    attempt({(0, "freq_mhz"): 7015.0})  # on which QGIS itself would crash
    layer.rollBack()
    return {"errors": errors, "is_untouched": is_untouched}


def open_copies():
    """A plan's own layer is refused for Copy. Windows could not delete a copy that is still open then."""
    links = added("계획 'a' b/plan.gpkg", "links", "Planned links")
    seen = run("plan", LINKS=links, COPY=True, TIME_LIMIT_S=0.2, OUTPUT=str(FOLDER / "again"))
    held = [os.path.realpath(each) for each in Path("/proc/self/fd").glob("*")]
    project.removeMapLayer(links)
    return {"errors": seen["errors"], "held": [name for name in held if "(QGIS" in name]}


def obstacles():
    """Buildings as a file of their own, and as a filtered layer, which is copied."""
    given = {
        "LINKS": f"{FOLDER / 'street.gpkg'}|layername=links",
        "DEM": [str(FOLDER / "dem.tif")],
        "LOAD": False,
    }
    given |= {"SURFACE": [str(FOLDER / "dem.tif")], "HEIGHTS_ABOVE": 2}
    town = added("town.gpkg", "town", "Town")
    whole = run("check", **given, BUILDINGS=[town], OUTPUT=str(FOLDER / "whole town"))
    town.setSubsetString("height < 50")
    return [whole, run("check", **given, BUILDINGS=[town], OUTPUT=str(FOLDER / "low town"))]


def unload():
    qgis.utils.unloadPlugin("geofap_qgis")
    return [provider.id() for provider in QgsApplication.processingRegistry().providers()]


if __name__ == "__main__":
    found = {}
    for step in (
        load,
        plan,
        check,
        choices,
        profile,
        import_register,
        report,
        sight,
        cancel,
        bad_input,
        no_geofap,
        copy_refused,
        open_copies,
        advice,
        obstacles,
        unload,
    ):
        try:
            found[step.__name__] = step()
        except Exception:
            traceback.print_exc()
    (FOLDER / "seen.json").write_text(json.dumps(found, indent=1))
    project.clear()
