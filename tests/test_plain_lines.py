"""Some idioms that are shorter than they are clear stay out of the source."""

import ast

from conftest import ROOT

MOST_POSITIONAL = 8


def is_sequence(node):
    return isinstance(node, ast.List | ast.Tuple | ast.JoinedStr) or isinstance(getattr(node, "value", 0), str | bytes)


def is_flag(node):
    is_call_of_bool = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "bool"
    return is_call_of_bool or isinstance(node, ast.Compare | ast.BoolOp)


def objection(node):
    if isinstance(node, ast.For) and isinstance(node.body[-1], ast.Raise):
        return "a loop that ends in its first round"
    if isinstance(node, ast.For) and isinstance(node.iter, ast.IfExp) and ast.unparse(node.iter.orelse) in ("()", "[]"):
        return "a loop over nothing that stands for an if"
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult) and is_sequence(node.left) and is_flag(node.right):
        return "a sequence times a flag"
    if isinstance(node, ast.FunctionDef) and len(node.args.args) > MOST_POSITIONAL:
        return "too many positional arguments; use a named tuple"
    return None


def test_the_source_has_none_of_them():
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}: {objection(node)}"
        for path in sorted((ROOT / "ainvstore").rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text()))
        if objection(node)
    ]
    assert not found, "\n".join(found)
