"""The variants of A, one in each module. `catalogue.py` registers them, and `hooks.py` says what one can do."""
