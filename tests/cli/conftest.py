import pytest
from typer.testing import CliRunner

from geofap.cli import app
from tests.networks import layers, write_dem, write_network


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command line in a folder that holds net.gpkg and dem.tif."""
    monkeypatch.chdir(tmp_path)
    write_network(tmp_path / "net.gpkg", layers([((0, 0), (9, 0)), ((0, 1), (9, 1)), ((9, 0), (9, -8))]))
    write_dem(tmp_path / "dem.tif", lambda x_km, y_km: 200)

    def invoke(line, exit_code=0):
        result = CliRunner().invoke(app, line.split() if isinstance(line, str) else list(map(str, line)))
        assert result.exit_code == exit_code, result.output
        return result.output

    return invoke
