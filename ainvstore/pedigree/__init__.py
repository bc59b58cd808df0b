"""A pedigree whose parents are row numbers, and what is done to it: ordering, pruning and finding IDs."""
