"""The printable report: a summary, then a page for each link. Its templates are in assets/."""
