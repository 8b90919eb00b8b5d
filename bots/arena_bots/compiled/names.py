"""Tying the names in a user's function to what they mean: attributes, methods and globals."""

import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numba
from numba.core import ir
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.core.unsafe import eh

from arena.play.compiled_bot import CompiledBot
from arena_bots.compiled import operations
from arena_bots.compiled.faults import Line, RefusedError
from arena_bots.compiled.program import MISSING, Compilation, is_constant


def users_function(value: Any) -> Callable[..., Any] | None:
    """Also of one under `@numba.njit`, which would check no bounds."""
    function = getattr(value, "py_func", value) if numba.extending.is_jitted(value) else value
    if not inspect.isfunction(function) or not Line.users(function.__code__.co_filename, 1):
        return None
    module = str(function.__module__).partition(".")[0]
    return None if module in ("random", "heapq", "operator") else function


class Renamer:
    """Rewrites one function's IR, after its comprehensions have been inlined.

    A method becomes a plain function of `self`, since Numba can follow the recursion of no other.
    """

    def __init__(self, compilation: Compilation, state: Any) -> None:
        self._compilation, self._ir = compilation, state.func_ir
        self._function, self._argument_types = state.func_id.func, state.args
        self._receivers: dict[str, Any] = {}
        """For each variable that holds a method, its first argument."""
        self._body: list[Any] = []

    def run(self) -> None:
        self._ir._definitions = build_definitions(self._ir.blocks)
        for step in (self._rename, self._complete_call):
            changes = []
            for block in self._ir.blocks.values():
                self._body, self._scope = [], block.scope
                for statement in block.body:
                    self._place = statement.loc
                    try:
                        self._body.append(step(statement))
                    except RefusedError as error:
                        error.line = error.line or Line.of(statement.loc)
                        raise
                changes.append((block, self._body))
            for block, body in changes:
                block.body = body
            self._ir._definitions = build_definitions(self._ir.blocks)

    def _new(self, value: Any) -> Any:
        """A variable with this value of the IR, set just before the current statement."""
        variable = self._scope.redefine("$arena", self._place)
        self._body.append(ir.Assign(value, variable, self._place))
        return variable

    def _global(self, value: Any) -> Any:
        return ir.Global(getattr(value, "__name__", "self"), value, self._place)

    def _call(self, function: Any, *arguments: Any) -> Any:
        return ir.Expr.call(self._new(self._global(function)), list(arguments), (), self._place)

    def _definition(self, variable: Any) -> Any:
        return guard(get_definition, self._ir, variable)

    def _is_self(self, variable: Any) -> bool:
        found = self._definition(variable)
        is_argument = isinstance(found, ir.Arg)
        return is_argument and self._argument_types[found.index] == self._compilation.self_type

    def _known(self, variable: Any) -> Any:
        """The module, class or function that a variable always holds."""
        found = self._definition(variable)
        if isinstance(found, ir.Expr) and found.op == "getattr":
            return getattr(self._known(found.value), found.attr, MISSING)
        return found.value if isinstance(found, ir.Global | ir.FreeVar) else MISSING

    def _is_super(self, value: Any) -> bool:
        is_call = isinstance(value, ir.Expr) and value.op == "call"
        return is_call and self._known(value.func) is super

    def _rename(self, statement: Any) -> Any:
        if isinstance(statement, ir.SetAttr) and self._is_self(statement.target):
            self._compilation.attribute(statement.attr, is_assigned=True)
        if not isinstance(statement, ir.Assign):
            return statement
        value, target = statement.value, statement.target
        if self._is_super(value):
            value = ir.Const(None, self._place)
        elif isinstance(value, ir.Global | ir.FreeVar):
            value = self._of_global(value)
        elif isinstance(value, ir.Expr) and value.op == "getattr":
            value = self._of_attribute(value.value, value.attr, target) or value
        return ir.Assign(value, target, statement.loc)

    def _of_global(self, named: Any) -> Any:
        value, names = named.value, self._function.__globals__
        if value is ir.UNDEFINED:
            raise RefusedError(f"name {named.name!r} is not defined.")
        if value is eh.exception_check:
            raise RefusedError("try and except cannot be compiled. Test with if.")
        if value is super or (isinstance(value, type) and issubclass(value, CompiledBot)):
            return ir.Const(None, self._place)  # Only its attributes are of use.
        if isinstance(named, ir.Global) and names.get(named.name, MISSING) is value:
            return self._of_value(named.name, lambda _: names.get(named.name, MISSING)) or named
        if inspect.isbuiltin(value) or isinstance(value, type):
            return self._global(operations.STAND_INS.get(value, value))
        return self._of_value(named.name, lambda _: value) or named

    def _of_value(self, name: str, fetch: Callable[[CompiledBot], Any]) -> Any:
        """None where Numba's own reading is right."""
        value = self._compilation.depend_on(fetch)
        if function := users_function(value):
            return self._global(self._compilation.dispatcher(function))
        if is_constant(value):
            return None
        field = self._compilation.read_only(name, fetch)
        return ir.Expr.getattr(self._self(), field, self._place)

    def _self(self) -> Any:
        return self._new(self._call(self._compilation.make_self))

    def _of_attribute(self, owner: Any, name: str, target: Any) -> Any:
        if self._is_self(owner):
            return self._of_member(name, target, lambda bot: _member(bot, name))
        if self._is_super(self._definition(owner)):
            own_class = inspect.getclosurevars(self._function).nonlocals.get("__class__")
            return self._of_member(name, target, lambda bot: _inherited(bot, own_class, name))
        holder = self._known(owner)
        is_users_module = isinstance(holder, ModuleType) and Line.users(
            getattr(holder, "__file__", None) or "unknown", 1
        )
        if is_users_module or (isinstance(holder, type) and issubclass(holder, CompiledBot)):
            renamed = self._of_value(name, lambda _: getattr(holder, name, MISSING))
            is_class = isinstance(holder, type) and hasattr(holder, name)
            return renamed or (self._global(getattr(holder, name)) if is_class else None)
        return None

    def _of_member(self, name: str, target: Any, fetch: Callable[[CompiledBot], Any]) -> Any:
        compilation, rules = self._compilation, self._compilation.rules
        member = fetch(compilation.bot)
        is_own = name in vars(compilation.bot)
        if not (callable(member) or isinstance(member, property | str | None)):
            compilation.attribute(name)
            return None
        compilation.depend_on(fetch)
        if isinstance(member, str | None):
            return ir.Const(member, self._place)
        if isinstance(member, property):
            return self._call(compilation.dispatcher(member.fget), self._self())
        if member in (CompiledBot.slide, CompiledBot.place):
            constant = rules.merge_distance if name == "slide" else len(rules.tiles)
            self._receivers[target.name] = ir.Const(constant, self._place)
            return self._global(getattr(operations, member.__name__))
        is_inherited_learn = member is CompiledBot.learn
        plain = getattr(member, "__func__", member)
        function = _learn_nothing if is_inherited_learn else users_function(plain)
        if not function:
            raise RefusedError(f"self.{name} is no plain method, so compiled code cannot call it.")
        if inspect.ismethod(member) or not (is_own or isinstance(member, staticmethod)):
            self._receivers[target.name] = None
        return self._global(compilation.dispatcher(function))

    def _complete_call(self, statement: Any) -> Any:
        call = getattr(statement, "value", None)
        if not (isinstance(call, ir.Expr) and call.op == "call"):
            return statement
        holder = guard(get_definition, self._ir, call.func, lhs_only=True)
        arguments, named, called = list(call.args), dict(call.kws), self._known(call.func)
        if (name := getattr(holder, "name", holder)) in self._receivers:
            constant = self._receivers[name]
            arguments.insert(0, self._new(constant) if constant else self._self())
        if self._compilation.owns(called) and not call.vararg:
            arguments, named = self._in_order(called.py_func, arguments, named), {}
        whole = ir.Expr.call(call.func, arguments, tuple(named.items()), call.loc, call.vararg)
        return ir.Assign(whole, statement.target, statement.loc)

    def _in_order(self, function: Any, arguments: list[Any], named: dict[str, Any]) -> list[Any]:
        """All arguments by position and of plain types, so that the function is compiled once."""
        try:
            bound = inspect.signature(function).bind(*arguments, **named)
        except TypeError as error:
            raise RefusedError(f"{function.__name__}(): {error}.") from None
        bound.apply_defaults()
        given = [*bound.args, *bound.kwargs.values()]
        values = (v if isinstance(v, ir.Var) else self._new(self._global(v)) for v in given)
        return [self._new(self._call(operations.widened, value)) for value in values]


def _member(bot: CompiledBot, name: str) -> Any:
    return inspect.getattr_static(bot, name, MISSING)


def _inherited(bot: CompiledBot, own_class: Any, name: str) -> Any:
    classes = type(bot).__mro__
    later = classes[classes.index(own_class) + 1 :] if own_class in classes else ()
    return next((vars(base)[name] for base in later if name in vars(base)), MISSING)


def _learn_nothing(bot: Any, episode: Any) -> None:
    pass
