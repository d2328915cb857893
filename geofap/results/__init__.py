"""From a checked plan to tables, a summary and warnings. Writes no file."""
