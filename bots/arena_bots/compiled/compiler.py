"""Compiling a user's class into two functions, which the training loop calls by their addresses."""

import threading
import warnings
from collections import deque
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, compiler, compiler_lock, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import CPUDispatcher

from arena.jit import native
from arena.jit.linking import LinkingCompiler
from arena.jit.vectors import LONG
from arena.play.compiled_bot import CompiledBot, game_of
from arena_bots.compiled.faults import Line, RefusedError
from arena_bots.compiled.guards import GuardedLower
from arena_bots.compiled.names import Renamer
from arena_bots.compiled.operations import episode_at
from arena_bots.compiled.program import Compilation, Program, place_of
from arena_bots.compiled.rewording import reworded
from arena_bots.compiled.sequences import BOARD
from arena_bots.td.own_methods import EPISODE_WORDS, NO_MOVE

_OPTIONS = {
    "nopython": True,
    "boundscheck": True,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_MOST_ATTEMPTS = 6
_recent: deque[Program] = deque(maxlen=8)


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
        state.return_type = compilation.returns.get(place_of(state.func_id.func))
        Renamer(compilation, state).run()
        return True


class _Lower(GuardedLower):
    def init(self) -> None:
        super().init()
        self.monitor = _current().program.monitor

    def post_lower(self) -> None:
        """A function of a recursion calls its caller, whose code it cannot bring along."""
        super().post_lower()
        if place_of(self.func_ir.func_id.func) in map(place_of, (_choose, _learn)):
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


def _dispatcher(function: Any, is_entry: bool) -> Any:
    kind, pipeline = (CPUDispatcher, _Pipeline) if is_entry else (_Linked, _LinkedPipeline)
    return kind(reworded(function), {}, _OPTIONS | {"forceinline": not is_entry}, pipeline)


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
        Compilation.current = compilation = Compilation(bot, returns, _dispatcher)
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
