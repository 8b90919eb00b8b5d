"""Names for the array types that batches are made of."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

U8: TypeAlias = NDArray[np.uint8]
U32: TypeAlias = NDArray[np.uint32]
I64: TypeAlias = NDArray[np.int64]
F32: TypeAlias = NDArray[np.float32]
Mask: TypeAlias = NDArray[np.bool_]

Boards: TypeAlias = U8
"""Shape (n, 16): a tile index per cell, row by row from the top left; 0 is an empty cell."""
