"""Formulas as trees, with the operators of R and their precedence. The text is never run as code."""

import re
from typing import NamedTuple, TypeAlias

import numpy as np

from ainvstore.errors import UsageError


class Call(NamedTuple):
    """A function or an operator, with its arguments. The function of a pair of brackets is "("."""

    function: str
    arguments: "tuple[Node, ...]"


#: A str is the name of a column.
Node: TypeAlias = Call | str | float

_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>{_NAME})|`(?P<quoted>(?:[^`\\]|\\.)+)`"
    r"|(?P<sign>\|\||[-+*/:^|~(),;]))"
)
_PRECEDENCE = {"~": 1, "|": 2, "||": 2, "+": 3, "-": 3, "*": 4, "/": 4, ":": 5, "^": 7}
_OF_UNARY = 6
_WITHOUT_SPACES = ("/", ":", "^")
_MOST_TOKENS = 4000
_DEEPEST = 50  # brackets within brackets


class _Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    place: int


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = self._tokens()
        self.position = 0

    def _refusal(self, cause: str, place: int) -> UsageError:
        rest = self.text[place:].strip()
        where = f"at {rest[:20]!r}" if rest else "at its end"
        return UsageError(f"the formula {self.text.strip()!r} cannot be read {where}: {cause}")

    def _tokens(self) -> list[_Token]:
        tokens: list[_Token] = []
        place, end = 0, len(self.text.rstrip())
        while place < end:
            match = _TOKEN.match(self.text, place)
            if match is None or match.lastgroup is None:
                raise self._refusal("that sign has no meaning here. Put a column's odd name in `backticks`.", place)
            if match.lastgroup == "quoted":
                tokens.append(_Token("name", re.sub(r"\\(.)", r"\1", match["quoted"]), place))
            else:
                tokens.append(_Token(match.lastgroup, match[match.lastgroup], place))
            if len(tokens) > _MOST_TOKENS:
                raise self._refusal("it is too long", place)
            place = match.end()
        return [*tokens, _Token("end", "", end)]

    @property
    def coming(self) -> _Token:
        return self.tokens[self.position]

    def take(self, sign: str) -> bool:
        """Pass this sign, if it comes next."""
        is_next = self.coming.kind == "sign" and self.coming.text == sign
        self.position += is_next
        return is_next

    def _close(self) -> None:
        if not self.take(")"):
            raise self._refusal("expected an operator, or a closing bracket", self.coming.place)

    def _operand(self, depth: int) -> Node:
        token = self.coming
        if depth > _DEEPEST:
            raise self._refusal("it is nested too deeply", token.place)
        if self.take("-") or self.take("+"):
            return Call(token.text, (self.expression(_OF_UNARY, depth + 1),))
        if self.take("("):
            inner = self.expression(0, depth + 1)
            self._close()
            return Call("(", (inner,))
        if token.kind not in ("number", "name"):
            raise self._refusal("expected a column, a number or a bracket", token.place)
        self.position += 1
        if token.kind == "number":
            return float(token.text)
        if not self.take("("):
            return token.text
        arguments = [self.expression(0, depth + 1)]
        while self.take(","):
            arguments.append(self.expression(0, depth + 1))
        self._close()
        return Call(token.text, tuple(arguments))

    def expression(self, above: int = 0, depth: int = 0) -> Node:
        """Read up to the first operator whose precedence is not above this."""
        left = self._operand(depth)
        while self.coming.kind == "sign" and _PRECEDENCE.get(self.coming.text, 0) > above:
            operator = self.coming.text
            self.position += 1
            binding = _OF_UNARY if operator == "^" else _PRECEDENCE[operator]  # powers group from the right
            left = Call(operator, (left, self.expression(binding, depth + 1)))
        return left

    def all(self) -> list[Node]:
        trees = [self.expression()]
        while self.take(";") and self.coming.kind != "end":
            trees.append(self.expression())
        if self.coming.kind != "end":
            raise self._refusal("expected an operator. Put a column's odd name in `backticks`.", self.coming.place)
        return trees


def parse(text: str) -> list[Node]:
    """Return a tree for each part between semicolons."""
    return _Parser(text).all()


def is_call(node: Node, *functions: str) -> bool:
    return isinstance(node, Call) and node.function in functions


def arguments_of(node: Node, *functions: str) -> tuple[Node, ...]:
    """Return the arguments, if this is a call of one of the functions, and otherwise nothing."""
    return node.arguments if isinstance(node, Call) and node.function in functions else ()


def without_brackets(node: Node) -> Node:
    while inner := arguments_of(node, "("):
        [node] = inner
    return node


def summands(node: Node) -> list[tuple[int, Node]]:
    """Return the parts of a sum from left to right, each with its sign."""
    parts: list[tuple[int, Node]] = []
    while isinstance(node, Call) and node.function in ("+", "-"):
        parts.append((1 if node.function == "+" else -1, node.arguments[-1]))
        if len(node.arguments) == 1:
            return parts[::-1]
        node = node.arguments[0]
    return [(1, node), *reversed(parts)]


def written(node: Node) -> str:
    """Return the text of a tree as R writes it, but without backticks."""
    if isinstance(node, str):
        return node
    if isinstance(node, float):
        plain = np.format_float_positional(node, trim="-")
        return min(plain, np.format_float_scientific(node, trim="-", exp_digits=2), key=len)
    parts = [written(argument) for argument in node.arguments]
    if node.function == "(":
        return f"({parts[0]})"
    if node.function not in _PRECEDENCE:
        return f"{node.function}({', '.join(parts)})"
    if len(parts) == 1:
        return node.function + parts[0]
    return (node.function if node.function in _WITHOUT_SPACES else f" {node.function} ").join(parts)


def not_understood(node: Node, why: str) -> UsageError:
    return UsageError(f"the term {written(node)} is not understood: {why}")
