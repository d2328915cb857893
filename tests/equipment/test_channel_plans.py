import numpy as np
import pandas as pd
import pytest

from geofap.equipment.channel_plans import CHANNEL_PLANS


def centres_mhz(name):
    return np.transpose(CHANNEL_PLANS[name].pairs_mhz).ravel()


@pytest.mark.parametrize(
    ("name", "narrowest_mhz", "widest_mhz", "least_share"),
    [
        ("us-6u-10", 5.1, 10, 0.9),
        ("us-6u-30", 25.1, 30, 0.7),
        ("us-11-30", 25.1, 30, 0.9),
        ("us-11-80", 50.1, 80, 0.95),
        ("us-18-30", 25.1, 30, 0.75),
        ("us-18-40", 30.1, 40, 0.95),
    ],
)
def test_us_plans_hold_the_fccs_licences(shared_data, name, narrowest_mhz, widest_mhz, least_share):
    licensed, centres = pd.read_csv(shared_data / "registers/fcc-uls/expected.csv"), centres_mhz(name)
    is_alike = licensed.bandwidth_mhz.between(narrowest_mhz, widest_mhz)
    freq_mhz = licensed.freq_mhz[is_alike & licensed.freq_mhz.between(centres[0], centres[-1])]
    assert freq_mhz.isin(centres).mean() >= least_share
    assert np.isin(centres.reshape(2, -1), freq_mhz).any(axis=0).all()


@pytest.mark.parametrize("name", [name for name in CHANNEL_PLANS if name.startswith("nz-")])
def test_new_zealands_plans_hold_its_hops(shared_data, name):
    hops, plan = pd.read_csv(shared_data / "registers/nz-rsm/links.csv"), CHANNEL_PLANS[name]
    low_mhz, high_mhz = np.sort(hops[["freq_a_mhz", "freq_b_mhz"]], axis=1).T
    fits = np.array([pair in plan.pairs_mhz for pair in zip(low_mhz, high_mhz, strict=True)])
    fits &= hops.bandwidth_mhz == plan.width_mhz
    assert fits.sum() >= 90
    assert {plan.pairs_mhz[0][0], plan.pairs_mhz[-1][0]} <= set(low_mhz[fits])


def test_the_cfr_plans_hold_every_pair_that_takes_new_stations(shared_data):
    table = pd.read_csv(shared_data / "registers/fcc-uls/cfr-101.147-channels.csv").fillna({"note": ""})
    table = table[table.upper_mhz.notna() & ~table.note.str.contains("not primary|temporary")]
    assert sorted(zip(table.width_mhz, table.lower_mhz, table.upper_mhz, strict=True)) == sorted(
        (plan.width_mhz, *pair)
        for name, plan in CHANNEL_PLANS.items()
        if name.startswith("cfr-")
        for pair in plan.pairs_mhz
    )
