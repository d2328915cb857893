"""From sites and demands to links, masts and kits. `routing/` chooses among candidates, on numbers alone."""
