"""Lower bounds on count and span."""
