"""Nodes, links and one table of transmitters, with every blank filled."""
