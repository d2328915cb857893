"""Compiling kernels before they are called, on the cores that would be idle."""
