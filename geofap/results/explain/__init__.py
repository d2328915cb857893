"""Answers "why?" for a path, a pair of links, one link, or a network that does not fit."""
