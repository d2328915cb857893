"""Do what a message says, and the trouble is gone."""

import re

import numpy as np
import pandas as pd
import pytest

import geofap
from geofap.errors import terrain_errors_as_input_errors
from geofap.reading.inputs import Request, read_inputs
from geofap.settings.layering import merge_tables
from geofap.settings.schema import Settings
from tests.advice_scan import advice_messages
from tests.advice_table import FOLLOWED, FOLLOWED_ELSEWHERE, GONE, ONE
from tests.networks import FREE_SPACE, write_dem
from tests.support import ROOT


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    write_dem(
        folder / "ridge.tif", lambda x_km, y_km: 100 + 40 * np.exp(-(((x_km - 0.5) / 0.3) ** 2)), half_km=5
    )
    return folder


def _without_gone(table):
    return {
        key: _without_gone(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not GONE
    }


def outcome(folder, command, dem=None, files=(), keep_existing=False, least_change=False, **given):
    """What the user is told; and whether all is well, or None if the input was refused."""
    tables = {name: given.pop(name) for name in Settings.model_fields if name in given}
    tables = merge_tables(tables, {"input": {"dem": str(folder / dem)}} if dem else {})
    path = folder / "links.csv"
    pd.DataFrame(given).rename(columns={"band_column": "band"}).to_csv(path, index=False)
    for name in files:
        (folder / name).write_text(files[name], encoding="utf-8")
    config = folder / "settings.toml" if "settings.toml" in files else None
    try:
        if command == "read":
            with terrain_errors_as_input_errors():
                return read_inputs(
                    Request(source=path, config=config, overrides=tables), "ignore"
                ).notes.warnings, True
        flags = {"keep_existing": keep_existing, "least_change": least_change, "algorithm": "hedge"}
        result = getattr(geofap, command)(path, settings=tables, **flags if command == "plan" else {})
    except geofap.InputError as error:
        return [str(error)], None
    return result.warnings, result.ok


@pytest.mark.parametrize("advice", FOLLOWED, ids=lambda advice: advice.words)
def test_following_the_advice_ends_the_trouble(folder, advice):
    trouble = merge_tables(ONE, FREE_SPACE, {"command": advice.command}, advice.trouble)
    told, _ = outcome(folder, **trouble)
    message = next((each for each in told if advice.words in each), None)
    assert message, told
    for remedy in advice.remedies:
        change = remedy(message) if callable(remedy) else remedy
        told, is_ok = outcome(folder, **_without_gone(merge_tables(trouble, change)))
        assert not [each for each in told if advice.words in each], change
        assert is_ok if advice.ends_ok else is_ok is not None, (change, told)


def unlisted_messages():
    """Those that no test follows and that advice_unfollowed.txt does not admit to, by their opening words."""
    admitted = (ROOT / "tests/advice_unfollowed.txt").read_text(encoding="utf-8").splitlines()
    known = [advice.words for advice in FOLLOWED] + list(FOLLOWED_ELSEWHERE)
    openings = (
        " ".join(text.split())[:80].strip()
        for _, text in advice_messages()
        if not any(words in text for words in known)
    )
    return sorted(set(openings) - set(admitted))


def test_every_message_with_advice_is_listed():
    assert not unlisted_messages(), (
        "Follow each in tests/advice_table.py: as an entry of FOLLOWED, or by naming in FOLLOWED_ELSEWHERE "
        "a test that does. Failing that, add its line to tests/advice_unfollowed.txt."
    )


@pytest.mark.parametrize("test", FOLLOWED_ELSEWHERE.values())
def test_the_tests_that_are_pointed_at_exist(test):
    path, name = test.split("::")
    assert re.search(rf"^def {name}\(", (ROOT / path).read_text(encoding="utf-8"), re.MULTILINE)
