"""Users' files in, plain validated data out; `inputs` gathers all that a run needs."""
