"""The published standard: the indirect method, one sire at a time (Colleau 2002; Sargolzaei et al. 2005).

It visits only the sire's ancestors on the way up, and only his mates' ancestors on the way down.
"""

import numba
import numpy as np


@numba.njit(cache=True)
def _trace(root, sire, dam, seen, stamp, found, size, stack):
    """Append the unseen ancestors of `root` to `found`, parents first."""
    stack[0], top = root, 0 if seen[root] == stamp else 1
    while top:
        i = stack[top - 1]
        waiting = (
            sire[i]
            if sire[i] >= 0 and seen[sire[i]] != stamp
            else dam[i]
            if dam[i] >= 0 and seen[dam[i]] != stamp
            else -1
        )
        if waiting >= 0:
            stack[top], top = waiting, top + 1
        else:
            seen[i], found[size] = stamp, i
            size, top = size + 1, top - 1
    return size


@numba.njit(cache=True)
def _columns(sire, dam, offspring, starts):
    size = len(sire)
    f, u, v = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)  # the last place is an unknown parent
    f[size] = -1.0
    seen = np.zeros(size, np.int32)
    above, below, stack = np.empty((3, size), np.int32)
    for k in range(len(starts) - 1):
        mine = offspring[starts[k] : starts[k + 1]]
        n_above, n_below = _trace(sire[mine[0]], sire, dam, seen, 2 * k + 1, above, 0, stack), 0
        u[sire[mine[0]]] = 1.0
        for i in above[:n_above][::-1]:
            u[sire[i]] += 0.5 * u[i]
            u[dam[i]] += 0.5 * u[i]
            u[i] *= 0.5 - 0.25 * (f[sire[i]] + f[dam[i]])
        for i in mine:
            n_below = _trace(dam[i], sire, dam, seen, 2 * k + 2, below, n_below, stack)
        for i in below[:n_below]:
            v[i] = u[i] + 0.5 * (v[sire[i]] + v[dam[i]])
        for i in mine:
            f[i] = 0.5 * v[dam[i]]
        for i in above[:n_above]:
            u[i] = 0.0
    return f[:size]


def inbreeding(sire, dam):
    """Return F of a parents-first pedigree, in which −1 is an unknown parent."""
    offspring = np.flatnonzero((sire >= 0) & (dam >= 0))
    offspring = offspring[np.argsort(sire[offspring], kind="stable")]
    return _columns(sire, dam, offspring, np.flatnonzero(np.diff(sire[offspring], prepend=-1, append=-1)))
