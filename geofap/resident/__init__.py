"""The process that stays beside QGIS, and answers its panel from a live Study."""
