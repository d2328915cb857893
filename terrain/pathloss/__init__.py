"""The losses of many paths: computed in blocks, on threads or Dask, and cached on disk."""
