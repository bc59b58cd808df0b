"""Print sgkit's median seconds for the inbreeding of a pedigree file, compilation aside, and the mean."""

import sys
import time

import numpy as np
import sgkit
import xarray


def inbreeding(parents):
    dataset = xarray.Dataset({"parent": (("samples", "parents"), parents)})
    return sgkit.pedigree_inbreeding(dataset, allow_half_founders=True).stat_pedigree_inbreeding.values


parents = np.loadtxt(sys.argv[1], np.int64, delimiter=",", skiprows=1)[:, 1:] - 1
inbreeding(parents[:100].copy())
seconds = []
for _ in range(5):
    start = time.perf_counter()
    mean = inbreeding(parents).mean()
    seconds.append(time.perf_counter() - start)
print(np.median(seconds), repr(float(mean)))
