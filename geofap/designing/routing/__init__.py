"""The cheapest routes, kits and masts, and a bound on their cost. It knows nothing of radio or terrain."""
