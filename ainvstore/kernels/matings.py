"""The bookkeeping around kernels.columns: finding the core, dealing out the matings, and placing their results.

The *core* is the sires and their ancestors, numbered from 1 by generation; 0 stands for an unknown parent.
A *link* is a parent as the kernels follow it: its core number, or -1 - row for a dam outside the core.
"""

import numpy as np

from ainvstore.kernels.bits import add, has, rank, running_total
from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import get, put

#: A mating: the offspring's row, and the links to its parents.
PAIR = np.dtype([("row", np.int32), ("sire", np.int32), ("dam", np.int32)])
#: Its result: the offspring's row, and ½ A[sire, dam].
CROSS = np.dtype([("row", np.int32), ("value", np.float64)])


@kernel
def mark_core(core: Array, sires: Array, first: int, sire: Array, dam: Array, generation: Array, line: int) -> Array:
    """Add to the sets `core` and `sires` from one chunk of rows, and return the core's members in it.

    Chunks come last first. The dams of generations beyond `line` join the core too.
    """
    members = np.empty(len(sire), np.int64)
    at = len(sire)
    for i in range(len(sire) - 1, -1, -1):
        if has(sires, first + i):
            add(core, first + i)
        inside = has(core, first + i)
        if sire[i] >= 0:
            add(sires, sire[i])
        if (inside or generation[i] > line) and dam[i] >= 0:
            add(core, dam[i])
        if inside:
            at -= 1
            members[at] = i
    return members[at:]


@kernel
def link_parents(core: Array, before: Array, number: Array, sire: Array, dam: Array) -> Array:
    """Return the links to sire and dam; `number` gives the core number of each member of the set `core`."""
    links = np.zeros((len(sire), 2), np.int32)
    for i in range(len(sire)):
        if sire[i] >= 0:
            links[i, 0] = number[rank(core, before, sire[i])]
        if dam[i] >= 0:
            links[i, 1] = number[rank(core, before, dam[i])] if has(core, dam[i]) else -1 - dam[i]
    return links


@helper
def _mating_sire(links: Array, wanted: Array, i: int) -> int:
    """Return the sire of an offspring whose parents are both known and that is wanted, or else 0.

    An empty `wanted` stands for all.
    """
    is_mating = (get(links, 2 * i + 1) != 0) & (len(wanted) == 0 or wanted[i])
    sire: int = get(links, 2 * i) * is_mating  # a branch here could not be predicted
    return sire


@kernel
def count_matings(links: Array, wanted: Array, matings: Array) -> None:
    """Count each sire's matings; entry 0 counts the other rows."""
    for i in range(len(links)):
        sire = _mating_sire(links, wanted, i)
        put(matings, sire, get(matings, sire) + 1)


@kernel
def deal_pairs(first: int, links: Array, wanted: Array, bucket_of: Array, pairs: Array, starts: Array) -> None:
    """Fill `pairs` with the rows of a chunk, by the bucket of their sire. Bucket b begins at starts[b]."""
    buckets = np.empty(len(links), np.int32)
    for i in range(len(links)):
        buckets[i] = get(bucket_of, _mating_sire(links, wanted, i))
    for bucket in buckets:  # a counting sort, as in bits.group_by
        put(starts, bucket + 2, get(starts, bucket + 2) + 1)
    running_total(starts)
    for i in range(len(links)):
        at = get(starts, buckets[i] + 1)
        put(starts, buckets[i] + 1, at + 1)
        pair = pairs[np.uint64(at)]
        pair["row"] = first + i
        pair["sire"], pair["dam"] = get(links, 2 * i), get(links, 2 * i + 1)


@kernel
def chunk_starts(results: Array, chunk: int, chunks: int) -> Array:
    """Return where each chunk of rows starts among results that are in row order."""
    starts = np.empty(chunks + 1, np.int64)
    low = 0
    for k in range(chunks + 1):
        high = len(results)
        while low < high:  # a binary search
            middle = (low + high) // 2
            if results[middle]["row"] < k * chunk:
                low = middle + 1
            else:
                high = middle
        starts[k] = low
    return starts


@kernel
def keep_core(results: Array, core: Array, before: Array, number: Array, cross: Array) -> None:
    """Copy the results that belong to core animals to `cross`, by core number."""
    for result in results:
        if has(core, result["row"]):
            cross[number[rank(core, before, result["row"])]] = result["value"]


@kernel
def place_results(results: Array, first: int, cross: Array) -> None:
    """Copy results to `cross`, which holds the rows from `first`."""
    for result in results:
        cross[result["row"] - first] = result["value"]
