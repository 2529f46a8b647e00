"""Integer codes for combinations of values, with -1 for a missing one."""

from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Ints


def coded(column: Any) -> Ints:
    """One code for each distinct value of any array."""
    # pandas 2.2 warns of the bare array of a Series.
    return pd.factorize(pd.Series(column, dtype=column.dtype, copy=False), size_hint=1024)[0]


def packed(*codes: Ints) -> Ints:
    """One number for each distinct combination."""
    total, size = np.zeros(len(codes[0]), dtype=np.int64), 1
    for part in codes:
        values = int(part.max(initial=0)) + 2
        if size * values >= 2**63:
            total, size = pd.factorize(total)[0], len(total)
        total, size = total * values + part + 1, size * values
    return total


def combined(*codes: Ints) -> Ints:
    """One code for each distinct combination, numbered from 0 in order of appearance."""
    return pd.factorize(packed(*codes), size_hint=1024)[0]
