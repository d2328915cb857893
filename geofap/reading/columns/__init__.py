"""Which header is which of geofap's columns, and the values in their cells."""
