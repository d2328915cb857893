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
}
ROOMY_BANDS = {
    "band": {"start_mhz": 7100, "width_mhz": 300, "step_mhz": 0.5, "blocked_mhz": [[7130, 7141]]},
    "bands": {
        "next": {"channels_mhz": [7414, 7428, 7442, 7456, 7470, 7484], "duplex_mhz": 161},
        "paired": {"start_mhz": 10_700, "width_mhz": 700, "step_mhz": 3.5, "duplex_mhz": 490},
        "23": {"plan": "tr13-02-28", "blocked_mhz": [[23_050, 23_060]]},
    },
}
TIGHT_BANDS = {
    "band": {"start_mhz": 7100, "width_mhz": 70, "step_mhz": 0.5},
    "bands": {"next": {"channels_mhz": [7184, 7212], "duplex_mhz": 161}},
}


class Case(NamedTuple):
    network: tuple
    settings: dict

    def __repr__(self):
        nodes, links = self.network
        return f"\n{nodes.to_string()}\n{links.to_string()}\n{self.settings}"


def _towards(start_km, azimuth_deg, length_km):
    angle = radians(azimuth_deg)
    return round(start_km[0] + length_km * sin(angle), 4), round(start_km[1] + length_km * cos(angle), 4)


def _or_blank(*values):
    return st.sampled_from([None, *values])


_LENGTHS_KM = st.integers(5, 120).map(lambda hundreds_m: hundreds_m / 10)
_AZIMUTHS_DEG = st.integers(0, 359)


@st.composite
def hubs(draw):
    """Spokes from one mast, or from masts up to 150 m apart, listed in either direction."""
    hops_km = []
    for azimuth_deg in draw(st.lists(_AZIMUTHS_DEG, min_size=3, max_size=6, unique=True)):
        mast_km = draw(st.sampled_from([(0, 0), (0, 0), (0.004, 0), (0, 0.04), (-0.15, 0)]))
        spoke_km = mast_km, _towards(mast_km, azimuth_deg, draw(_LENGTHS_KM))
        hops_km.append(spoke_km[::-1] if draw(st.booleans()) else spoke_km)
    return hops_km


@st.composite
def chains(draw):
    """Repeaters nearly in line, so that each hop overshoots into the next ones."""
    places_km, azimuth_deg = [(0, 0)], draw(_AZIMUTHS_DEG)
    for bend_deg in draw(st.lists(st.integers(-25, 25), min_size=3, max_size=5)):
        places_km.append(_towards(places_km[-1], azimuth_deg + bend_deg, draw(_LENGTHS_KM)))
    return list(pairwise(places_km))


@st.composite
def rings(draw):
    """Odd ones too, in which some site must send and receive in one half of a duplex band."""
    radii_km = draw(st.lists(_LENGTHS_KM, min_size=3, max_size=6))
    places_km = [_towards((0, 0), 360 * place / len(radii_km), km) for place, km in enumerate(radii_km)]
    return list(pairwise([*places_km, places_km[0]]))


@st.composite
def trunks(draw):
    """Two hops with several links each."""
    return [hop for hop in draw(chains())[:2] for _ in range(draw(st.integers(2, 3)))]


SHAPES = {"hub": hubs(), "chain": chains(), "ring": rings(), "trunk": trunks()}
ANY_SHAPE = st.one_of(*SHAPES.values())

_LIMITS = st.fixed_dictionaries(
    {
        "criterion": st.sampled_from(["noise", "noise", "sensitivity"]),
        "max_i_over_n_db": st.sampled_from([-6, -10, 0]),
        "max_degradation_db": st.sampled_from([3, 1, 0.5]),
        "cosite_isolation_db": st.sampled_from([80, 65, 110]),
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
        "polarization": draw(_or_blank("H", "V", "H", "V", "dual")),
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
        }
    return row


@st.composite
def _frequencies(draw, band, one_way):
    """Mostly among a band's first channels, so that links meet; at times off them, or outside every band."""
    channels_mhz = band.lower_channels_mhz(14)
    lower_mhz = draw(st.sampled_from([mhz for mhz in channels_mhz if mhz < channels_mhz[0] + 60]))
    lower_mhz += draw(st.sampled_from([0, 0, 0, 0, 1.237, 2000]))
    a_mhz, b_mhz = draw(st.permutations([lower_mhz, lower_mhz + (band.duplex_mhz or 45)]))
    return {"freq_a_mhz": a_mhz, "freq_b_mhz": None if one_way else b_mhz}


@st.composite
def cases(draw, shapes=ANY_SHAPE, bands=ROOMY_BANDS, *, all_tuned=False):
    """Mixed bands, widths and equipment. Fixed links have frequencies; with `all_tuned`, all do."""
    hops_km = draw(shapes)
    settings = bands | {"radios": RADIOS, "interference": draw(_LIMITS)}
    names = draw(st.lists(_or_blank(*bands["bands"]), min_size=1, max_size=2, unique=True))
    rows = []
    for _ in hops_km:
        row = draw(_equipment()) | {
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
