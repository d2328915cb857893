"""One module a file format, each giving plain tables."""
