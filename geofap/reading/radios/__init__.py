"""Radio files: makers' workbooks in the iQ.link layout, and a plain table of geofap's own."""
