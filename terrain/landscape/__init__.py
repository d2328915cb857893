"""Ground, clutter and sea together, and the profiles of paths across them."""
