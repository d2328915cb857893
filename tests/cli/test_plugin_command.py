import ast
import json
import sys
import zipfile

import pytest


@pytest.fixture
def profiles(tmp_path, monkeypatch):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path / "qgis"))
    for name in ("default", "현장"):
        (tmp_path / "qgis" / "profiles" / name).mkdir(parents=True)
    return tmp_path / "qgis" / "profiles"


def installed_in(profiles):
    return [path.parts[-5] for path in profiles.glob("*/python/plugins/*/metadata.txt")]


def test_the_zip_needs_only_qgis_and_python_3_9(run, tmp_path):
    run("qgis-plugin -o geofap.zip")
    with zipfile.ZipFile(tmp_path / "geofap.zip") as archive:
        assert {name.split("/")[0] for name in archive.namelist()} == {"geofap_qgis"}
        assert json.loads(archive.read("geofap_qgis/installation.json"))["python"] == sys.executable
        sources = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    nodes = [node for source in sources for node in ast.walk(ast.parse(source, feature_version=(3, 9)))]
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    assert {name.split(".")[0] for name in modules} - sys.stdlib_module_names == {"qgis", "processing"}


def test_it_goes_into_the_profile_that_qgis_opens(run, profiles):
    (profiles / "profiles.ini").write_text("[core]\ndefaultProfile=현장\n", "utf-8")
    run("qgis-plugin")
    assert installed_in(profiles) == ["현장"]


def test_installing_again_leaves_no_old_file(run, profiles):
    run("qgis-plugin")
    old = profiles / "default" / "python" / "plugins" / "geofap_qgis" / "old.py"
    old.touch()
    run(["qgis-plugin", "--profile", profiles / "default"])
    assert installed_in(profiles) == ["default"]
    assert not old.exists()


def test_bad_options_are_named(run, profiles):
    assert "It has: default, 현장" in run("qgis-plugin --profile work", 2)
    assert "ends in .zip" in run("qgis-plugin -o plugin", 2)
    assert installed_in(profiles) == []


def test_before_qgis_has_ever_started_it_goes_where_either_version_looks(run, tmp_path, monkeypatch):
    monkeypatch.delenv("QGIS_CUSTOM_CONFIG_PATH", raising=False)
    monkeypatch.setattr("platformdirs.user_data_path", lambda **_: tmp_path)
    run("qgis-plugin")
    for version in ("QGIS3", "QGIS4"):
        assert installed_in(tmp_path / "QGIS" / version / "profiles") == ["default"]
