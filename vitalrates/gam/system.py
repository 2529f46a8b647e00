"""Penalised least squares from cross-products, for a batch of data sets at once.

Index letters: b data set, q shared column, i and j local column, g block, p any coefficient.

A block that occurs c times in a data set stands for c blocks with the same rows. Their
coefficients are equal, so one copy serves: scaled by sqrt(c) in sums over coefficients, and counted
c times in traces and determinants.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask

# A column is aliased when the ones before it explain all but this share of its sum of squares.
_ALIASED = 1e-10
# A contrast needs no aliased column if no more of it is left there than rounding would leave: this
# share of the terms that were summed, and this much besides.
_RELATIVE_ROUNDING = 1e-5
_ABSOLUTE_ROUNDING = 1e-9


class Moments(NamedTuple):
    """Cross-products of the model matrix and response. The response is the last shared column."""

    shared: Floats  # b, q + 1, q + 1
    cross: Floats  # b, i, g, q + 1; times sqrt(copies)
    local: Floats  # b, i, j, g
    copies: Floats  # b, g; how often each block occurs, with those that do not last
    n: Floats  # b
    pinned: Mask  # b, q; unpenalised columns that are aliased, and held at zero

    def take(self, chosen: Ints) -> "Moments":
        """Some of the data sets, with no more blocks than they need."""
        copies = self.copies[chosen]
        end = np.count_nonzero(copies, axis=1).max()
        return Moments(
            shared=self.shared[chosen],
            cross=self.cross[chosen, :, :end],
            local=self.local[chosen, :, :, :end],
            copies=copies[:, :end],
            n=self.n[chosen],
            pinned=self.pinned[chosen],
        )

    @property
    def cells_in_each(self) -> int:
        """How many cross-products a data set has."""
        return self.shared[0].size + self.cross[0].size


def pin_aliased(shared: Floats, cross: Floats, free: Mask, contrast: Floats) -> tuple[Mask, Mask]:
    """Take aliased columns among the `free` ones out of the cross-products, in place.

    Returns which columns those are, and whether each data set still determines its `contrast`.

    Gaussian elimination leaves, of each column and of the contrast, what the columns before it
    do not explain.
    """
    columns = np.flatnonzero(free)
    rest = shared[:, columns[:, None], columns]
    squares = np.einsum("bqq->bq", rest).copy()
    wanted = contrast[:, columns]
    magnitude = np.abs(wanted)
    pinned = np.zeros(contrast.shape, dtype=bool)
    estimable = np.ones(len(shared), dtype=bool)
    if _are_independent(rest, squares):
        return pinned, estimable
    for at, column in enumerate(columns):
        aliased = rest[:, at, at] <= _ALIASED * squares[:, at]
        rounding = _RELATIVE_ROUNDING * magnitude[:, at] + _ABSOLUTE_ROUNDING
        pinned[:, column] = aliased
        estimable &= ~aliased | (np.abs(wanted[:, at]) <= rounding)

        later = slice(at + 1, None)
        explained = rest[:, at, later] / np.where(aliased, np.inf, rest[:, at, at])[:, None]
        rest[:, later, later] -= rest[:, later, at, None] * explained[:, None]
        wanted[:, later] -= wanted[:, at, None] * explained
        magnitude[:, later] += magnitude[:, at, None] * np.abs(explained)
    sets, gone = np.nonzero(pinned)
    shared[sets, gone, :] = 0
    shared[sets, :, gone] = 0
    shared[sets, gone, gone] = 1
    cross[sets, :, :, gone] = 0
    return pinned, estimable


def _are_independent(products: Floats, squares: Floats) -> bool:
    """Whether no data set has an aliased column, which a Cholesky factor shows at once."""
    try:
        unexplained = np.linalg.cholesky(products).diagonal(axis1=1, axis2=2) ** 2
    except np.linalg.LinAlgError:
        return False
    return bool(np.all(unexplained > _ALIASED * squares))


def _invert_blocks(blocks: Floats, ridge: Floats) -> tuple[Floats, Floats]:
    """Inverses and log determinants of tiny matrices, each with a `ridge` (b, i) on its diagonal.

    Gauss-Jordan steps go across all of them at once.
    """
    inverse = blocks.copy()
    log_det = np.zeros((len(blocks), blocks.shape[-1]))
    for i in range(blocks.shape[1]):
        pivot = inverse[:, i, i] + ridge[:, i, None]
        row = inverse[:, i] / pivot[:, None]
        inverse -= inverse[:, :, i, None] * row[:, None]
        inverse[:, i] = inverse[:, :, i] = row
        inverse[:, i, i] = -1 / pivot
        log_det += np.log(pivot)
    return -inverse, log_det


def _invert_to_roots(matrices: Floats) -> Floats:
    """Turn each matrix, in place, into U with U U' its inverse; or into NaN if it is singular.

    Returns the log determinants.
    """
    from scipy.linalg.lapack import dpotrf, dtrtri

    for matrix in matrices.mT:
        _, failed = dpotrf(matrix, lower=True, overwrite_a=True)
        if failed:
            matrix[:] = np.nan
        else:
            dtrtri(matrix, lower=True, overwrite_c=True)
    return -2 * np.log(matrices.diagonal(axis1=1, axis2=2)).sum(axis=1)


def per_block(blocks: Floats, local: Floats) -> Floats:
    """Each block's own matrix (b, i, j, g) times its rows of `local` (b, j, g, any)."""
    return np.einsum("bijg,bjgk->bigk", blocks, local)


def in_one_run(local: Floats) -> Floats:
    """An array (b, i, g, any) with one axis that runs over all the local coefficients."""
    sets, width, blocks, columns = local.shape
    return local.reshape(sets, width * blocks, columns)


def within_blocks(left: Floats, right: Floats) -> Floats:
    """The diagonal blocks (b, i, j, g) of `left` times `right`', both (b, i, g, q)."""
    return np.vecdot(left[:, :, None], right[:, None])


class PenalisedFits:
    """The penalised fit of each data set, given the diagonals of its penalty.

    Eliminating the blocks leaves a small dense system, so the inverse A of the penalised
    cross-products is never formed. With the cross-products G of the shared columns, L of the local
    ones and C between them:

        block_inverse   B = (L + S_local)⁻¹
        explained       E = B C
        shared_inverse  P = (G - C' E + S_shared)⁻¹ = U U'
        mixed_inverse   F = E P

        A = |  P     -F'    |
            | -F   F E' + B |

    Coefficients run: shared ones, then each local column through all blocks.
    """

    def __init__(self, moments: Moments, shared_penalty: Floats, local_penalty: Floats) -> None:
        self.moments = moments
        self.shared_penalty = shared_penalty
        self.local_penalty = local_penalty
        sets, width, blocks, columns = moments.cross.shape
        q = columns - 1
        #: The number of shared coefficients.
        self.q = q
        self._by_block = (sets, width, blocks)

        self.block_inverse, block_log_det = _invert_blocks(moments.local, local_penalty)
        explained = in_one_run(per_block(self.block_inverse, moments.cross))
        self.explained = explained[:, :, :q]
        reduced = in_one_run(moments.cross).mT @ explained
        np.subtract(moments.shared, reduced, out=reduced)

        self._upper = reduced[:, :q, :q].copy()
        self._upper.reshape(sets, q * q)[:, :: q + 1] += shared_penalty
        #: log|X'WX + S|.
        self.log_det = _invert_to_roots(self._upper) + np.vecdot(moments.copies, block_log_det)
        self.shared_inverse = self._upper @ self._upper.mT
        self.mixed_inverse = self.explained @ self.shared_inverse

        whitened = self._upper.mT @ reduced[:, :q, q:]
        shared = self._upper @ whitened
        local = explained[:, :, q:] - self.explained @ shared
        self.coefficients = np.concatenate([shared, local], axis=1)[:, :, 0]
        #: The residual sum of squares plus the penalty.
        self.penalised_squares = reduced[:, q, q] - (whitened.mT @ whitened)[:, 0, 0]
        #: The penalty's diagonal, for every coefficient.
        self.penalty = np.concatenate([shared_penalty, local_penalty.repeat(blocks, 1)], axis=1)
        #: The weighted residual sum of squares.
        self.residual_squares = self.penalised_squares - np.vecdot(
            self.penalty, self.coefficients**2
        )

    def by_block(self, local: Floats) -> Floats:
        """An array whose second axis runs over the local coefficients, as (b, i, g, any)."""
        return local.reshape(*self._by_block, local.shape[-1])

    def solve(self, vectors: Floats) -> Floats:
        """A times `vectors` (b, p, any)."""
        shared, local = vectors[:, : self.q], vectors[:, self.q :]
        shared = self.shared_inverse @ (shared - self.explained.mT @ local)
        local = in_one_run(per_block(self.block_inverse, self.by_block(local)))
        return np.concatenate([shared, local - self.explained @ shared], axis=1)

    @cached_property
    def root(self) -> Floats:
        """R (b, p, q), such that A is R R' plus `block_inverse` on the diagonal blocks."""
        return np.concatenate([self._upper, -(self.explained @ self._upper)], axis=1)

    @cached_property
    def column_edf(self) -> Floats:
        """Effective degrees of freedom of each shared column, then each local one in all blocks.

        They are the diagonal of I - A S, where A is the inverse of the penalised cross-products.
        """
        moments = self.moments
        shrunk = self.penalty * np.einsum("bpq,bpq->bp", self.root, self.root)
        shared = np.where(moments.pinned, 0, 1) - shrunk[:, : self.q]
        own = 1 - np.einsum("biig->big", self.block_inverse) * self.local_penalty[:, :, None]
        local = moments.copies[:, None] * own - shrunk[:, self.q :].reshape(own.shape)
        return np.concatenate([shared, local.sum(axis=2)], axis=1)
