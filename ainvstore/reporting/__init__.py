"""One HTML page that describes a store."""
