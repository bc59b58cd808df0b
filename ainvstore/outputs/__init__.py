"""The one way in which a command writes a file: first the guard, before any work, and then the writing."""
