"""Changes that are tried on a copy of a network: `try` and `suggest`."""
