"""What a cell holds as an ID. Its *key* is its value if it is a plain integer, or else one of the codes below."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel, phase
from ainvstore.kernels.machine import get, wide, word

LONGEST_ID = 1024  # bytes
MISSING = -1  # empty, or a code for unknown
TEXT = -2
DECIMAL = -3  # a number with a fraction, such as 1.5
ROUNDED = -4  # a number that has lost digits, such as 8.4E+14. This and the codes below it are faults.
TOO_LONG = -5
CONTROL = -6  # holds a control character
REWRITTEN = 1 << 62  # added to the value of an integer that is spelt 3.0 or 1e+05
VALUE_MASK = REWRITTEN - 1  # leaves an integer's value, however it is spelt
MOST_DIGITS = 18  # of a plain integer, which keeps it below REWRITTEN
DOUBLE_DIGITS = 15  # that a double always holds

_ZERO, _POINT, _COMMA, _PLUS, _SPACE = b"0.,+ "
_UPPER_A, _UPPER_Z, _LOWER_E = b"AZe"
_LOWER_CASE = 32  # the bit that makes an ASCII letter small
_EXACT_IN_DOUBLE = 1 << 53  # a double holds every integer below this
_SPREADSHEET_DIGITS = 12  # from this many, a spreadsheet shows a number with an E
_PRINTF_DIGITS = 6  # that C's %g keeps

# The same byte eight times, for work on a whole word of text at once. A word is signed, hence the minus signs.
_ZEROS = 0x3030303030303030
_SIXES = 0x0606060606060606
_SPACES = 0x2020202020202020
_HIGH_HALVES = -0x0F0F0F0F0F0F0F10  # 0xF0F0…
_HIGH_BITS = -0x7F7F7F7F7F7F7F80  # 0x8080…


class Tally(NamedTuple):
    """What `classify` has met. Each field has one number for each column."""

    missing: Array
    rewritten: Array
    text: Array
    decimals: Array
    faults: Array
    longest: Array  # bytes of the longest cell that is not missing
    largest: Array  # plain integer


def empty_tally(columns: int) -> Tally:
    return Tally(*np.zeros((len(Tally._fields), columns), np.int64))


def total_tally(tallies: Sequence[Tally], columns: int) -> Tally:
    """Return the tally of several batches together."""
    stacked = np.array(tallies, np.int64).reshape(len(tallies), len(Tally._fields), columns)
    sums = Tally(*stacked.sum(axis=0))
    maxima = Tally(*stacked.max(axis=0, initial=0))
    return sums._replace(longest=maxima.longest, largest=maxima.largest)


@helper
def _digits(text: Array, at: int, end: int) -> tuple[int, int]:
    """Return where the digits from `at` end, and their value, which is meaningless beyond MOST_DIGITS."""
    value = 0
    while at < end:
        digit = wide(text[np.uint64(at)]) - _ZERO
        if not 0 <= digit <= 9:
            break
        value = value * 10 + digit
        at += 1
    return at, value


@helper
def _short_integer(text: Array, start: int, end: int) -> int:
    """Return the value of a cell of one to eight digits, all at once, or −1 for any other cell."""
    size = end - start
    if not 0 < size <= 8 or start + 8 > len(text):
        return -1
    digits = word(text, start) ^ _ZEROS
    has_leading_zero = size > 1 and digits & 0xFF == 0
    digits = wide(digits << 8 * (8 - size))  # drops the bytes after the cell
    # A byte is a digit's value if it is below 16, and still is when 6 is added.
    if has_leading_zero or (digits | (digits + _SIXES)) & _HIGH_HALVES:
        return -1
    # Join neighbours into numbers of two digits, then of four, then of eight.
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFF
    return (digits * 10000 + (digits >> 32)) & 0xFFFFFFFF


@helper
def _exponent_form(text: Array, start: int, mark: int, end: int) -> int:
    """Return the key of a cell that is d or d.ddd up to `mark`, and has an e there."""
    after, power = _digits(text, mark + 2, end)
    if after != end or text[mark + 1] != _PLUS or not 2 <= end - mark - 2 <= 3:
        return TEXT
    decimals = max(mark - start - 2, 0)
    value = wide(text[start]) - _ZERO
    significant = 1
    for k in range(max(decimals, min(power, DOUBLE_DIGITS))):
        digit = wide(text[start + 2 + k]) - _ZERO if k < decimals else 0
        if digit and k >= power:
            return DECIMAL
        if digit:
            significant = k + 2
        if k < power:
            value = value * 10 + digit
    length = power + 1  # of the number written out
    if length > DOUBLE_DIGITS:
        return ROUNDED
    if decimals < power and value:  # some digits are not shown
        if text[mark] == _LOWER_E:  # R writes this form only where it is exact and shorter; C's %g rounds
            lossy = significant >= _PRINTF_DIGITS or (significant > 1 and end - start > length)
        else:
            lossy = length >= _SPREADSHEET_DIGITS or significant > 1
        if lossy:
            return ROUNDED
    return value + REWRITTEN


@helper
def _has_control(text: Array, at: int, end: int) -> bool:
    """Say whether any byte is below a space. Every text ID passes here, so the loops gather bits and do not branch."""
    control = 0
    while at + 8 <= end:  # such a byte borrows when a space is taken from it
        control |= (word(text, at) - _SPACES) & ~word(text, at) & _HIGH_BITS
        at = end if at + 8 == end else min(at + 8, end - 8)  # the last word may overlap the one before
    while at < end:
        control |= get(text, at) < _SPACE
        at += 1
    return control != 0


@helper
def _other_key(text: Array, start: int, at: int, end: int, value: int) -> int:
    """Return the key of a cell that is no plain integer; its leading digits end at `at` and have `value`."""
    if end - start > LONGEST_ID:
        return TOO_LONG
    if _has_control(text, at, end):
        return CONTROL
    if at == start or at == end or (text[start] == _ZERO and at > start + 1):
        return TEXT
    mark = at  # where the number ends, with any decimals
    if text[at] == _POINT or text[at] == _COMMA:
        mark, _ = _digits(text, at + 1, end)
        if mark == at + 1:
            return TEXT
    if mark == end:
        for k in range(at + 1, end):
            if text[k] != _ZERO:
                return DECIMAL
        is_exact = at - start <= DOUBLE_DIGITS + 1 and value < _EXACT_IN_DOUBLE
        return value + REWRITTEN if is_exact else ROUNDED
    if at == start + 1 and text[mark] | _LOWER_CASE == _LOWER_E and mark + 3 < end:
        return _exponent_form(text, start, mark, end)
    return TEXT


@helper
def _lower(byte: int) -> int:
    return byte | _LOWER_CASE if _UPPER_A <= byte <= _UPPER_Z else byte


@helper
def _is_code(text: Array, start: int, end: int, codes: Array) -> bool:
    """Say whether the cell is, in any case, a row of the zero-padded, lower-case byte matrix `codes`."""
    size = end - start
    if size >= codes.shape[1]:
        return False
    for c in range(len(codes)):
        k = 0
        while k < size and codes[c, k] == _lower(wide(text[start + k])):
            k += 1
        if k == size and codes[c, k] == 0:
            return True
    return False


@phase
def _key(text: Array, start: int, end: int, codes: Array) -> int:
    if start == end:
        return MISSING
    at, value = _digits(text, start, end)
    if at == end and end - start <= MOST_DIGITS and (text[start] != _ZERO or end == start + 1):
        return value
    return MISSING if _is_code(text, start, end, codes) else _other_key(text, start, at, end, value)


@kernel
def classify(text: Array, cells: Array, codes: Array, numbers: Array, keys: Array, tally: Tally) -> None:
    """Set the keys of the first columns of `cells`, and tally them. `codes` and the integers `numbers` mean unknown."""
    for j in range(keys.shape[1]):
        longest = largest = 0
        for i in range(len(keys)):
            start, end = wide(cells[i, j, 0]), wide(cells[i, j, 1])
            key = _short_integer(text, start, end)
            if key < 0:
                key = _key(text, start, end, codes)
            for k in range(len(numbers)):
                if key >= 0 and key & VALUE_MASK == numbers[k]:
                    key = MISSING
            if 0 <= key < REWRITTEN:
                largest = max(largest, key)
            elif key == MISSING:
                tally.missing[j] += 1
            elif key == TEXT:
                tally.text[j] += 1
            elif key == DECIMAL:
                tally.decimals[j] += 1
            elif key >= REWRITTEN:
                tally.rewritten[j] += 1
            else:
                tally.faults[j] += 1
            if key != MISSING:
                longest = max(longest, end - start)
            keys[i, j] = key
        tally.longest[j] = longest
        tally.largest[j] = largest
