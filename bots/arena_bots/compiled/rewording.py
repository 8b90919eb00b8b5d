"""Ordinary Python whose bytecode Numba cannot read, put in other words that mean the same.

sum(x for x in row)  ->  sum([x for x in row])
super().learn(...)   ->  super(*()).learn(...), which Python 3.12 gives no opcode of its own
"""

import ast
import dis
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


class _Rewording(ast.NodeTransformer):
    def visit_GeneratorExp(self, node: ast.GeneratorExp) -> ast.AST:
        self.generic_visit(node)
        return ast.copy_location(ast.ListComp(node.elt, node.generators), node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id == "super":
            node.args = [ast.Starred(ast.Tuple([], ast.Load()), ast.Load())]
        return ast.fix_missing_locations(node)


def _find(code: CodeType, tree: ast.Module) -> CodeType | None:
    whole = compile(tree, code.co_filename, "exec", dont_inherit=True)
    place = code.co_name, code.co_firstlineno
    return next((one for one in _codes(whole) if (one.co_name, one.co_firstlineno) == place), None)


def _reworded(function: Any) -> CodeType:
    """The code as it is, unless it needs other words and its source is still what was run."""
    code: CodeType = function.__code__
    if not any(one.co_name == "<genexpr>" or "super" in one.co_names for one in _codes(code)):
        return code
    try:
        tree = ast.parse("".join(inspect.findsource(function)[0]))
        found = _find(code, tree)
    except (OSError, SyntaxError):
        return code
    if not found or _outline(found) != _outline(code):
        return code
    return _find(code, _Rewording().visit(tree)) or code


def _without_handlers(code: CodeType) -> CodeType:
    """Python 3.12 guards each comprehension, and Numba would lose the errors in it."""
    if any(step.opname == "PUSH_EXC_INFO" for step in dis.get_instructions(code)):
        return code  # A real `try`, which is refused later, with its line.
    inner = (_without_handlers(c) if isinstance(c, CodeType) else c for c in code.co_consts)
    return code.replace(co_exceptiontable=b"", co_consts=tuple(inner))


def reworded(function: Any) -> Any:
    code = _without_handlers(_reworded(function))
    changed = FunctionType(
        code, function.__globals__, None, function.__defaults__, function.__closure__
    )
    changed.__kwdefaults__ = function.__kwdefaults__
    return changed
