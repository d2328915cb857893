"""The network with every blank filled: equipment, bands and transmitters."""
