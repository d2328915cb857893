"""The one-degree tiles of global elevation data: their names, and downloading them."""
