"""Runs command lines in this process, and reads the tables that they print."""

import json
import re

from typer.testing import CliRunner

from geofap.cli import app
from tests.networks import FREE_SPACE, write_network


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def toml_of(settings):
    def text(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {text(each)}" for key, each in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(text, value)) + "]"
        return json.dumps(value)

    return "".join(f"{name} = {text(table)}\n" for name, table in settings.items())


def write_case(folder, network, settings, dem=None):
    """The words that name the network and its settings on a command line."""
    (folder / "settings.toml").write_text(toml_of(({} if dem else FREE_SPACE) | settings))
    words = [write_network(folder / "net.gpkg", network), "--config", folder / "settings.toml"]
    return words + ["--dem", dem] * bool(dem)


def table_rows(output):
    """The cells of every indented line."""
    return [re.split(r" {2,}", line.strip()) for line in output.splitlines() if re.match(r"  \S", line)]
