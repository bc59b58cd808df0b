"""A sum of effects, multiplied out as R does it (Wilkinson and Rogers 1973)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain

from ainvstore.formula.arithmetic import columns_of
from ainvstore.formula.description import Legendre, Product, Variable
from ainvstore.formula.syntax import Call, Node, arguments_of, not_understood, summands, without_brackets, written

_HIGHEST_ORDER = 20
_MOST_EFFECTS = 2000


def constant(node: Node) -> float | None:
    """Return the value of a number with or without a sign, and None for anything else."""
    node = without_brackets(node)
    if isinstance(node, Call) and node.function in ("+", "-") and len(node.arguments) == 1:
        value = constant(node.arguments[0])
        return -value if value is not None and node.function == "-" else value
    return node if isinstance(node, float) else None


def numbers(node: Node, label: str | None = None) -> Variable:
    if not columns_of(node):
        raise not_understood(node, "it has no column. For a column's number, use backticks, as in `3`")
    return Variable(label or written(node), node)


def polynomial(source: Node, order: int, bounds: tuple[float, float] | None) -> Variable:
    return Variable(f"legendre{order}({written(source)})", source, legendre=Legendre(order, bounds))


def _polynomials(call: Call) -> list[Variable]:
    """Return the orders from 1 on, since order 0 is an intercept."""
    source, *rest = call.arguments
    values = [value for value in map(constant, rest) if value is not None]
    if len(values) != len(rest) or len(values) not in (1, 3):
        raise not_understood(call, "write legendre(COLUMN, ORDER), or legendre(COLUMN, ORDER, LOWEST, HIGHEST)")
    order, *ends = values
    if order not in range(1, _HIGHEST_ORDER + 1):
        raise not_understood(call, f"the order must be a whole number from 1 to {_HIGHEST_ORDER}")
    bounds = (ends[0], ends[1]) if ends else None
    if bounds is not None and not bounds[0] < bounds[1]:
        raise not_understood(call, "the lowest value must come before the highest")
    return [polynomial(numbers(source).source, k, bounds) for k in range(1, int(order) + 1)]


def _variables(node: Node) -> list[Variable]:
    if node == ".":
        raise not_understood(node, "name the columns")
    if isinstance(node, str):
        return [Variable(node, node, is_factor=None)]
    if inner := arguments_of(node, "factor", "as.factor"):
        if len(inner) != 1 or not isinstance(inner[0], str):
            raise not_understood(node, "factor() takes the name of one column")
        return [Variable(written(node), inner[0], is_factor=True)]
    if isinstance(node, Call) and node.function == "legendre":
        return _polynomials(node)
    return [numbers(node)]


def distinct(products: Iterable[Product]) -> list[Product]:
    """a:b and b:a are one effect."""
    first: dict[frozenset[Variable], Product] = {}
    for product in products:
        first.setdefault(frozenset(product), product)
    return list(first.values())


def _has_two_orders(product: Product) -> bool:
    """The orders of one polynomial are one effect, which is not crossed with itself."""
    sources = [variable.source for variable in set(product) if variable.legendre is not None]
    return len(set(sources)) < len(sources)


def _crossed(left: list[Product], right: list[Product], node: Node) -> list[Product]:
    if len(left) * len(right) > _MOST_EFFECTS:
        raise not_understood(node, f"it has more than {_MOST_EFFECTS:,} effects")
    products = distinct(tuple(dict.fromkeys(a + b)) for a in left for b in right)
    return [product for product in products if not _has_two_orders(product)]


def _power(call: Call) -> list[Product]:
    base, exponent = call.arguments
    products, times = multiplied_out(base), constant(exponent)
    if len(products) == 1:
        raise not_understood(call, f"in a formula ^ crosses effects. For a power, write I({written(call)})")
    if times is None or times not in range(1, _HIGHEST_ORDER + 1):
        raise not_understood(call, "the power must be a small whole number")
    total = products
    for _ in range(int(times) - 1):
        total = distinct([*total, *_crossed(total, products, call)])
    return total


def multiplied_out(node: Node) -> list[Product]:
    """Return the effects of one part of a sum."""
    node = without_brackets(node)
    if not isinstance(node, Call) or node.function not in ("+", "-", ":", "*", "/", "^"):
        return [(variable,) for variable in _variables(node)]
    if node.function == "^":
        return _power(node)
    if node.function in ("+", "-"):
        inner = Sum.of(summands(node))
        if not inner.has_intercept:
            raise not_understood(node, "leave the intercept out outside the brackets")
        return inner.products
    left, right = map(multiplied_out, node.arguments)
    if node.function == "/":
        everything = tuple(variable for product in left for variable in product)
        if _has_two_orders(everything):
            raise not_understood(node, "write a + a:b in place of a/b, where a has legendre()")
        return distinct([*left, *_crossed([everything], right, node)])
    crossed = _crossed(left, right, node)
    return crossed if node.function == ":" else distinct([*left, *right, *crossed])


@dataclass
class Sum:
    """The effects of a formula's right side, or of what stands before a bar."""

    products: list[Product] = field(default_factory=list)
    has_intercept: bool = True

    @classmethod
    def of(cls, parts: Iterable[tuple[int, Node]]) -> "Sum":
        """As in R, main effects come first, and each product has its variables in the order of their first mention."""
        products: list[Product] = []
        has_intercept = True
        place: dict[Variable, int] = {}
        for sign, node in parts:
            if constant(node) in (0, 1):
                has_intercept = (constant(node) == 1) == (sign > 0)
                continue
            own = multiplied_out(node)
            for variable in chain.from_iterable(own):
                place.setdefault(variable, len(place))
            if sign > 0:
                products = distinct([*products, *own])
            else:
                products = [product for product in products if set(product) not in map(set, own)]
        ordered = [tuple(sorted(product, key=place.__getitem__)) for product in products]
        return cls(sorted(ordered, key=len), has_intercept)
