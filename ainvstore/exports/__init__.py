"""Files for other programs, streamed from a store."""
