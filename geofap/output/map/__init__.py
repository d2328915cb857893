"""The offline web map, with its scripts in assets/."""
