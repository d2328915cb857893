"""Advice that is followed by changing a column or a setting of one small network."""

from typing import NamedTuple

ONE = {"id": ["A"], "lon_a": 127.38, "lat_a": 36.35, "lon_b": 127.44, "lat_b": 36.35}
TUNED = {"freq_a_mhz": 7100, "freq_b_mhz": 7300}
CLIMATE = {"rain_mm_h": 50, "dn1": -300, "roughness_m": 50}
TERRAIN = {"propagation": {"model": "p452"}}
GONE = object()


class Advice(NamedTuple):
    """A change holds tables of settings, columns of links, and the options of `test_advice.outcome`.

    A remedy is laid over the trouble. It may be a function of the message. GONE removes a key.
    """

    words: str
    """Found both in the source's string and in what the user sees."""
    trouble: dict
    remedies: list
    command: str = "read"
    ends_ok: bool = False
