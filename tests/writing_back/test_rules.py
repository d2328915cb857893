"""Foreign keys and field domains, which SQLite does not enforce by itself."""

import pytest

import geofap
from tests.writing_back.users_file import (
    LAYER,
    check_write_back,
    dump,
    execute,
    network_file,
    plan,
    refused_early,
    stored,
)

CHANNELS_MHZ = [7100, 7150, 7200, 7250, 7300]
BAND = {"channels_mhz": CHANNELS_MHZ}


def with_domain(path, column, *rules):
    """Each rule is a type, a value, and a least and a most, each with whether it is included."""
    execute(
        path,
        "CREATE TABLE gpkg_data_columns (table_name, column_name, name, title, description, mime_type, "
        "constraint_name)",
        "CREATE TABLE gpkg_data_column_constraints (constraint_name, constraint_type, value TEXT, min, "
        "min_is_inclusive, max, max_is_inclusive, description)",
        f"INSERT INTO gpkg_data_columns VALUES ('{LAYER}', '{column}', NULL, NULL, NULL, NULL, 'mine')",
        *(
            f"INSERT INTO gpkg_data_column_constraints VALUES ('mine', {', '.join(cells)}, NULL)"
            for rule in rules
            for cells in [[*map(repr, rule), *["NULL"] * 6][:6]]
        ),
    )
    return path


def test_a_frequency_must_be_in_the_table_that_its_column_refers_to(tmp_path):
    path = network_file(tmp_path)
    execute(
        path,
        "CREATE TABLE channels (mhz REAL PRIMARY KEY)",
        "INSERT INTO channels VALUES (7000)",
        "ALTER TABLE {} ADD COLUMN freq_a_mhz REAL REFERENCES channels",
    )
    refused_early(path, "foreign key from .* to 'channels'", band=BAND)
    before, result = dump(path), plan(path, band=BAND)
    with pytest.raises(geofap.InputError, match="foreign key"):
        result.write_back()
    assert dump(path) == before
    execute(path, *(f"INSERT INTO channels VALUES ({mhz})" for mhz in CHANNELS_MHZ))
    check_write_back(path, band=BAND)
    result.write_back()
    assert set(stored(path).freq_a_mhz) <= set(CHANNELS_MHZ)


def test_a_table_that_refers_to_the_frequencies_keeps_its_rows(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=7777.0)
    execute(
        path,
        "CREATE UNIQUE INDEX once ON {} (id, freq_a_mhz)",
        "CREATE TABLE licences (link, mhz, FOREIGN KEY (link, mhz) REFERENCES {} (id, freq_a_mhz))",
        "INSERT INTO licences VALUES ('gone', 7000)",
    )
    check_write_back(path, band=BAND)
    execute(path, "INSERT INTO licences VALUES ('A', 7777)")
    refused_early(path, "foreign key from 'licences'", band=BAND)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "rules", "outside"),
    [
        ("freq_a_mhz", [("range", "", 7100, 1, 7300, 1)], None),
        ("freq_a_mhz", [("range", "", 7100, 1, 7300, 0)], "7300"),
        ("freq_a_mhz", [("enum", str(mhz)) for mhz in CHANNELS_MHZ], None),
        ("freq_a_mhz", [("enum", str(mhz)) for mhz in CHANNELS_MHZ[1:]], "7100"),
        ("polarization", [("enum", "Horizontal"), ("enum", "Vertical")], "H"),
        ("polarization", [("glob", "[HV]")], None),
        ("polarization", [("glob", "H*")], "V"),
    ],
)
def test_a_value_must_be_in_its_columns_domain(tmp_path, column, rules, outside):
    path = with_domain(network_file(tmp_path, freq_a_mhz=7777.0, polarization=""), column, *rules)
    settings = {"band": BAND, "interference": {"choose_polarization": True}}
    if outside:
        refused_early(path, f"{outside}.* is outside its domain 'mine'", **settings)
    else:
        check_write_back(path, **settings)
