"""Many rows of a least-squares problem, as a few that have the same cross-products."""

from collections.abc import Callable
from typing import Any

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


def least_squares_in_few_rows(
    residuals: Callable[[Floats], Floats],
    derivatives: Callable[[Floats], Floats],
    start: Floats,
    **options: Any,
) -> Any:
    """SciPy's `least_squares`, with its `options`, for a problem with many rows.

    That search copies its matrices often. So it gets the rows turned to axes on which the residuals
    lie along the first, and their derivatives within one more for each parameter. It takes the same
    steps, and only the `fun` and `jac` of its result differ.
    """
    from scipy.optimize import least_squares

    size = len(start) + 1

    def turned_residuals(at: Floats) -> Floats:
        return np.append(np.linalg.norm(residuals(at)), np.zeros(size - 1))

    def turned_derivatives(at: Floats) -> Floats:
        rows = in_few_rows(residuals(at), derivatives(at))
        turned = np.zeros((size, size - 1))
        turned[: len(rows)] = np.copysign(1, rows[0, 0]) * rows[:, 1:]
        return turned

    return least_squares(turned_residuals, start, turned_derivatives, **options)
