"""B and d of the products of two animals' additive values, from which dominance and A∘A are built.

Level X(a, b) has cov(X(a, b), X(c, e)) = A[a, c] A[b, e] + A[a, e] A[b, c]. The later animal a *owns* the pair,
and b is one of its *partners*. With s and t the parents of a,

    X(a, b) = ½ X(s, b) + ½ X(t, b) + M(a, b)
    X(a, a) = ¼ X(s, s) + ½ X(s, t) + ¼ X(t, t) + 2 M(a, a)

The M of different owners are independent. Those of one owner have covariance d[a] × A over its partners, where a
itself counts with half its Mendelian variance. So they get rows of B either from a dense factor of that small
matrix, or from the partners' pedigree, whose other animals then become levels M(a, k).
"""

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel

DENSEST = 20  # partners whose covariance is factored densely
SHORT_ROW = 3  # entries of a level that is absorbed into its only user
_NEGLIGIBLE = 1e-14  # what is left of a weight that cancels


@kernel
def contributions(parents: Array) -> Array:
    """Return each animal's total genetic contribution, raised where need be above every offspring's."""
    total = np.ones(len(parents))
    for i in range(len(parents) - 1, -1, -1):
        for parent in parents[i]:
            if parent >= 0:
                total[parent] = max(total[parent] + total[i] / 2, total[i])
    return total


@helper
def _enter(head: Array, entries: Array, used: int, a: int, b: int) -> int:
    if a < 0 or b < 0:
        return used
    entries[used, 0], entries[used, 1] = min(a, b), head[max(a, b)]
    head[max(a, b)] = used
    return used + 1


@kernel
def find_pairs(parents: Array, squares: bool, entries: Array, partners: Array, ends: Array) -> int:
    """List the pairs behind every animal's X(a, a) if `squares`, or else behind every X(sire, dam).

    The partners of a are partners[ends[a + 1]:ends[a]], in descending order. Return 0, or how many animals were
    still to do when `entries` or `partners` became full.
    """
    size = len(parents)
    head, used, found = np.full(size, -1, np.int32), 0, 0
    for a in range(size):
        used = _enter(head, entries, used, a if squares else parents[a, 0], a if squares else parents[a, 1])
    seen = np.full(size, -1, np.int32)
    for a in range(size - 1, -1, -1):
        first, at = found, head[a]
        while at >= 0:
            b, at = entries[at, 0], entries[at, 1]
            if seen[b] != a:
                if found == len(partners) or used + 3 > len(entries):
                    return a + 1
                seen[b], partners[found] = a, -b
                found += 1
                sire, dam = parents[a, 0], parents[a, 1]
                used = _enter(head, entries, used, sire, sire if b == a else b)
                used = _enter(head, entries, used, dam, dam if b == a else b)
                if b == a:
                    used = _enter(head, entries, used, sire, dam)
        partners[first:found].sort()
        for k in range(first, found):
            partners[k] = -partners[k]
        ends[a] = found
    return 0


@helper
def _ancestry(roots: Array, parents: Array, place: Array, nodes: Array, stack: Array) -> int:
    """List `roots` and their ancestors parents first, set place = position + 1, and return their number."""
    size = 0
    for root in roots:
        stack[0], top = root, 0 if place[root] else 1
        while top:
            i = stack[top - 1]
            sire, dam = parents[i, 0], parents[i, 1]
            waiting = sire if sire >= 0 and not place[sire] else dam if dam >= 0 and not place[dam] else -1
            if waiting >= 0:
                stack[top] = waiting
                top += 1
            else:
                nodes[size], place[i] = i, size + 1
                size, top = size + 1, top - 1
    return size


@helper
def _is_dense(partners: int, ancestry: int) -> bool:
    """Compare the cells that the two forms would add to the inverse."""
    return partners <= DENSEST and 9 * partners**2 <= 50 * partners + 8 * (ancestry - partners)


@kernel
def measure(owners: Array, parents: Array, partners: Array, ends: Array) -> tuple[int, int]:
    """Return the levels of these owners, and a bound on their entries in B."""
    place, nodes, stack = np.zeros((3, len(parents)), np.int32)
    levels = entries = 0
    for a in owners:
        mine = partners[ends[a + 1] : ends[a]]
        size = _ancestry(mine, parents, place, nodes, stack) if len(mine) > 1 else 0
        if size == 0 or _is_dense(len(mine), size):
            levels, entries = levels + len(mine), entries + 3 * len(mine) * (len(mine) + 1) // 2
        else:
            levels, entries = levels + size, entries + 3 * len(mine)
            for i in nodes[:size]:
                entries += (parents[i, 0] >= 0) + (parents[i, 1] >= 0)
            for b in mine:
                place[b] = -1
            for i in nodes[:size]:
                for parent in parents[i]:
                    entries += 2 if parent >= 0 and place[parent] < 0 else 0
        for i in nodes[:size]:
            place[i] = 0
    return levels, entries


@helper
def _add(columns: Array, values: Array, first: int, at: int, column: int, value: float) -> int:
    """Add an entry to the row that lies from `first` to `at`, in order, and return the row's new end."""
    k = at
    while k > first and columns[k - 1] > column:
        k -= 1
    if k > first and columns[k - 1] == column:
        values[k - 1] += value
        return at
    for j in range(at, k, -1):
        columns[j], values[j] = columns[j - 1], values[j - 1]
    columns[k], values[k] = column, value
    return at + 1


@helper
def _pair(partners: Array, ends: Array, a: int, b: int) -> int:
    """Return the position of a listed pair."""
    low, high = ends[max(a, b) + 1], ends[max(a, b)]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if partners[middle] >= min(a, b) else (low, middle)
    position: int = low
    return position


@kernel
def find_levels(pairs: Array, partners: Array, ends: Array, level_of: Array) -> Array:
    """Return the level of X(a, b) for each row of `pairs`, or −1 where one is unknown."""
    out = np.full(len(pairs), -1, np.int32)
    for i in range(len(pairs)):
        if min(pairs[i, 0], pairs[i, 1]) >= 0:
            out[i] = level_of[_pair(partners, ends, pairs[i, 0], pairs[i, 1])]
    return out


@helper
def _inherited(
    a: int, b: int, factor: float, parents: Array, partners: Array, ends: Array, level_of: Array,
    columns: Array, values: Array, first: int, at: int,
) -> int:  # fmt: skip
    """Add `factor` × what X(a, b) takes from a's parents to a row, and return the row's new end."""
    for side in range(2):
        for other in range(2 if b == a else 1):
            p, q = parents[a, side], parents[a, other] if b == a else b
            if p >= 0 and q >= 0:
                level = level_of[_pair(partners, ends, p, q)]
                at = _add(columns, values, first, at, level, factor * (0.25 if b == a else 0.5))
    return at


@kernel
def _regressions(mine: Array, nodes: Array, place: Array, parents: Array, own: Array) -> tuple[Array, Array]:
    """Return each of `mine` regressed on those before it, and the variances left; `own` is d of `nodes`."""
    size = len(mine)
    x = np.zeros((len(nodes) + 1, size))
    for j in range(size):
        x[place[mine[j]], j] = 1.0
    above = np.zeros((len(nodes), 2), np.int32)
    for k in range(len(nodes) - 1, -1, -1):
        for side in range(2):
            above[k, side] = place[parents[nodes[k], side]] if parents[nodes[k], side] >= 0 else 0
            for j in range(size if above[k, side] else 0):
                x[above[k, side], j] += 0.5 * x[k + 1, j]
    for k in range(len(nodes)):
        for j in range(size):
            x[k + 1, j] = own[k] * x[k + 1, j] + 0.5 * (x[above[k, 0], j] + x[above[k, 1], j])
    # Gram-Schmidt: row i of `weights` makes the part of partner i that the earlier ones do not explain.
    weights, left = np.zeros((size, size)), np.empty(size)
    for i in range(size):
        weights[i, i], left[i] = 1.0, x[place[mine[i]], i]
        for j in range(i):
            shared = 0.0
            for k in range(j + 1):
                shared += weights[j, k] * x[place[mine[i]], k]
            for k in range(j + 1):
                weights[i, k] -= shared / left[j] * weights[j, k]
            left[i] -= shared * shared / left[j]
        left[i] = max(left[i], own[place[mine[i]] - 1])
    return weights, left


@kernel
def emit(
    low: int, high: int, parents: Array, inbreeding: Array, mendelian: Array, partners: Array, ends: Array,
    level_of: Array, level: int, names: Array, variance: Array, offsets: Array, columns: Array, values: Array,
) -> int:  # fmt: skip
    """Write the levels of the owners `low` to `high` − 1 from `level` on, and return the next level.

    names[level] is (a, b) for X(a, b) and (a, −1 − k) for M(a, k); `level_of` gets each pair's level.
    """
    place, nodes, stack = np.zeros((3, len(parents)), np.int32)
    listed = np.zeros(len(parents), np.bool_)
    for a in range(low, high):
        mine = partners[ends[a + 1] : ends[a]]
        if len(mine) == 0:
            continue
        size = _ancestry(mine, parents, place, nodes, stack) if len(mine) > 1 else 0
        own = np.empty(size)
        for k in range(size):
            own[k] = mendelian[nodes[k]] / (2 if nodes[k] == a else 1)
        for b in mine:
            listed[b] = True
        dense = size == 0 or _is_dense(len(mine), size)
        members, count = np.empty(len(mine) if dense else size, np.int32), 0
        for b in nodes[:size] if size else mine:
            if listed[b] or not dense:
                members[count] = b
                count += 1
        weights = np.zeros((1, 1))
        if size == 0:
            own = np.full(1, 1 + inbreeding[mine[0]] - (mendelian[a] / 2 if mine[0] == a else 0))
        elif dense:
            weights, own = _regressions(members, nodes[:size], place, parents, own)
        base = level
        for i in range(count):
            b, first = members[i], offsets[level]
            scale, at = 2.0 if b == a else 1.0, first
            if listed[b]:
                level_of[_pair(partners, ends, a, b)] = level
                at = _inherited(a, b, 1.0, parents, partners, ends, level_of, columns, values, first, at)
            for step in range(i if dense else 2):
                if not dense and parents[b, step] < 0:
                    continue
                j = step if dense else place[parents[b, step]] - 1
                weight = scale * (-weights[i, j] if dense else 0.5)
                if abs(weight) > _NEGLIGIBLE:
                    k = members[j]
                    weight /= 2 if k == a else 1
                    at = _add(columns, values, first, at, base + j, weight)
                    if listed[k]:
                        at = _inherited(a, k, -weight, parents, partners, ends, level_of, columns, values, first, at)
            names[level, 0], names[level, 1] = a, b if listed[b] else -1 - b
            variance[level], offsets[level + 1] = scale * scale * mendelian[a] * own[i], at
            level += 1
        for b in mine:
            listed[b] = False
        for b in nodes[:size]:
            place[b] = 0
    return level


@kernel
def absorb(size: int, kept: Array, names: Array, variance: Array, offsets: Array, columns: Array, values: Array) -> int:
    """Fold each short level that ties nothing together, having one user or none, into that user.

    This is exact, and works in place. Levels flagged `kept` stay. Return the number of levels left.
    """
    users, longest = np.zeros(size, np.uint8), 0
    for r in range(size - 1, -1, -1):
        longest = max(longest, offsets[r + 1] - offsets[r])
        for k in range(offsets[r], offsets[r + 1] if users[r] or kept[r] else 0):
            if abs(values[k]) > _NEGLIGIBLE:
                users[columns[k]] = min(users[columns[k]] + 1, 2)
    new = np.empty(size, np.int32)  # a level's new number, or −1 − the length of its row if it is absorbed
    short_columns, short_values = np.empty((size, SHORT_ROW), np.int32), np.empty((size, SHORT_ROW + 1))
    row_columns, row_values = np.empty(SHORT_ROW * longest + 1, np.int32), np.empty(SHORT_ROW * longest + 1)
    level = at = start = 0
    for r in range(size):
        end, length, left = offsets[r + 1], 0, variance[r]
        for k in range(start, end if users[r] or kept[r] else 0):
            c, weight = columns[k], values[k]
            if abs(weight) <= _NEGLIGIBLE:
                continue
            if new[c] >= 0:
                length = _add(row_columns, row_values, 0, length, new[c], weight)
                continue
            left += weight * weight * short_values[c, SHORT_ROW]
            for j in range(-1 - new[c]):
                length = _add(row_columns, row_values, 0, length, short_columns[c, j], weight * short_values[c, j])
        start = end
        if not kept[r] and users[r] < 2 and length <= SHORT_ROW:
            new[r], short_values[r, SHORT_ROW] = -1 - length, left
            for j in range(length):
                short_columns[r, j], short_values[r, j] = row_columns[j], row_values[j]
            continue
        for j in range(length):
            if abs(row_values[j]) > _NEGLIGIBLE:
                columns[at], values[at] = row_columns[j], row_values[j]
                at += 1
        new[r], variance[level], kept[level], offsets[level + 1] = level, left, kept[r], at
        names[level, 0], names[level, 1] = names[r, 0], names[r, 1]
        level += 1
    return level
