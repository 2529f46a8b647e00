"""Linear algebra of one small matrix for each haul.

NumPy's own takes the hauls one by one. These take the matrices' entries one by one, for all hauls
at once, which is several times as fast. So the haul is the last axis of every array.
"""

import numpy as np

from vitalrates._arrays import Floats


def cholesky(matrices: Floats) -> Floats:
    """The lower triangular L for which L L' is each of the `matrices` (row, column, haul)."""
    lower = np.zeros(matrices.shape)
    for at in range(len(matrices)):
        column = matrices[at:, at] - np.einsum("rch,ch->rh", lower[at:, :at], lower[at, :at])
        if np.any(column[0] <= 0):
            raise np.linalg.LinAlgError("A haul's matrix is not positive definite.")
        lower[at:, at] = column / np.sqrt(column[0])
    return lower


def solve_lower(lower: Floats, right: Floats) -> Floats:
    """The x (row, ..., haul) for which L x is `right`."""
    solution = np.empty((*right.shape[:-1], lower.shape[-1]))
    for at in range(len(lower)):
        known = np.einsum("ch,c...h->...h", lower[at, :at], solution[:at])
        solution[at] = (right[at] - known) / lower[at, at]
    return solution


def solve_upper(lower: Floats, right: Floats) -> Floats:
    """The x for which L' x is `right`."""
    return solve_lower(lower.transpose(1, 0, 2)[::-1, ::-1], right[::-1])[::-1]


def hauls_last(array: Floats) -> Floats:
    """The same array (haul, ...), laid out so that its transpose suits these functions."""
    return np.asfortranarray(array)
