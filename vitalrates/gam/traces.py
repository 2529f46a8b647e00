"""The traces in the derivatives of a smoothing criterion, without forming the inverse A.

All penalties are diagonal. So with s_m the diagonal of S_m, and ∘ the product entry by entry,

    tr(A S_m) = s_m' diag(A)
    tr(A S_m A S_k) = s_m' (A ∘ A) s_k
    tr(A S_m A S_k A S) = s_m' (A ∘ M) s_k, where M = A S A.

A local column has the same penalty in all blocks, so its entries are summed over them first. That
leaves one row for each shared and each local column, however many blocks there are.

B, E, P and F are the parts of A in `system.PenalisedFits`, and E_i holds the rows of E for the
local column i. Index letters are those of `system`, with m and k for smoothing parameters.
"""

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.gam.system import PenalisedFits, per_block, within_blocks


class Traces:
    """The three traces for each data set.

    `penalties` (b, q + i, m) holds the diagonals of S_m: the shared columns, then the local ones.
    """

    def __init__(self, fits: PenalisedFits, penalties: Floats) -> None:
        self._fits = fits
        self._penalties = penalties
        self._explained = fits.by_block(fits.explained)
        self._mixed = fits.by_block(fits.mixed_inverse)
        #: F_i' E_i, as (b, i, q, q).
        self._products = self._mixed.mT @ self._explained
        #: The diagonal blocks of F E', and of B as often as each occurs.
        self._through_shared = within_blocks(self._mixed, self._explained)
        self._counted = fits.moments.copies[:, None, None] * fits.block_inverse

    def first(self) -> Floats:
        """tr(A S_m), as (b, m)."""
        shared = self._fits.shared_inverse.diagonal(axis1=1, axis2=2)
        local = np.einsum("biig->bi", self._through_shared + self._counted)
        return (np.concatenate([shared, local], axis=1)[:, None] @ self._penalties)[:, 0]

    def second(self) -> Floats:
        """tr(A S_m A S_k), as (b, m, k)."""
        fits = self._fits
        on_blocks = np.vecdot(fits.block_inverse, 2 * self._through_shared + self._counted)
        return self._between_penalties(
            shared=fits.shared_inverse**2,
            mixed=np.einsum("bigq,bigq->biq", self._mixed, self._mixed),
            local=_traces_of_products(self._products, self._products.mT) + on_blocks,
        )

    def third(self) -> Floats:
        """tr(A S_m A S_k A S), as (b, m, k).

        With N = (P S + F' S E) P, H = E N and J = B S F,

            M = |    N              -(H + J)'         |
                | -(H + J)   H E' + J E' + E J' + B S B |
        """
        fits = self._fits
        inverse, blocks = fits.shared_inverse, fits.block_inverse
        penalised = np.einsum("bi,biqr->bqr", fits.local_penalty, self._products)
        penalised += inverse * fits.shared_penalty[:, None]
        shared_part = penalised @ inverse
        penalised_blocks = blocks * fits.local_penalty[:, None, :, None]
        through_blocks = per_block(penalised_blocks, self._mixed)
        mixed_part = fits.by_block(fits.explained @ shared_part)
        mixed_part += through_blocks

        # J E' and E J' give sums that are each other's transposes, so twice the first will do.
        left_of_explained = mixed_part + through_blocks
        local = _traces_of_products(self._explained.mT @ left_of_explained, self._products)
        local += np.vecdot(blocks, within_blocks(left_of_explained, self._explained))
        blocks_twice = np.einsum("bijg,bjkg->bikg", penalised_blocks, blocks)
        local += np.vecdot(blocks_twice, self._through_shared + self._counted)
        return self._between_penalties(
            shared=inverse * shared_part,
            mixed=np.einsum("bigq,bigq->biq", self._mixed, mixed_part),
            local=(local + local.mT) / 2,
        )

    def _between_penalties(self, shared: Floats, mixed: Floats, local: Floats) -> Floats:
        """s_m' X s_k, for a symmetric X in its parts (b, q, q), (b, i, q) and (b, i, j)."""
        q = self._fits.q
        sets, size, _ = self._penalties.shape
        whole = np.empty((sets, size, size))
        whole[:, :q, :q] = shared
        whole[:, q:, :q] = mixed
        whole[:, :q, q:] = mixed.mT
        whole[:, q:, q:] = local
        return self._penalties.mT @ (whole @ self._penalties)


def _traces_of_products(left: Floats, right: Floats) -> Floats:
    """tr(left_i right_j'), as (b, i, j), for matrices (b, i, q, q)."""
    sets, width, q, _ = left.shape
    return np.vecdot(left.reshape(sets, width, 1, q * q), right.reshape(sets, 1, width, q * q))
