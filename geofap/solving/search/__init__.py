"""The local search behind `auto`, repair and least change."""
