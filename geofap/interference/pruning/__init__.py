"""Finds the pairs of a large network that may matter, and bounds all the others together."""
