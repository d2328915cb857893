"""Turns a study into the solver's integers, and the solver's plans back into checked frequencies."""
