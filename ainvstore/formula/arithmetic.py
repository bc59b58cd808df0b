"""Numbers that a formula computes from columns, such as log(weight) or I(age^2)."""

from collections.abc import Callable, Mapping

import numpy as np

from ainvstore.formula.syntax import Call, Node, not_understood
from ainvstore.workspace.vectors import Array

_OF_ONE: dict[str, Callable[..., Array]] = {
    "(": np.positive,
    "I": np.positive,
    "+": np.positive,
    "-": np.negative,
    "abs": np.abs,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "sin": np.sin,
    "sqrt": np.sqrt,
}
_OF_TWO: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def _function(call: Call) -> Callable[..., Array]:
    known = {1: _OF_ONE, 2: _OF_TWO}.get(len(call.arguments), {})
    if call.function in known:
        return known[call.function]
    if call.function in _OF_ONE:
        raise not_understood(call, f"{call.function}() takes one argument")
    if call.function in ("|", "||"):
        raise not_understood(call, "a random term stands in brackets of its own, and is added to the others")
    if call.function == "offset":
        raise not_understood(call, "the model takes no offset; subtract it from the trait")
    names = ", ".join(name for name in _OF_ONE if name.isalnum())
    raise not_understood(call, f"the functions of a column are factor, legendre, {names}")


def columns_of(node: Node) -> list[str]:
    """Return the columns that the numbers come from. Raise UsageError if they cannot be computed."""
    if not isinstance(node, Call):
        return [node] if isinstance(node, str) else []
    _function(node)
    return list(dict.fromkeys(column for argument in node.arguments for column in columns_of(argument)))


def computed(node: Node, columns: Mapping[str, Array]) -> Array:
    """Return the numbers. Where they are not defined, they are NaN or infinite."""
    if not isinstance(node, Call):
        return columns[node] if isinstance(node, str) else np.array(node)
    with np.errstate(all="ignore"):
        return _function(node)(*(computed(argument, columns) for argument in node.arguments))
