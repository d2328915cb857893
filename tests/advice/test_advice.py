"""Do what a message says, and the trouble is gone."""

import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geofap
from geofap.errors import terrain_errors_as_input_errors
from geofap.reading.inputs import Request, notes_on, read_inputs
from geofap.settings.layering import merge_tables
from geofap.settings.schema import Settings
from tests.advice.changes import GONE, ONE, Advice
from tests.advice.exempt import CANNOT_BE_FOLLOWED, FOLLOWED_ELSEWHERE, LABELS
from tests.advice.scan import advice_messages
from tests.advice.stories import Story, acting
from tests.networks import FREE_SPACE, write_dem
from tests.support import ROOT

TOPICS = sorted(path.stem for path in Path(__file__).parent.glob("of_*.py"))
TABLES = {topic: import_module(f"tests.advice.{topic}").ADVICE for topic in TOPICS}
FOLLOWED = [advice for table in TABLES.values() for advice in table]


def each_of(kind):
    chosen = [
        pytest.param(advice, id=f"{topic}: {advice.words}")
        for topic, table in TABLES.items()
        for advice in table
        if isinstance(advice, kind)
    ]
    return pytest.mark.parametrize("advice", chosen)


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
    pd.DataFrame(given).rename(columns={"band_column": "band", "radio_column": "radio"}).to_csv(
        path, index=False
    )
    for name in files:
        (folder / name).write_text(files[name], encoding="utf-8")
    config = folder / "settings.toml" if "settings.toml" in files else None
    try:
        if command == "read":
            with terrain_errors_as_input_errors():
                inputs = read_inputs(Request(source=path, config=config, overrides=tables), "ignore")
                return list(map(str, notes_on(inputs).warnings)), True
        flags = {"keep_existing": keep_existing, "least_change": least_change, "algorithm": "hedge"}
        result = getattr(geofap, command)(path, settings=tables, **flags if command == "plan" else {})
    except geofap.InputError as error:
        return [str(error)], None
    return result.warnings, result.ok


@pytest.mark.slow
@each_of(Advice)
def test_the_advised_change_ends_the_trouble(folder, advice):
    trouble = merge_tables(ONE, FREE_SPACE, {"command": advice.command}, advice.trouble)
    told, _ = outcome(folder, **trouble)
    message = next((each for each in told if advice.words in each), None)
    assert message, told
    for remedy in advice.remedies:
        change = remedy(message) if callable(remedy) else remedy
        told, is_ok = outcome(folder, **_without_gone(merge_tables(trouble, change)))
        assert not [each for each in told if advice.words in each], change
        assert is_ok if advice.ends_ok else is_ok is not None, (change, told)


def is_in(words, told):
    return re.search(".*".join(map(re.escape, words.split("{}"))), told)


@pytest.mark.slow
@each_of(Story)
def test_the_advised_steps_end_the_trouble(advice, tmp_path):
    for number, remedy in enumerate(advice.remedies):
        with acting(tmp_path / str(number)) as user:
            user.take(advice.trouble)
            assert is_in(advice.words, user.told), user.told
            user.take(remedy)
            assert not user.was_refused, (number, user.told)
            assert not is_in(advice.words, user.told), (number, user.told)
            assert advice.then in user.told, (number, user.told)


def test_every_message_with_advice_is_listed():
    """Words stand for the message that they are the whole of, or else for the only one that holds them."""
    texts = {text for _, text in advice_messages()}
    unlisted = texts - LABELS
    for words in [*(advice.words for advice in FOLLOWED), *FOLLOWED_ELSEWHERE, *CANNOT_BE_FOLLOWED]:
        holders = texts & {words} or {text for text in texts if words in text}
        unlisted -= holders if len(holders) == 1 else set()
    assert not unlisted, (
        "Follow each in a table tests/advice/of_*.py, by words that no other message has:\n"
        + "\n".join(sorted(unlisted))
    )


@pytest.mark.parametrize("test", FOLLOWED_ELSEWHERE.values())
def test_the_tests_that_are_pointed_at_exist(test):
    path, name = test.split("::")
    assert re.search(rf"^def {name}\(", (ROOT / path).read_text(encoding="utf-8"), re.MULTILINE)
