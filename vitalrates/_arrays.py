"""Short names for the array types in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's own annotations often lose an array's type, so these two only tell the reader.
Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[np.bool_]

# A megabyte, which a processor's cache holds.
_CELLS_IN_CACHE = 131_072
_FEWEST_ROWS_IN_PART = 256


def in_parts(n_rows: int, width: int) -> list[slice]:
    """Runs of rows for work on `width` numbers in each. It is fastest if they stay in the cache."""
    return parts_of_size(n_rows, max(_CELLS_IN_CACHE // max(width, 1), _FEWEST_ROWS_IN_PART))


def parts_of_size(n_rows: int, size: int) -> list[slice]:
    """Runs of so many rows. The last may be shorter."""
    return [slice(start, start + size) for start in range(0, n_rows, size)]
