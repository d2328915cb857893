"""The schema of the settings, and laying presets, files and options over it."""
