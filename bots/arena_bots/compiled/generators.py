"""Numba compiles `sum([x for x in row])`, and not `sum(x for x in row)`. This adds the brackets."""

import ast
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _outline(code: CodeType) -> list[Any]:
    return [
        (one.co_code, one.co_names, [c for c in one.co_consts if not isinstance(c, CodeType)])
        for one in _codes(code)
    ]


class _Brackets(ast.NodeTransformer):
    def visit_GeneratorExp(self, node: ast.GeneratorExp) -> ast.AST:
        self.generic_visit(node)
        return ast.copy_location(ast.ListComp(node.elt, node.generators), node)


def _find(code: CodeType, tree: ast.Module) -> CodeType | None:
    whole = compile(tree, code.co_filename, "exec", dont_inherit=True)
    place = code.co_name, code.co_firstlineno
    return next((one for one in _codes(whole) if (one.co_name, one.co_firstlineno) == place), None)


def with_lists(function: Any) -> Any:
    """The function as it is, unless it has a generator and its source is still what was run."""
    code = function.__code__
    if not any(one.co_name == "<genexpr>" for one in _codes(code)):
        return function
    try:
        tree = ast.parse("".join(inspect.findsource(function)[0]))
        found = _find(code, tree)
    except (OSError, SyntaxError):
        return function
    if not found or _outline(found) != _outline(code):
        return function
    changed = _find(code, _Brackets().visit(tree)) or code
    return FunctionType(
        changed, function.__globals__, None, function.__defaults__, function.__closure__
    )
