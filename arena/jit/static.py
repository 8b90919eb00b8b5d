"""Values that are known when a kernel is compiled."""

import hashlib
from collections.abc import Hashable
from typing import Any

from numba import types
from numba.extending import NativeValue, models, register_model, unbox


class StaticType(types.Dummy):  # type: ignore[misc]
    def __init__(self, value: Hashable) -> None:
        self.value = value
        super().__init__(name=f"Static{hashlib.sha256(repr(value).encode()).hexdigest()[:16]}")


register_model(StaticType)(models.OpaqueModel)


@unbox(StaticType)  # type: ignore[untyped-decorator]
def _unbox(_: StaticType, __: Any, call: Any) -> Any:
    return NativeValue(call.context.get_dummy_value())


class Static:
    """An argument whose value is part of its type, where native operations read it.

    A kernel is compiled, and cached on disk, once for each value. Values are told apart by repr.
    """

    def __init__(self, value: Hashable) -> None:
        self._numba_type_ = StaticType(value)
