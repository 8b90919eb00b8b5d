"""What is known of a class while it is compiled, and the program that comes of it."""

import inspect
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from arena.arrays import I64
from arena.errors import unknown
from arena.jit import native
from arena.jit.vectors import LONG
from arena.play.compiled_bot import CompiledBot, game_of
from arena_bots.compiled.faults import Line, RefusedError
from arena_bots.compiled.guards import Monitor
from arena_bots.compiled.layouts import Layout, Memory, Number, layout_of
from arena_bots.td.own_methods import OwnMethods

Fetch = Callable[[CompiledBot], Any]
MISSING = object()


def is_constant(value: Any) -> bool:
    """Whether Numba can build it into the code."""
    if isinstance(value, tuple):
        return all(map(is_constant, value)) and len({np.shape(item) for item in value}) <= 1
    return not isinstance(value, list | np.ndarray | numba.typed.List)


@dataclass
class _Field:
    """An attribute or a global that compiled code reads from memory."""

    fetch: Fetch
    layout: Layout
    is_writable: bool
    words: I64

    def pointer(self, builder: Any) -> Any:
        return builder.inttoptr(LONG(self.words.ctypes.data), LONG.as_pointer())


class _Self(types.Type):  # type: ignore[misc]
    """The type of `self`. Its value is nothing at all, since its fields have fixed addresses."""

    def __init__(self, fields: dict[str, _Field]) -> None:
        self.fields = fields
        super().__init__("bot")

    @property
    def key(self) -> int:
        return id(self.fields)

    def assign(self, context: Any, builder: Any, name: str, value: Any, kind: Any) -> None:
        field = self.fields[name]
        field.layout.write(context, builder, field.pointer(builder), value, kind, f"self.{name}")


@register_model(_Self)
class _SelfModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Self) -> None:
        super().__init__(manager, kind, [])


@infer_getattr
class _SelfAttribute(AttributeTemplate):  # type: ignore[misc]
    key = _Self

    def generic_resolve(self, kind: _Self, name: str) -> Any:
        return kind.fields[name].layout.type if name in kind.fields else None


@lower_getattr_generic(_Self)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: _Self, _: Any, name: str) -> Any:
    return kind.fields[name].layout.read(context, builder, kind.fields[name].pointer(builder))


@dataclass
class Program:
    """A compiled class. It serves any bot that it `fits`, one at a time."""

    monitor: Monitor = field(default_factory=Monitor)
    fields: dict[str, _Field] = field(default_factory=dict)
    assumed: list[tuple[Fetch, Any]] = field(default_factory=list)
    """What is built into the code: functions, and globals that are constants."""
    functions: dict[Any, Any] = field(default_factory=dict)
    addresses: tuple[int, int] = (0, 0)
    user: Callable[[], object] = lambda: None
    """A weak reference to the player whose bot is in its memory."""
    thread: int = 0

    def fits(self, bot: CompiledBot) -> bool:
        if not all(_meaning(fetch(bot)) == meant for fetch, meant in self.assumed):
            return False
        try:
            fields = self.fields.values()
            return all(layout_of(f.fetch(bot), f.is_writable) == f.layout for f in fields)
        except RefusedError:
            return False

    def copy_in(self, bot: CompiledBot, user: object) -> Memory:
        """The user must keep the result for as long as it calls the code."""
        memory, self.user, self.thread = Memory(), weakref.ref(user), threading.get_ident()
        for one in self.fields.values():
            one.words[:] = one.layout.encode(one.fetch(bot), memory)
        return memory

    def copy_out(self, bot: CompiledBot) -> None:
        """The numbers. Lists are in the user's `Memory`."""
        for name, one in self.fields.items():
            if one.is_writable and isinstance(one.layout, Number):
                (value,) = one.layout.decode(one.words)
                if value != vars(bot)[name]:
                    setattr(bot, name, value)

    def methods(self) -> OwnMethods:
        return OwnMethods.of(*self.addresses, self.monitor.status)


def _meaning(value: Any) -> Any:
    """What must stay the same for code that has `value` built in."""
    if not is_constant(value):
        return "a field"
    if isinstance(value, bool | int | float | str | tuple | np.generic):
        return repr(value)
    function = getattr(value, "__func__", None) or getattr(value, "fget", None) or value
    return [function, getattr(function, "__code__", None)]


class Compilation:
    """One attempt at compiling a class. Numba's passes find it as `current`."""

    current: ClassVar["Compilation | None"] = None

    def __init__(
        self, bot: CompiledBot, returns: dict[Any, Any], prepare: Callable[[Any, bool], Any]
    ) -> None:
        """`prepare` makes Numba's dispatcher of a function, which may be an entry."""
        self._prepare = prepare
        self.bot, self.rules, self.returns = bot, game_of(bot).rules, returns
        self.program = Program()
        self.self_type = kind = _Self(self.program.fields)
        self.make_self = native(lambda _: (kind(), lambda context, *_: _nothing(context, kind)))
        self.recursions: list[tuple[Any, Any, str]] = []
        """Each recursive call's function, the signature that was guessed, and its symbol."""
        self.latest: Line | None = None

    def depend_on(self, fetch: Fetch) -> Any:
        value = fetch(self.bot)
        self.program.assumed.append((fetch, _meaning(value)))
        return value

    def attribute(self, name: str, is_assigned: bool = False) -> None:
        is_own = name in vars(self.bot)
        if is_assigned and not is_own:
            raise RefusedError(f"self.{name} is new here. Give it its first value in __init__.")
        if not hasattr(self.bot, name):
            known = [key for key in dir(self.bot) if not key.startswith("_")]
            raise RefusedError(f"self.{name} was never set: {unknown('attribute', name, known)}")
        self.depend_on(lambda bot: name in vars(bot))
        self._add(name, f"self.{name}", lambda bot: getattr(bot, name, MISSING), is_own)

    def read_only(self, name: str, fetch: Fetch) -> str:
        """Return the name of the field that holds a global."""
        key = f"{name}_{id(fetch(self.bot))}"
        self._add(key, name, fetch, is_writable=False)
        return key

    def _add(self, key: str, label: str, fetch: Fetch, is_writable: bool) -> None:
        if key not in self.program.fields:
            try:
                layout = layout_of(fetch(self.bot), is_writable)
            except RefusedError as error:
                raise RefusedError(f"{label} {error}") from None
            words = np.zeros(layout.words, np.int64)
            self.program.fields[key] = _Field(fetch, layout, is_writable, words)

    def dispatcher(self, function: Any, is_entry: bool = False) -> Any:
        functions = self.program.functions
        if function not in functions:
            if inspect.isgeneratorfunction(function):
                raise RefusedError(f"{function.__name__}() is a generator. Return a list from it.")
            functions[function] = self._prepare(function, is_entry)
        return functions[function]

    def owns(self, called: Any) -> bool:
        return any(called is dispatcher for dispatcher in self.program.functions.values())

    def address(self, function: Any, *arguments: Any) -> int:
        signature, dispatcher = (self.self_type, *arguments), self.dispatcher(function, True)
        dispatcher.compile(signature)
        result = dispatcher.overloads[signature]
        address = int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
        self._attach_environments(result.target_context)
        return address

    def _attach_environments(self, target: Any) -> None:
        """`print` needs its function's. Numba attaches it only to code that Python can call."""
        for dispatcher in self.program.functions.values():
            for result in dispatcher.overloads.values():
                name, codegen = target.get_env_name(result.fndesc), target.codegen()
                if codegen._engine.get_global_value_address(name):
                    codegen.set_env(name, result.environment)

    def corrections(self) -> dict[Any, Any]:
        """Numba guesses what a recursive call returns, and would read a float as an integer."""
        wrong = {}
        for dispatcher, guess, _ in self.recursions:
            result = dispatcher.overloads.get(guess.args)
            if result and result.signature.return_type != guess.return_type:
                wrong[place_of(dispatcher.py_func)] = types.unliteral(result.signature.return_type)
        return wrong


def place_of(function: Any) -> tuple[str, int]:
    return function.__code__.co_filename, function.__code__.co_firstlineno


def _nothing(context: Any, kind: Any) -> Any:
    return cgutils.get_null_value(context.get_value_type(kind))
