"""Cross-products of a model's rows by cluster and by block. Any resample is a sum of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.gam.system import Moments, pin_aliased

# Each cluster's own cross-products are kept, unless they take this many times the room of its rows.
_MOST_ROOM = 2


class WeightedRows(NamedTuple):
    """A model's rows, each times the root of its weight, in the order of clusters or blocks."""

    #: The shared columns, the response, and the local columns.
    columns: Floats
    n_shared: int
    block: Ints
    cluster: Ints

    @property
    def shared_and_response(self) -> Floats:
        """The columns that belong to every row."""
        return self.columns[:, : self.n_shared + 1]

    @property
    def local(self) -> Floats:
        """The columns of which each block has its own."""
        return self.columns[:, self.n_shared + 1 :]

    def residuals(self, coefficients: Floats) -> Floats:
        """The response less the fit, for the shared coefficients and then the local ones."""
        q = self.n_shared
        residuals = self.shared_and_response @ np.append(-coefficients[:q], 1)
        by_block = coefficients[q:].reshape(self.local.shape[1], self.block.max() + 1)
        for column, effects in zip(self.local.T, by_block, strict=True):
            residuals -= column * effects[self.block]
        return residuals


def grouping_order(codes: Ints) -> Ints:
    """The order that brings rows with the same code together. Small integers sort fastest."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")


def runs_of(codes: Ints) -> Iterator[tuple[int, slice]]:
    """Each code, and the rows that have it. Those must lie together."""
    starts = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist()]
    return zip(codes[starts].tolist(), map(slice, starts, [*starts[1:], len(codes)]), strict=True)


def products_by(codes: Ints, size: int, left: Floats, right: Floats) -> Floats:
    """`left`' `right` over the rows of each code, as (code, left's column, right's column)."""
    products = np.zeros((size, left.shape[1], right.shape[1]))
    for code, rows in runs_of(codes):
        np.matmul(left[rows].T, right[rows], out=products[code])
    return products


class _LargeClusters:
    """Gives X'X of any resample from those of the clusters."""

    def __init__(self, products: Floats) -> None:
        self._products = products

    def products(self, draws: Floats) -> Floats:
        return np.tensordot(draws, self._products, axes=1)


class _SmallClusters:
    """Gives X'X of any resample from the rows that are drawn."""

    def __init__(self, columns: Floats, cluster: Ints) -> None:
        self._columns = np.ascontiguousarray(columns)
        self._cluster = cluster

    def products(self, draws: Floats) -> Floats:
        return np.array([self._of_resample(times_drawn[self._cluster]) for times_drawn in draws])

    def _of_resample(self, copies: Floats) -> Floats:
        drawn = np.flatnonzero(copies)
        rows = self._columns[drawn]
        rows *= np.sqrt(copies[drawn])[:, None]
        return rows.T @ rows


def _cross_products(
    rows: WeightedRows, n_clusters: int, block_cluster: Ints
) -> tuple[_LargeClusters | _SmallClusters, Floats]:
    """Those of the shared columns; and of the local ones with all (block, local, column)."""
    shared = rows.shared_and_response
    n_rows, width = shared.shape
    n_blocks = len(block_cluster)
    most_groups = _MOST_ROOM * n_rows / width
    if n_blocks > 1 and max(n_blocks, n_clusters) <= most_groups:
        # Blocks lie within clusters, so one pass over the rows gives both.
        by_block = products_by(rows.block, n_blocks, rows.columns, rows.columns)
        by_cluster = np.zeros((n_clusters, width, width))
        for cluster, products in zip(block_cluster.tolist(), by_block, strict=True):
            by_cluster[cluster] += products[:width, :width]
        return _LargeClusters(by_cluster), by_block[:, width:]
    by_block = products_by(rows.block, n_blocks, rows.local, rows.columns)
    if n_clusters <= most_groups:
        return _LargeClusters(products_by(rows.cluster, n_clusters, shared, shared)), by_block
    return _SmallClusters(shared, rows.cluster), by_block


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
        cls, rows: WeightedRows, n_clusters: int, slopes: Floats, has_slope: Mask, unpenalised: Mask
    ) -> "Totals":
        """`slopes` has each row's derivatives of those shared columns that `has_slope` marks."""
        width = rows.n_shared + 1
        block_cluster = np.zeros(int(rows.block.max()) + 1, dtype=int)
        block_cluster[rows.block] = rows.cluster
        shared, by_block = _cross_products(rows, n_clusters, block_cluster)
        sums = [np.bincount(rows.cluster, column, n_clusters) for column in slopes.T]
        return cls(
            shared=shared,
            slopes=np.reshape(sums, (len(sums), n_clusters)).T,
            has_slope=has_slope,
            n=np.bincount(rows.cluster, minlength=n_clusters).astype(float),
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
