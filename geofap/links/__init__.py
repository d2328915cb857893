"""One link alone: where it points, its clearance, budget, availability and power."""
