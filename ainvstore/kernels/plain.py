"""Arrays as a kernel sees them when it runs as Python: with every index checked, and with numba's arithmetic.

numpy's own scalars would not do. They stay narrow where numba widens to 64 bits, so that 200 + 100 is 44 in bytes.
"""

import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike, NDArray


def refuse(index: object) -> NoReturn:
    raise IndexError(f"a kernel used the negative index {index}")


def cut(value: Any, dtype: np.dtype[Any]) -> int:
    """Return the low bits of an integer, as the type `dtype` reads them."""
    bits = 8 * dtype.itemsize
    lowest = -(1 << (bits - 1)) if dtype.kind == "i" else 0
    return (int(value) - lowest) % (1 << bits) + lowest


class Checked:
    """A vector of numbers, and the base of the other arrays."""

    __slots__ = ("array", "flat", "item", "shape", "size")

    def __init__(self, array: NDArray[Any]) -> None:
        self.array, self.shape, self.size = array, array.shape, array.size
        self.item: Callable[[Any], Any] = array.item
        #: The cells as they lie in memory, for `get` and `put`. An array with gaps has none that they may touch.
        self.flat = array.reshape(-1) if array.flags.c_contiguous else np.empty(0, array.dtype)

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self.array)))

    def __getitem__(self, index: Any) -> Any:
        if type(index) is slice:
            return type(self)(self.array[index])
        return self.item(index) if index >= 0 else refuse(index)

    def __setitem__(self, index: Any, value: Any) -> None:
        if type(index) is slice:
            value = unwrapped(value)
        elif index < 0:
            refuse(index)
        try:
            self.array[index] = value
        except OverflowError:
            self.array[index] = cut(value, self.array.dtype)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    def view(self, dtype: DTypeLike) -> Any:
        return wrapped(self.array.view(dtype))

    def reshape(self, *shape: Any) -> Any:
        return wrapped(self.array.reshape(*shape))

    def copy(self) -> Any:
        return wrapped(self.array.copy())

    def sort(self) -> None:
        self.array.sort()


class _Grid(Checked):
    """An array of two or more dimensions."""

    __slots__ = ()

    def __getitem__(self, index: Any) -> Any:
        if self._is_cell(index):
            return self.item(index)
        return wrapped(self.array[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        if not self._is_cell(index):
            value = unwrapped(value)
        try:
            self.array[index] = value
        except OverflowError:
            self.array[index] = cut(value, self.array.dtype)

    def _is_cell(self, index: Any) -> bool:
        """Refuse a negative index, and say whether this one names a single cell."""
        if type(index) is not tuple:
            index = (index,)
        is_cell = len(index) == len(self.shape)
        for part in index:
            if type(part) is slice:
                is_cell = False
            elif part < 0:
                refuse(index)
        return is_cell


class _Matrix(_Grid):
    """The commonest grid, with a shorter way to a cell."""

    __slots__ = ()

    def __getitem__(self, index: Any) -> Any:
        try:
            row, column = index
            if row >= 0 and column >= 0:
                return self.item(index)
        except TypeError:  # one index, or a slice
            pass
        return super().__getitem__(index)


class _Record:
    """One record, through which its array is read and written."""

    __slots__ = ("fields", "index")

    def __init__(self, fields: dict[str, Checked], index: int) -> None:
        self.fields, self.index = fields, index

    def __getitem__(self, name: str) -> Any:
        return self.fields[name].item(self.index)

    def __setitem__(self, name: str, value: Any) -> None:
        self.fields[name][self.index] = value


class _Records(Checked):
    """A vector of records."""

    __slots__ = ("fields",)

    def __init__(self, array: NDArray[Any]) -> None:
        super().__init__(array)
        self.fields = {name: wrapped(array[name]) for name in array.dtype.names or ()}

    def __getitem__(self, index: Any) -> Any:
        if type(index) is slice:
            return _Records(self.array[index])
        if type(index) is str:
            return self.fields[index]
        return _Record(self.fields, index) if index >= 0 else refuse(index)

    def __setitem__(self, index: Any, record: _Record) -> None:
        for name, field in self.fields.items():
            field[index] = record[name]


_BY_DIMENSIONS = {1: Checked, 2: _Matrix}


def _each(convert: Callable[[Any], Any], values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Convert the members of a tuple, which stays a named one if it is."""
    return tuple.__new__(type(values), map(convert, values))


def wrapped(value: Any) -> Any:
    """Return an argument as a plain kernel takes it."""
    if isinstance(value, np.ndarray):
        if value.dtype.names:
            return _Records(value)
        return _BY_DIMENSIONS.get(value.ndim, _Grid)(value)
    if isinstance(value, tuple):
        return _each(wrapped, value)
    return value.item() if isinstance(value, np.generic) else value


def unwrapped(value: Any) -> Any:
    """Return the result of a plain kernel as the compiled one would."""
    if isinstance(value, Checked):
        return value.array
    if isinstance(value, tuple):
        return _each(unwrapped, value)
    return value.item() if isinstance(value, np.generic) else value


def cells(*values: Any) -> int:
    """Count the cells of all arrays among `values`, and in their tuples."""
    total = 0
    for value in values:
        if isinstance(value, np.ndarray):
            total += value.size
        elif isinstance(value, tuple):
            total += cells(*value)
    return total


def _integer_type(name: str) -> Callable[[Any], int]:
    """Return what stands for a type such as np.int32: a cast, which numpy also takes as a dtype."""
    dtype = np.dtype(name)
    lowest, highest = np.iinfo(dtype).min, np.iinfo(dtype).max

    def convert(value: Any) -> int:
        return value if type(value) is int and lowest <= value <= highest else cut(value, dtype)

    vars(convert)["dtype"] = dtype
    return convert


def _allocating(make: Callable[..., NDArray[Any]]) -> Callable[..., Any]:
    return lambda *arguments: wrapped(make(*arguments))


_INTEGERS = ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")

#: What a plain kernel knows as `np`.
NUMPY = SimpleNamespace(
    **{name: _integer_type(name) for name in _INTEGERS},
    bool_=np.bool_,
    float64=float,
    inf=math.inf,
    nan=math.nan,
    empty=_allocating(np.empty),
    zeros=_allocating(np.zeros),
    ones=_allocating(np.ones),
    full=_allocating(np.full),
    arange=_allocating(np.arange),
    sqrt=lambda x: math.sqrt(x) if x >= 0 else math.nan,
)
