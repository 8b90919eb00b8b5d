"""Compiling a user's class into two functions, which the training loop calls by their addresses."""

import inspect
import threading
import warnings
import weakref
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, compiler, compiler_lock, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.imputils import lower_getattr_generic
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from arena.arrays import I64
from arena.errors import unknown
from arena.jit import native
from arena.jit.linking import LinkingCompiler
from arena.jit.vectors import LONG
from arena.play.compiled_bot import CompiledBot, game_of
from arena_bots.compiled.faults import Line, RefusedError
from arena_bots.compiled.guards import GuardedLower, Monitor
from arena_bots.compiled.layouts import Layout, Memory, Number, layout_of
from arena_bots.compiled.names import MISSING, Renamer, is_constant
from arena_bots.compiled.operations import episode_at
from arena_bots.compiled.rewording import reworded
from arena_bots.compiled.sequences import BOARD
from arena_bots.td.own_methods import EPISODE_WORDS, NO_MOVE, OwnMethods

Fetch = Callable[[CompiledBot], Any]
_OPTIONS = {
    "nopython": True,
    "boundscheck": True,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_MOST_ATTEMPTS = 6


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


_recent: deque[Program] = deque(maxlen=8)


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

    def __init__(self, bot: CompiledBot, returns: dict[Any, Any]) -> None:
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
            options = _OPTIONS | {"forceinline": not is_entry}
            kind, pipeline = (CPUDispatcher, _Pipeline) if is_entry else (_Linked, _LinkedPipeline)
            functions[function] = kind(reworded(function), {}, options, pipeline)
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
                wrong[_place_of(dispatcher.py_func)] = types.unliteral(result.signature.return_type)
        return wrong


def _place_of(function: Any) -> tuple[str, int]:
    return function.__code__.co_filename, function.__code__.co_firstlineno


def _nothing(context: Any, kind: Any) -> Any:
    return cgutils.get_null_value(context.get_value_type(kind))


def _current() -> Compilation:
    assert Compilation.current
    return Compilation.current


@register_pass(mutates_CFG=False, analysis_only=False)
class _Rename(FunctionPass):  # type: ignore[misc]
    _name = "arena_rename"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        compilation = _current()
        state.return_type = compilation.returns.get(_place_of(state.func_id.func))
        Renamer(compilation, state).run()
        return True


class _Lower(GuardedLower):
    def init(self) -> None:
        super().init()
        self.monitor = _current().program.monitor

    def post_lower(self) -> None:
        """A function of a recursion calls its caller, whose code it cannot bring along."""
        super().post_lower()
        if _place_of(self.func_ir.func_id.func) in map(_place_of, (_choose, _learn)):
            for dispatcher, guess, name in _current().recursions:
                result = dispatcher.overloads.get(guess.args)
                if not result or result.fndesc.mangled_name != name:
                    raise RefusedError("the types in its recursion cannot be told.")
                self.library.add_linking_library(result.library)

    def _lower_call_RecursiveCall(self, kind: Any, call: Any, signature: Any) -> Any:  # noqa: N802
        """By name, for the linker. Numba would look up machine code, which there is none of."""
        values = self.fold_call_args(kind, signature, call.args, call.vararg, call.kws)
        dispatcher, convention = kind.dispatcher_type.dispatcher, self.call_conv
        function, uid = dispatcher.py_func, kind.get_overloads(signature.args).uid
        whole_name = f"{function.__module__ or '<dynamic>'}.{function.__qualname__}"
        name = self.context.mangler(
            whole_name, signature.args, abi_tags=self.fndesc.abi_tags, uid=uid
        )
        _current().recursions.append((dispatcher, signature, name))
        form = convention.get_function_type(signature.return_type, signature.args)
        callee = self.module.globals.get(name) or llvm.Function(self.module, form, name)
        if callee.function_type != form:  # A wrong guess, which the next attempt corrects.
            callee = self.builder.bitcast(callee, form.as_pointer())
        status, result = convention.call_function(
            self.builder, callee, signature.return_type, signature.args, values
        )
        with cgutils.if_unlikely(self.builder, status.is_error):
            convention.return_status_propagate(self.builder, status)
        return result

    def lower_inst(self, inst: Any) -> None:
        compilation = _current()
        compilation.latest = Line.of(inst.loc) or compilation.latest
        try:
            super().lower_inst(inst)
        except RefusedError as error:
            error.line = error.line or Line.of(inst.loc)
            raise


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "arena_lowering"
    lowering_class = _Lower


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        function = self.state.func_id
        _current().latest = Line.users(function.filename, function.firstlineno) or _current().latest
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, what)
            for step, what in manager.passes
        ]
        manager.add_pass_after(_Rename, untyped_passes.InlineClosureLikes)
        manager.finalize()
        return [manager]


class _LinkedPipeline(_Pipeline, LinkingCompiler):
    """Only the two entries are optimised and made into machine code, with all the rest inside."""


class _Linked(CPUDispatcher):  # type: ignore[misc]
    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


@native
def _as_move(_: Any, answer: Any) -> Any:
    if not isinstance(getattr(answer, "type", answer), types.Integer | types.NoneType):
        raise RefusedError(f"choose() returns a {types.unliteral(answer)}. Return 0, 1, 2 or 3.")

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = types.Optional(types.int64)
        move = context.make_helper(builder, kind, context.cast(builder, args[0], answer, kind))
        return builder.select(cgutils.as_bool_bit(builder, move.valid), move.data, LONG(NO_MOVE))

    return types.int64(answer), generate


def _choose(bot: Any, board: Any) -> Any:
    return _as_move(bot.choose(board))


def _learn(bot: Any, words: Any) -> int:
    bot.learn(episode_at(words))
    return len(words)


def _compile(bot: CompiledBot) -> Program:
    returns: dict[Any, Any] = {}
    for _ in range(_MOST_ATTEMPTS):
        Compilation.current = compilation = Compilation(bot, returns)
        try:
            compilation.depend_on(lambda bot: game_of(bot).rules.name)
            compilation.attribute("episodes")
            addresses = (
                compilation.address(_choose, BOARD),
                compilation.address(_learn, EPISODE_WORDS),
            )
        except Exception as error:
            if not (wrong := compilation.corrections()):
                error.near = compilation.latest  # type: ignore[attr-defined]
                raise
        else:
            if not (wrong := compilation.corrections()):
                compilation.program.addresses = addresses
                return compilation.program
        finally:
            Compilation.current = None
        returns |= wrong
    raise RefusedError("the type that its recursion returns cannot be told. Return floats alone.")


def compiled_before(bot: CompiledBot) -> Program | None:
    """A program that fits this bot, and that no other thread is using."""
    with compiler_lock.global_compiler_lock:
        free = (one for one in _recent if not one.user() or one.thread == threading.get_ident())
        return next((program for program in free if program.fits(bot)), None)


def compile_class(bot: CompiledBot) -> Program:
    """Raises nearly anything, which `why_not_compiled` explains."""
    with compiler_lock.global_compiler_lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _recent.appendleft(_compile(bot))
        return _recent[0]
