"""The link equation: for wanted signals, for interference, and for the bounds that pruning puts on it."""

from typing import Any

from numba.extending import register_jitable


@register_jitable
def eirp_dbm(power_dbm: Any, feeder_db: Any, gain_dbi: Any) -> Any:
    """What leaves the antenna in one direction. Power is that of the radio, before its feeder."""
    return power_dbm - feeder_db + gain_dbi


@register_jitable
def received_dbm(sent_eirp_dbm: Any, loss_db: Any, rx_gain_dbi: Any, rx_feeder_db: Any) -> Any:
    """The level at a receiver's input, before any filtering. For numbers or arrays, and in kernels too."""
    return sent_eirp_dbm - loss_db + rx_gain_dbi - rx_feeder_db
