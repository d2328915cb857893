"""From tables to nodes and the links between them."""
