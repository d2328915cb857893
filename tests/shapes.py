"""Hypothesis strategies for networks of the shapes that operators build, with their settings."""

from itertools import pairwise
from math import cos, radians, sin
from typing import NamedTuple

from hypothesis import strategies as st

from tests.networks import layers
from tests.reference.bands import band_named
from tests.reference.settings import filled

RADIOS = {
    "quiet": {"power_dbm": 12, "noise_figure_db": 3, "sensitivity_dbm": -84, "gain_dbi": 36},
    "old": {
        "noise_figure_db": 9,
        "bandwidth_mhz": 28,
        "tx_mask": [[0.46, 0], [0.59, -25], [0.9, -25], [1.6, -47]],
        "rx_filter": [[0.5, 0], [0.7, -30], [1.5, -60]],
        "rolloff_db": 12,
    },
    "indoor": {"feeder_loss_db": 1.5, "xpic_db": 18},
    "dense": {"modulation": "256QAM", "power_dbm": 20, "gain_dbi": 40},
}
MODES = [{"name": "robust", "sensitivity_dbm": -86}, {"name": "fast", "sensitivity_dbm": -61}]
ROOMY_BANDS = {
    "band": {"start_mhz": 7100, "width_mhz": 300, "step_mhz": 0.5, "blocked_mhz": [[7130, 7141]]},
    "bands": {
        "next": {"channels_mhz": [7414, 7428, 7442, 7456, 7470, 7484], "duplex_mhz": 161},
        "paired": {"start_mhz": 10_700, "width_mhz": 700, "step_mhz": 3.5, "duplex_mhz": 490},
        "23": {"plan": "tr13-02-28", "blocked_mhz": [[23_050, 23_060]], "max_eirp_dbm": 60},
        "60": {"start_mhz": 57_000, "width_mhz": 13_000, "step_mhz": 50, "tdd": True},
        "tdd": {"start_mhz": 6900, "width_mhz": 200, "step_mhz": 7, "tdd": True},
    },
}
TIGHT_BANDS = {
    "band": {"start_mhz": 7100, "width_mhz": 70, "step_mhz": 0.5},
    "bands": {
        "next": {"channels_mhz": [7184, 7212], "duplex_mhz": 161},
        "tdd": {"channels_mhz": [7058, 7086], "tdd": True},
    },
}


class Case(NamedTuple):
    network: tuple
    settings: dict

    def __repr__(self):
        nodes, links = self.network
        return f"\n{nodes.to_string()}\n{links.to_string()}\n{self.settings}"


def towards(start_km, azimuth_deg, length_km):
    angle = radians(azimuth_deg)
    return round(start_km[0] + length_km * sin(angle), 4), round(start_km[1] + length_km * cos(angle), 4)


def _or_blank(*values):
    return st.sampled_from([None, *values])


# Never a round length, at which a rule changes and rounding would decide.
_LENGTHS_KM = st.integers(5, 120).map(lambda hundreds_m: hundreds_m / 10 + 0.013)
_AZIMUTHS_DEG = st.integers(0, 359)


@st.composite
def hubs(draw):
    """Spokes from one mast, or from masts up to 150 m apart, listed in either direction."""
    hops_km = []
    for azimuth_deg in draw(st.lists(_AZIMUTHS_DEG, min_size=3, max_size=6, unique=True)):
        mast_km = draw(st.sampled_from([(0, 0), (0, 0), (0.004, 0), (0, 0.04), (0.09, 0), (-0.15, 0)]))
        spoke_km = mast_km, towards(mast_km, azimuth_deg, draw(_LENGTHS_KM))
        hops_km.append(spoke_km[::-1] if draw(st.booleans()) else spoke_km)
    return hops_km


@st.composite
def chains(draw):
    """Repeaters nearly in line, so that each hop overshoots into the next ones."""
    places_km, azimuth_deg = [(0, 0)], draw(_AZIMUTHS_DEG)
    for bend_deg in draw(st.lists(st.integers(-25, 25), min_size=3, max_size=5)):
        places_km.append(towards(places_km[-1], azimuth_deg + bend_deg, draw(_LENGTHS_KM)))
    return list(pairwise(places_km))


@st.composite
def rings(draw):
    """Odd ones too, in which some site must send and receive in one half of a duplex band."""
    radii_km = draw(st.lists(_LENGTHS_KM, min_size=3, max_size=6))
    places_km = [towards((0, 0), 360 * place / len(radii_km), km) for place, km in enumerate(radii_km)]
    return list(pairwise([*places_km, places_km[0]]))


@st.composite
def trunks(draw):
    """Two hops with several links each."""
    return [hop for hop in draw(chains())[:2] for _ in range(draw(st.integers(2, 3)))]


@st.composite
def rooftops(draw):
    """Antennas 5 to 100 m apart that face every way, so that some look at one another."""
    hops_km = []
    for apart_m in draw(st.lists(st.integers(3, 49), min_size=3, max_size=4, unique=True)):
        mast_km = towards((0, 0), draw(_AZIMUTHS_DEG), (apart_m + 0.3) / 1000)
        hops_km.append((mast_km, towards(mast_km, draw(_AZIMUTHS_DEG), draw(_LENGTHS_KM))))
    return hops_km


SHAPES = {"hub": hubs(), "chain": chains(), "ring": rings(), "trunk": trunks(), "rooftop": rooftops()}
ANY_SHAPE = st.one_of(*SHAPES.values())

_LIMITS = st.fixed_dictionaries(
    {
        "criterion": st.sampled_from(["noise", "noise", "sensitivity"]),
        "max_i_over_n_db": st.sampled_from([-6, -10, 0]),
        "max_degradation_db": st.sampled_from([3, 1, 0.5]),
        "cosite_isolation_db": st.sampled_from([80, 65, 110]),
        "same_path": st.sampled_from(["correlated"] * 3 + ["independent"]),
        "choose_polarization": st.booleans(),
    }
)


@st.composite
def _equipment(draw):
    """The columns of one link."""
    row = {
        "one_way": draw(st.sampled_from([False, False, True])),
        "radio": draw(_or_blank(None, *RADIOS)),
        "bandwidth_mhz": draw(_or_blank(7, 14, 28, 56)),
        "xpic_db": draw(_or_blank(None, 12, 25)),
    }
    for end in "ab":
        # F.1245 has a step beside the main lobe of a smaller dish, where no two programs need agree.
        pattern, gain_dbi = draw(
            st.sampled_from([(None, None), (None, 33), (None, 43), ("F.699", 49), ("F.1245", 49)])
        )
        row |= {
            f"antenna_{end}": pattern,
            f"gain_{end}_dbi": gain_dbi,
            f"power_{end}_dbm": draw(_or_blank(-5, 10, 24)),
            f"height_{end}_m": draw(_or_blank(None, 12, 34, 75)),
            f"feeder_loss_{end}_db": draw(_or_blank(None, 0, 3.5)),
            f"eirp_{end}_dbm": draw(_or_blank(None, None, 45)),
            f"max_eirp_{end}_dbm": draw(_or_blank(None, None, None, 55)),
            f"diameter_{end}_m": draw(_or_blank(None, 0.6)),
            f"noise_figure_{end}_db": draw(_or_blank(None, 7)),
            f"sensitivity_{end}_dbm": draw(_or_blank(None, None, -68)),
            f"modulation_{end}": draw(_or_blank(None, "QPSK", "1024QAM")),
        }
    return row


@st.composite
def _frequencies(draw, band, one_way):
    """Mostly among a band's first channels, so that links meet; at times off them, or outside every band."""
    channels_mhz = band.lower_channels_mhz(14)
    first_mhz = [mhz for mhz in channels_mhz if mhz < channels_mhz[0] + 60]
    lower_mhz = draw(st.just(first_mhz[0]) | st.sampled_from(first_mhz))
    lower_mhz += draw(st.sampled_from([0, 0, 0, 0, 1.237, 2000]))
    a_mhz, b_mhz = lower_mhz, lower_mhz + (0 if band.tdd else band.duplex_mhz or 45)
    if draw(st.sampled_from([False, False, True])):
        a_mhz, b_mhz = b_mhz, a_mhz
    return {"freq_a_mhz": a_mhz, "freq_b_mhz": None if one_way else b_mhz}


@st.composite
def cases(draw, shapes=ANY_SHAPE, bands=ROOMY_BANDS, *, all_tuned=False):
    """Mixed bands, widths and equipment. Fixed links have frequencies; with `all_tuned`, all do.

    Half of the networks have one kind of equipment, so that their links share antennas and paths.
    """
    hops_km = draw(shapes)
    settings = bands | {"radios": RADIOS, "interference": draw(_LIMITS)}
    settings["radio"] = draw(st.sampled_from([{}, {}, {"modes": MODES}]))
    names = draw(st.lists(_or_blank(*bands["bands"]), min_size=1, max_size=2, unique=True))
    rows, equipment = [], st.just(draw(_equipment())) if draw(st.booleans()) else _equipment()
    for _ in hops_km:
        row = draw(equipment) | {
            "polarization": draw(_or_blank("H", "V", "H", "V", "dual")),
            "band": draw(st.sampled_from(names)),
            "freq_a_mhz": None,
            "freq_b_mhz": None,
        }
        row["fixed"] = draw(st.sampled_from([False, False, False, True]))
        if row["fixed"] or all_tuned:
            row |= draw(_frequencies(band_named(row["band"], filled(settings)), row["one_way"]))
        rows.append(row)
    nodes, links = layers(hops_km, **{name: [row[name] for row in rows] for name in rows[0]})
    return Case((nodes.assign(height_m=[draw(_or_blank(20, 45)) for _ in nodes.id]), links), settings)
