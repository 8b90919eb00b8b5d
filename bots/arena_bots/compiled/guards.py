"""What keeps compiled code from failing with no clue, from hanging and from crashing.

Each way out by an error notes its line. Long loops and recursion call back into Python ten times
a second, where a signal or a limit can end them. None of this costs time on the usual path.
"""

import sys
import threading
import time
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir, lowering
from numba.core.analysis import compute_cfg_from_blocks

from arena.arrays import I64
from arena.jit.vectors import LONG
from arena_bots.compiled.faults import Line, StalledError
from arena_bots.compiled.sequences import Indexable

MOST_DEPTH = 500
_TICK_SECONDS, _WARNING_SECONDS = 0.1, 10
_ROUNDS_PER_LOOK = 256
_MOST_AXES = 8
CALLS, _SEEN, _DEPTH, _LINE, _AXES, _INDICES = range(6)
_SIZES = _INDICES + _MOST_AXES


@cache
def _clock() -> I64:
    """One number, which a thread counts up."""
    ticks = np.zeros(1, np.int64)

    def count() -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            ticks[0] += 1

    threading.Thread(target=count, name="arena-ticks", daemon=True).start()
    return ticks


class Monitor:
    """What one compiled class tells Python while it runs, and after an error."""

    def __init__(self) -> None:
        self.status: I64 = np.zeros(_SIZES + _MOST_AXES, np.int64)
        self.lines: list[Line | None] = [None]
        self.patience: float | None = None
        """The seconds after which a call counts as hung. With None, it only gets a warning."""
        self._call, self._since, self._has_warned = -1, 0.0, False

    def __call__(self) -> None:
        """Compiled code calls this, so that Python's signal handlers can run."""
        self.status[_SEEN] = _clock()[0]
        if self.status[CALLS] != self._call:
            self._call, self._since = self.status[CALLS], time.monotonic()
        if self.patience and self.stalled > self.patience:
            raise StalledError(self.patience)
        if self.stalled > _WARNING_SECONDS and not (self.patience or self._has_warned):
            self._has_warned = True
            print(
                f"warning: one call of your bot has run for {_WARNING_SECONDS} s, and may hang. "
                "Interrupt it to see its line.",
                file=sys.stderr,
            )

    @property
    def stalled(self) -> float:
        """For how many seconds the latest call has run, if that is long."""
        return time.monotonic() - self._since if self.status[CALLS] == self._call else 0.0

    def take_fault(self) -> tuple[Line | None, list[int], list[int]]:
        """The line of the last error, and if it was indexing, the indices and the sizes."""
        status = self.status.tolist()
        self.status[_DEPTH:], axes = 0, status[_AXES]
        return self.lines[status[_LINE]], status[_INDICES:][:axes], status[_SIZES:][:axes]


def _at(builder: Any, array: I64, word: int) -> Any:
    return builder.inttoptr(LONG(array.ctypes.data + 8 * word), LONG.as_pointer())


class GuardedLower(lowering.Lower):  # type: ignore[misc]
    """Numba's translation of one function into LLVM, with the guards added."""

    monitor: Monitor

    def pre_lower(self) -> None:
        super().pre_lower()
        loops = compute_cfg_from_blocks(self.func_ir.blocks).loops()
        self._loop_heads = {id(self.blocks[label].body[0]) for label in loops}
        # A loop that is short and constant never gets to 256, so LLVM drops its guard.
        self._rounds = cgutils.alloca_once_value(self.builder, LONG(0))

    def lower_inst(self, inst: Any) -> None:
        blocks = self.builder.function.blocks
        first, had = self.builder.block, len(blocks)
        if id(inst) in self._loop_heads:
            self._count_round()
        indices = self._indices(inst)
        if isinstance(inst, ir.SetAttr):
            self._assign(inst)
        elif self._is_recursion(inst):
            self._recurse(inst)
        else:
            super().lower_inst(inst)
        for block in [first, *blocks[had:]]:
            is_exit = isinstance(block.terminator, llvm.Ret)
            if is_exit and not (isinstance(inst, ir.Return) and block is self.builder.block):
                self._note_fault(block, indices)

    def _assign(self, inst: Any) -> None:
        """Numba would convert the value to the attribute's type, and drop a fraction."""
        owner, value = self.typeof(inst.target.name), inst.value.name
        if not hasattr(owner, "assign"):
            super().lower_inst(inst)
            return
        owner.assign(self.context, self.builder, inst.attr, self.loadvar(value), self.typeof(value))

    def _count_round(self) -> None:
        builder = self.builder
        rounds = builder.add(builder.load(self._rounds), LONG(1))
        builder.store(rounds, self._rounds)
        is_due = builder.icmp_unsigned("==", builder.urem(rounds, LONG(_ROUNDS_PER_LOOK)), LONG(0))
        with cgutils.if_unlikely(builder, is_due):
            self._look_at_clock()

    def _look_at_clock(self) -> None:
        builder, python = self.builder, self.context.get_python_api(self.builder)
        now = builder.load_atomic(_at(builder, _clock(), 0), "monotonic", 8)
        seen = builder.load(_at(builder, self.monitor.status, _SEEN))
        with cgutils.if_unlikely(builder, builder.icmp_unsigned("!=", now, seen)):
            held = python.gil_ensure()
            monitor = builder.inttoptr(LONG(id(self.monitor)), python.pyobj)
            result = python.call_function_objargs(monitor, [])
            python.decref(result)
            python.gil_release(held)
            with builder.if_then(cgutils.is_null(builder, result)):
                self.call_conv.return_exc(builder)

    def _is_recursion(self, inst: Any) -> bool:
        call: Any = getattr(inst, "value", None)
        is_call = isinstance(call, ir.Expr) and call.op == "call"
        return is_call and isinstance(self.typeof(call.func.name), types.RecursiveCall)

    def _recurse(self, inst: Any) -> None:
        builder = self.builder
        self._look_at_clock()
        depth = _at(builder, self.monitor.status, _DEPTH)
        had = builder.load(depth)
        with cgutils.if_unlikely(builder, builder.icmp_signed(">=", had, LONG(MOST_DEPTH))):
            why = f"it went {MOST_DEPTH} calls deep. Does the recursion ever stop?"
            self.call_conv.return_user_exc(builder, RecursionError, (why,))
        builder.store(builder.add(had, LONG(1)), depth)
        super().lower_inst(inst)
        builder.store(had, depth)

    def _indices(self, inst: Any) -> list[tuple[Any, Any]]:
        """If this indexes by whole numbers: each index, and the size that it must stay below."""
        builder, step = self.builder, inst.value if isinstance(inst, ir.Assign) else inst
        if isinstance(step, ir.SetItem | ir.StaticSetItem):
            whole = step.target
        elif isinstance(step, ir.Expr) and step.op in ("getitem", "static_getitem"):
            whole = step.value
        else:
            return []
        is_static = (
            isinstance(step, ir.StaticSetItem) or getattr(step, "op", "") == "static_getitem"
        )
        index, kind = step.index_var if is_static else step.index, self.typeof(whole.name)
        if not isinstance(index, ir.Var) or not isinstance(kind, types.Array | Indexable):
            return []
        kinds, values = [self.typeof(index.name)], [self.loadvar(index.name)]
        if isinstance(kinds[0], types.BaseTuple):
            kinds, values = list(kinds[0]), cgutils.unpack_tuple(builder, values[0], len(kinds[0]))
        if not all(isinstance(one, types.Integer) for one in kinds):
            return []
        if isinstance(kind, Indexable):
            sizes = [kind.length(builder, self.loadvar(whole.name))]
        else:
            array = self.context.make_array(kind)(self.context, builder, self.loadvar(whole.name))
            sizes = cgutils.unpack_tuple(builder, array.shape)
        numbers = map(lambda v, k: self.context.cast(builder, v, k, types.int64), values, kinds)
        return list(zip(numbers, sizes, strict=False))[:_MOST_AXES]

    def _note_fault(self, block: Any, indices: list[tuple[Any, Any]]) -> None:
        """The innermost of the user's lines is the first to be noted, and stays."""
        if not (line := Line.of(self.loc)):
            return
        builder, status = llvm.IRBuilder(block), self.monitor.status
        builder.position_before(block.terminator)
        self.monitor.lines.append(line)
        noted = builder.load(_at(builder, status, _LINE))
        is_first = builder.icmp_unsigned("==", noted, LONG(0))
        own = LONG(len(self.monitor.lines) - 1)
        builder.store(builder.select(is_first, own, noted), _at(builder, status, _LINE))
        if indices:
            builder.store(LONG(len(indices)), _at(builder, status, _AXES))
        for axis, (index, size) in enumerate(indices):
            builder.store(index, _at(builder, status, _INDICES + axis))
            builder.store(size, _at(builder, status, _SIZES + axis))
