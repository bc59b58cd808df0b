"""Reading a table into a pedigree. `steps.py` has the whole way, and the other files one step each."""
