"""How kernels are compiled, and the low-level operations they are built from."""

from arena.jit.compile import inline, kernel, native, pinned

__all__ = ["inline", "kernel", "native", "pinned"]
