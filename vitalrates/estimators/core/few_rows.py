"""Many rows of a least-squares problem, as a few that have the same cross-products."""

import numpy as np

from vitalrates._arrays import Floats

_ROWS_AT_ONCE = 4096


def in_few_rows(*columns: Floats) -> Floats:
    """R of the QR decomposition of these vectors and matrices, side by side.

    Any sum of its columns is as long as that sum of theirs, but it has no more rows than columns.
    """
    upper = np.column_stack([own[:0] for own in columns])
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        rows = np.column_stack([own[start : start + _ROWS_AT_ONCE] for own in columns])
        upper = np.asarray(np.linalg.qr(np.vstack([upper, rows]), mode="r"))
    return upper
