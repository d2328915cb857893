"""Regulators' registers of licensed links, each read by one module into the same table."""
