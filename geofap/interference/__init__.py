"""The level of every transmitter at every receiver, and the check of a plan."""
