"""Functions that only kernels call. They stay LLVM code, which is linked into each caller.

Numba would optimise each such function and turn it into machine code that never runs, and then do
both again for each of its callers.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler


class _Linkable(codegen.JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that is neither optimised as a whole nor handed to the execution engine."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


def _with_entry_point(result: Any) -> Any:
    """Numba finds a function's code by its entry point, which is also what Python would call."""

    def entry_point(*_: Any) -> None:
        raise TypeError(f"only a kernel can call {result.fndesc.qualname}")

    return result._replace(entry_point=entry_point)


class LinkingCompiler(compiler.Compiler):  # type: ignore[misc]
    """Numba's compiler, stopped before it makes machine code."""

    def compile_extra(self, function: Any) -> Any:
        target = self.state.targetctx
        self.state.flags.no_compile = True
        self.state.library = library = _Linkable(target.codegen(), function.__qualname__)
        result = _with_entry_point(super().compile_extra(function))
        library.finalize()
        target.insert_user_function(result.entry_point, result.fndesc, [library])
        return result


def reduce(result: Any) -> tuple[Any, ...]:
    """What `rebuild` needs, in a form that can be pickled."""
    result.fndesc.typemap = result.fndesc.calltypes = None
    return result.fndesc, result.signature, result.library._final_module.as_bitcode()


def rebuild(target: Any, description: Any, signature: Any, bitcode: bytes) -> Any:
    library = _Linkable(target.codegen(), description.qualname)
    library._final_module = llvm.parse_bitcode(bitcode)
    library._finalize_final_module()
    result = compiler.compile_result(
        typing_context=target.typing_context,
        target_context=target,
        library=library,
        fndesc=description,
        signature=signature,
        objectmode=False,
        lifted=(),
    )
    return _with_entry_point(result)
