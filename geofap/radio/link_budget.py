"""The link equation: for wanted signals, for interference, and for the bounds that pruning puts on it."""

from typing import Any

from numba.extending import register_jitable


@register_jitable
def received_dbm(power_dbm: Any, tx_gain_dbi: Any, loss_db: Any, rx_gain_dbi: Any) -> Any:
    """The level at a receiver's input, before any filtering. For numbers or arrays, and in kernels too."""
    return power_dbm + (tx_gain_dbi + rx_gain_dbi - loss_db)
