"""Inbreeding: the relationship between each animal's parents, by the cheapest exact method."""
