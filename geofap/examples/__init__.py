"""The demos, the template that `geofap init` writes, and the generator of networks."""
