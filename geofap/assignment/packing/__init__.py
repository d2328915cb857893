"""Fits more links into a full band, by searching links, channels, sub-bands and polarisations together."""
