"""What is advised for a link short of its target does meet the target."""

import re

import numpy as np
import pytest

from tests import scenes
from tests.networks import CLIMATE, judged_check, kinds, layers

pytestmark = pytest.mark.slow

HOP_KM = ((0, 0), (30, 0))
RADIO = {"bandwidth_mhz": 28, "modulation": "256QAM", "gain_dbi": 38, "power_dbm": 24}
MODES = [
    {"name": "QPSK", "sensitivity_dbm": -86, "power_dbm": 24},
    {"name": "256QAM", "sensitivity_dbm": -66, "power_dbm": 20},
]


def checked(channels, target_percent, radio=None, **columns):
    tuned = {"freq_a_mhz": [7442, 7498][:channels], "freq_b_mhz": [7596, 7652][:channels]}
    network = layers([HOP_KM] * channels, polarization="H", target_percent=target_percent, **tuned | columns)
    return judged_check(
        network, settings=CLIMATE | {"band": {"plan": "f385-28"}, "radio": RADIO | (radio or {})}
    )


def advises_power(result):
    sentences = [each for warning in result.warnings for each in re.split(r"[.;] ", warning.lower())]
    return any("more power" in each and not re.search(r"\b(not|no|cannot)\b", each) for each in sentences)


def short_links(result):
    return {each["link"] for each in result.summary["short_of_target"]}


def test_alone_the_advice_is_just_enough():
    (raise_db,) = checked(1, 99.999).links.raise_gain_db
    assert raise_db > 3
    assert checked(1, 99.999, gain_dbi=38 + raise_db / 2).ok
    assert not checked(1, 99.999, gain_dbi=38 + raise_db / 2 - 0.1).ok


def test_where_the_eirp_is_stated_only_the_receiving_antenna_helps():
    stated = {"eirp_dbm": 50, "gain_dbi": 38}
    (by_power_db,) = checked(1, 99.999, power_dbm=12, gain_dbi=38).links.raise_gain_db
    (raise_db,) = checked(1, 99.999, **stated).links.raise_gain_db
    assert raise_db == pytest.approx(2 * by_power_db, abs=0.25)
    assert checked(1, 99.999, **stated | {"gain_dbi": 38 + raise_db / 2}).ok


@pytest.mark.parametrize("raised", [[1, 1], [1, 0]], ids=["both links", "one link"])
def test_the_advice_allows_for_the_other_channel_growing_with_the_dishes(raised):
    """Past 5 km its credit is capped, so the larger dishes bring more degradation."""
    radio = {"gain_dbi": 42, "power_dbm": 25}
    raise_db = checked(2, 99.9999, radio).links.raise_gain_db.to_numpy()
    assert ((raise_db > 5) & (raise_db < 15)).all()
    after = checked(2, 99.9999, radio, gain_dbi=42 + raise_db * raised / 2)
    assert short_links(after) == (set() if all(raised) else {"L1"})


def test_no_gain_is_advised_where_the_other_channel_would_always_keep_up():
    """Whatever is advised must work. If nothing can, the gain is infinite."""
    radio = {"gain_dbi": 42, "power_dbm": 25}
    before = checked(2, 99.999995, radio)
    assert kinds(before) == {"availability"}
    if np.isfinite(raise_db := before.links.raise_gain_db.to_numpy()).all():
        assert not short_links(checked(2, 99.999995, radio, gain_dbi=42 + raise_db / 2))


@pytest.mark.parametrize("power_dbm", [24, 19], ids=["at the mode's power", "just under it"])
def test_more_power_is_not_advised_where_the_mode_would_not_send_it(power_dbm):
    before, after = (checked(1, 99.999, {"modes": MODES}, power_dbm=each) for each in (power_dbm, 35))
    assert short_links(before) == short_links(after) == {"L0"}
    assert not advises_power(before)


@pytest.mark.parametrize("seed", scenes.seeds())
def test_in_any_network_the_advised_gain_meets_the_target(tmp_path_factory, seed):
    scene = scenes.drawn(seed, tmp_path_factory.getbasetemp())
    for link in scene.ours.links.values():
        link |= {"power_a_dbm": -20, "power_b_dbm": -20, "target_percent": 99.995}
    for link in scene.theirs.links.values():
        link["power_dbm"] = -30
    advice = scene.check().links.query("0 < raise_gain_db < 20")
    assert len(advice)
    for link in advice.head(3).itertuples():
        raised = scene.copy()
        for end in "ab":
            raised.ours.links[link.id][f"gain_{end}_dbi"] += link.raise_gain_db / 2
        assert link.id not in short_links(raised.check())
