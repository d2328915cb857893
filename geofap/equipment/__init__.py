"""Radios, antennas and bands, as their makers and regulators describe them."""
