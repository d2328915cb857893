"""What the readers refuse at once. Each limit lies well above real use."""

MAX_LINKS = 200_000
MAX_ROWS = 2 * MAX_LINKS
MAX_COLUMNS = 1000
MAX_LINK_KM = 500
MAX_UNPACKED_BYTES = 500 * 2**20
"""For a text file, and for all that is taken from one archive."""
MAX_SMALL_FILE_BYTES = 20 * 2**20
"""For settings and antenna patterns."""
MAX_REGISTER_BYTES = 4000 * 2**20
"""For a whole country's licences, unpacked."""
