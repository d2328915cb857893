"""Fits more links into a full band, by searching links, channels, halves and polarisations together."""
