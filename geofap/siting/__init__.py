"""Questions about sites before there are links: which see each other, and where a relay can stand."""
