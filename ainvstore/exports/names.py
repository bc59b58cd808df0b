"""The formats by name. The command line lists them without loading anything else."""

NUMBERED = ("mtx", "blupf90", "asreml", "wombat", "npz")
MATRICES = ("triplets", "parquet", *NUMBERED)
FORMATS = ("inbreeding", *MATRICES, "pedigree", "map", "contributions")
