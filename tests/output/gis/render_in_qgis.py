"""Run under the Python that has QGIS: render_in_qgis.py PLAN.gpkg PICTURE.png. Prints what QGIS found."""

import json
import sys

from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProviderRegistry,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtXml import QDomDocument


def describe(layer):
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    context.expressionContext().appendScope(QgsExpressionContextUtils.layerScope(layer))
    rules = renderer.rootRule().children() if renderer.type() == "RuleRenderer" else []
    label = QgsExpression(layer.labeling().settings().fieldName) if layer.labelsEnabled() else None
    features = []
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        matched = [rule for rule in rules if rule.active() and rule.isFilterOK(feature, context)]
        features.append(
            {
                "rules": [rule.label() for rule in matched],
                "label": label and label.evaluate(context.expressionContext()),
            }
        )
    renderer.stopRender(context)
    return {"valid": layer.isValid(), "aliases": layer.attributeAliases(), "features": features}


def render(layers, picture):
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(1200, 900))
    settings.setExtent(layers[0].extent().buffered(0.08 * layers[0].extent().width()))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)
    return [error.message for error in job.errors()]


def main(plan, picture):
    messages = []
    QgsApplication.messageLog().messageReceived.connect(lambda text, *_: messages.append(text))
    layers = {name: QgsVectorLayer(f"{plan}|layername={name}", name, "ogr") for name in LAYERS}
    present = {each.name() for each in QgsProviderRegistry.instance().querySublayers(plan)}
    if "neighbours" in present:
        layers["neighbours"] = QgsVectorLayer(f"{plan}|layername=neighbours", "neighbours", "ogr")
    found = {name: describe(layer) for name, layer in layers.items()}
    errors = render(list(layers.values()), picture)
    related, ids, names = layers["links"].listStylesInDatabase()[:3]
    for style_id, name in zip(ids[:related], names[:related], strict=True):
        if subject := name.removeprefix("geofap").strip():
            style = QDomDocument()
            style.setContent(layers["links"].getStyleFromDatabase(style_id)[0])
            layers["links"].importNamedStyle(style)
            found[f"links by {subject}"] = describe(layers["links"])
            errors += render(list(layers.values()), picture.replace(".png", f"-{subject}.png"))
    for name in present.intersection(TABLES):
        table = QgsVectorLayer(f"{plan}|layername={name}", name, "ogr")
        found[name] = {
            "valid": table.isValid(),
            "rows": table.featureCount(),
            "aliases": table.attributeAliases(),
        }
    print(json.dumps({"layers": found, "messages": messages + errors}))


LAYERS = ("nodes", "links", "interference")
TABLES = ("transmitters", "modes", "geofap_settings")

if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    main(*sys.argv[1:])
    application.exitQgis()
