"""What a cell holds as an ID. Its *key* is its value if it is a plain integer, or else one of the codes below."""

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel, phase
from ainvstore.kernels.machine import get, wide, word

LONGEST_ID = 1024  # bytes
MISSING, TEXT, DECIMAL, ROUNDED, TOO_LONG, CONTROL = -1, -2, -3, -4, -5, -6
REWRITTEN = 1 << 62  # added to the value of an integer that is spelt 3.0 or 1e+05
_ZERO, _POINT, _COMMA, _PLUS = 48, 46, 44, 43


@helper
def _digits(text: Array, at: int, end: int) -> tuple[int, int]:
    """Return where the digits from `at` end, and their value, which is meaningless beyond 18 digits."""
    value = 0
    while at < end:
        digit = wide(text[np.uint64(at)]) - _ZERO
        if not 0 <= digit <= 9:
            break
        at, value = at + 1, value * 10 + digit
    return at, value


@helper
def _short_integer(text: Array, start: int, end: int) -> int:
    """Return the value of a cell of one to eight digits, all at once, or −1 for any other cell."""
    size = end - start
    if not 0 < size <= 8 or start + 8 > len(text):
        return -1
    digits = word(text, start) ^ 0x3030303030303030
    padded = size > 1 and digits & 255 == 0
    digits <<= 8 * (8 - size)
    if padded or (digits | (digits + 0x0606060606060606)) & -0x0F0F0F0F0F0F0F10:
        return -1
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFF
    return (digits * 10000 + (digits >> 32)) & 0xFFFFFFFF


@helper
def _exponent_form(text: Array, start: int, mark: int, end: int) -> int:
    """Return the key of a cell that is d or d.ddd up to `mark`, and has an e there."""
    after, power = _digits(text, mark + 2, end)
    if after != end or text[mark + 1] != _PLUS or not 2 <= end - mark - 2 <= 3:
        return TEXT
    decimals, value, significant = max(mark - start - 2, 0), wide(text[start]) - _ZERO, 1
    for k in range(max(decimals, min(power, 15))):
        digit = wide(text[start + 2 + k]) - _ZERO if k < decimals else 0
        if digit and k >= power:
            return DECIMAL
        significant = k + 2 if digit else significant
        value = value * 10 + digit if k < power else value
    if power > 14:  # doubles hold 15 digits
        return ROUNDED
    if decimals < power and value:  # some digits are not shown
        if text[mark] < 97:  # E: a spreadsheet shows numbers of 12 digits or more so
            lossy = power >= 11 or significant > 1
        else:  # e: R writes this form only where it is exact and shorter; C's %g keeps six digits
            lossy = significant >= 6 or (significant > 1 and end - start > power + 1)
        if lossy:
            return ROUNDED
    return value + REWRITTEN


@helper
def _other_key(text: Array, start: int, at: int, end: int, value: int) -> int:
    """Return the key of a cell that is no plain integer; its leading digits end at `at` and have `value`."""
    if end - start > LONGEST_ID:
        return TOO_LONG
    control, k = 0, at
    while k + 8 <= end:  # a byte below 32 borrows when 32 is taken from it
        control |= (word(text, k) - 0x2020202020202020) & ~word(text, k) & -0x7F7F7F7F7F7F7F80
        k = k + 8 if k + 8 == end else min(k + 8, end - 8)
    while k < end:
        control, k = control | (get(text, k) < 32), k + 1
    if control:
        return CONTROL
    if at == start or at == end or (text[start] == _ZERO and at > start + 1):
        return TEXT
    mark = at
    if text[at] == _POINT or text[at] == _COMMA:
        mark, _ = _digits(text, at + 1, end)
        if mark == at + 1:
            return TEXT
    if mark == end:
        for k in range(at + 1, end):
            if text[k] != _ZERO:
                return DECIMAL
        return value + REWRITTEN if at - start <= 16 and value < 1 << 53 else ROUNDED
    return (
        _exponent_form(text, start, mark, end)
        if at == start + 1 and text[mark] | 32 == 101 and mark + 3 < end
        else TEXT
    )


@helper
def _is_code(text: Array, start: int, end: int, codes: Array) -> bool:
    """Say whether the cell is, in any case, a row of the zero-padded, lower-case byte matrix `codes`."""
    size = end - start
    if size >= codes.shape[1]:
        return False
    for c in range(len(codes)):
        k = 0
        while k < size and codes[c, k] == (text[start + k] | 32 if 65 <= text[start + k] <= 90 else text[start + k]):
            k += 1
        if k == size and codes[c, k] == 0:
            return True
    return False


@phase
def _key(text: Array, start: int, end: int, codes: Array) -> int:
    if start == end:
        return MISSING
    at, value = _digits(text, start, end)
    if at == end and end - start <= 18 and (text[start] != _ZERO or end == start + 1):
        return value
    return MISSING if _is_code(text, start, end, codes) else _other_key(text, start, at, end, value)


@kernel
def classify(text: Array, cells: Array, codes: Array, numbers: Array, keys: Array, seen: Array) -> None:
    """Set the keys of the first columns of `cells`. `codes` and the integers `numbers` mean unknown.

    seen[j, -code] counts column j's cells of each code, seen[j, 0] its rewritten integers, seen[j, -2] is its
    longest cell and seen[j, -1] its largest plain integer.
    """
    for j in range(keys.shape[1]):
        longest = largest = 0
        for i in range(len(keys)):
            start, end = wide(cells[i, j, 0]), wide(cells[i, j, 1])
            key = _short_integer(text, start, end)
            if key < 0:
                key = _key(text, start, end, codes)
            for k in range(len(numbers)):
                key = MISSING if key >= 0 and key & (REWRITTEN - 1) == numbers[k] else key
            if 0 <= key < REWRITTEN:
                largest = max(largest, key)
            else:
                seen[j, max(-key, 0)] += 1
            longest = max(longest, end - start if key != MISSING else 0)
            keys[i, j] = key
        seen[j, -2], seen[j, -1] = longest, largest
