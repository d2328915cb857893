"""Regulators' registers of licensed links, each read by one module into the same table."""

from geofap.reading.registers.opening import is_register, read_registers
from geofap.reading.registers.register import Register

__all__ = ["Register", "is_register", "read_registers"]
