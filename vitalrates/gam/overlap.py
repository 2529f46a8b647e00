"""Smooths that hold the same penalised curves, such as ``te(lon, lat) + te(day, lat)``.

mgcv drops some columns of the later smooth, which changes its penalty. Here both stay whole. Where
they share only unpenalised functions, such as a straight line, that comes to the same.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.errors import warn
from vitalrates.formula.tables import Table
from vitalrates.gam.terms import SmoothTerm

# Two functions at a smaller angle than this, in radians, are the same.
_SAME_DIRECTION = 1e-6


def warn_of_overlap(terms: Sequence[SmoothTerm], table: Table) -> None:
    """Warn of each two smooths whose fit will differ from mgcv's for this reason."""
    for one, other in combinations(terms, 2):
        if not one.may_overlap(other):
            continue
        whole = [term.matrix(table) for term in (one, other)]
        unpenalised = [
            columns[:, ~term.penalty.any(axis=1)]
            for term, columns in zip((one, other), whole, strict=True)
        ]
        if _n_shared(*whole) > _n_shared(*unpenalised):
            warn(
                f"{one.label} and {other.label} hold some of the same curves. Both are kept "
                "whole, where mgcv cuts one down, so the estimates differ from its. To keep them "
                "apart, give each variable a smooth of its own and write interactions with ti()."
            )


def _n_shared(left: Floats, right: Floats) -> int:
    """The number of independent functions that both sets of columns can make."""
    from scipy.linalg import subspace_angles

    left, right = (columns[:, columns.any(axis=0)] for columns in (left, right))
    if not (left.size and right.size):
        return 0
    left, right = (columns / np.linalg.norm(columns, axis=0) for columns in (left, right))
    return int(np.count_nonzero(subspace_angles(left, right) < _SAME_DIRECTION))
