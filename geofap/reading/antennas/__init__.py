"""Makers' antenna files, as patterns."""
