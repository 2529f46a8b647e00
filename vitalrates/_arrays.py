"""Short names for the array types in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's own annotations often lose an array's type, so these two only tell the reader.
Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[np.bool_]
