"""Cross-products of a model's rows by cluster and by block. Any resample is a sum of them."""

from dataclasses import dataclass

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.gam.design import FixedSlopes
from vitalrates.gam.rows import RegressionRows, starts_of_runs
from vitalrates.gam.system import Moments, pin_aliased

# Each cluster's own cross-products are kept, unless they take this many times the room of its rows.
_MOST_ROOM = 2


class _LargeClusters:
    """Gives X'X of any resample from those of the clusters."""

    def __init__(self, products: Floats) -> None:
        self._products = products
        self.n_bytes = products.nbytes

    def products(self, draws: Floats) -> Floats:
        return np.tensordot(draws, self._products, axes=1)


class _SmallClusters:
    """Gives X'X of any resample from the rows that are drawn."""

    def __init__(self, rows: RegressionRows, cluster: Ints) -> None:
        self._columns = np.empty((len(rows), rows.n_shared + 1))
        for part, matrix in rows.parts():
            self._columns[part] = matrix[:, : rows.n_shared + 1]
        self._cluster = cluster
        self.n_bytes = self._columns.nbytes

    def products(self, draws: Floats) -> Floats:
        return np.array([self._of_resample(times_drawn[self._cluster]) for times_drawn in draws])

    def _of_resample(self, copies: Floats) -> Floats:
        drawn = np.flatnonzero(copies)
        rows = self._columns[drawn]
        rows *= np.sqrt(copies[drawn])[:, None]
        return rows.T @ rows


def _cross_products(
    rows: RegressionRows, cluster: Ints, n_clusters: int, block_cluster: Ints
) -> tuple[_LargeClusters | _SmallClusters, Floats]:
    """Those of the shared columns and response; and of the local ones with all, by block."""
    width, n_blocks = rows.n_shared + 1, len(block_cluster)
    shared, local, every = slice(width), slice(width, None), slice(None)
    most_groups = _MOST_ROOM * len(rows) / width
    if n_blocks > 1 and max(n_blocks, n_clusters) <= most_groups:
        # Blocks lie within clusters, so one pass over the rows gives both.
        by_block = rows.products_by(rows.block, n_blocks, every, every)
        by_cluster = np.zeros((n_clusters, width, width))
        for its_cluster, products in zip(block_cluster.tolist(), by_block, strict=True):
            by_cluster[its_cluster] += products[shared, shared]
        return _LargeClusters(by_cluster), by_block[:, local]
    by_block = rows.products_by(rows.block, n_blocks, local, every)
    if n_clusters <= most_groups:
        return _LargeClusters(rows.products_by(cluster, n_clusters, shared, shared)), by_block
    return _SmallClusters(rows, cluster), by_block


@dataclass(frozen=True)
class Totals:
    """What a fit needs of its rows, however often each cluster is drawn."""

    shared: _LargeClusters | _SmallClusters
    #: The sums of the shared columns' derivatives by the slope's variable, where they have any.
    slopes: Floats  # cluster, any
    has_slope: Mask  # q
    n: Floats  # cluster
    cross: Floats  # i, g, q + 1
    local: Floats  # i, j, g
    block_cluster: Ints  # g
    unpenalised: Mask  # q

    @classmethod
    def of(
        cls,
        rows: RegressionRows,
        cluster: Ints,
        n_clusters: int,
        slopes: FixedSlopes,
        unpenalised: Mask,
    ) -> "Totals":
        """The rows of a `cluster` must lie together, and so must those of a block."""
        width = rows.n_shared + 1
        first_of_block = starts_of_runs(rows.block)
        block_cluster = np.zeros(len(first_of_block), dtype=int)
        block_cluster[rows.block[first_of_block]] = cluster[first_of_block]
        shared, by_block = _cross_products(rows, cluster, n_clusters, block_cluster)

        first = starts_of_runs(cluster)
        n, sums = np.zeros(n_clusters), np.zeros((n_clusters, slopes.columns.shape[1]))
        n[cluster[first]] = np.diff(first, append=len(rows))
        sums[cluster[first]] = np.add.reduceat(slopes.columns, first)
        return cls(
            shared=shared,
            slopes=sums,
            has_slope=slopes.has_slope,
            n=n,
            cross=by_block[:, :, :width].swapaxes(0, 1).copy(),
            local=np.moveaxis(by_block[:, :, width:], 0, 2).copy(),
            block_cluster=block_cluster,
            unpenalised=unpenalised,
        )

    def resample(self, draws: Floats) -> tuple[Moments, Floats]:
        """The moments of each resample and its contrast, which is NaN if not estimable.

        The contrast times the shared coefficients is the mean slope over the resampled rows.
        """
        copies = draws[:, self.block_cluster]
        # Drawn blocks go first, so that most of the others can be cut off.
        most_drawn = np.count_nonzero(copies, axis=1).max()
        kept = np.argsort(copies == 0, axis=1, kind="stable")[:, :most_drawn]
        copies = np.take_along_axis(copies, kept, axis=1)
        shared = self.shared.products(draws)
        cross = self.cross[np.arange(len(self.cross))[:, None], kept[:, None]]
        cross *= np.sqrt(copies)[:, None, :, None]
        local = np.ascontiguousarray(np.moveaxis(self.local[:, :, kept], 2, 0))
        n = draws @ self.n
        contrast = np.zeros((len(draws), len(self.has_slope)))
        contrast[:, self.has_slope] = draws @ self.slopes / np.maximum(n, 1)[:, None]
        pinned, estimable = pin_aliased(shared, cross, self.unpenalised, contrast)
        contrast[~estimable] = np.nan
        return Moments(shared, cross, local, copies, n, pinned), contrast
