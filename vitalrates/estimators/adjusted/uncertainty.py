"""The standard error of the adjusted SRA's mortality, and its bootstrap replicates."""

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.adjusted.least_squares import WorkingRows
from vitalrates.estimators.adjusted.model import AdjustedFit, is_determined
from vitalrates.gam.working import contrast_under

# The cross-products of each cluster are kept if they hold no more than so many numbers: 40 MB.
_MOST_CELLS_KEPT = 5_000_000


def std_error(fit: AdjustedFit, clusters: Ints) -> float:
    """The larger of the model-based and the cluster-robust standard error, per day.

    `clusters` numbers each haul's cluster, from 0 and without gaps.
    """
    return float(np.sqrt(max(cluster_robust_variance(fit, clusters), model_variance(fit))))


def model_variance(fit: AdjustedFit) -> float:
    """c'Vc, for the mortality c'β and the coefficients' covariance V."""
    return fit.solution.covariance @ fit.contrast @ fit.contrast


def cluster_robust_variance(fit: AdjustedFit, clusters: Ints) -> float:
    r"""The sandwich estimate over G clusters, from working rows x with residuals e.

    .. math:: \frac{G}{G - 1} \sum_g \Big( \sum_{i \in g} h' x_i e_i + \frac{m_i - m}{n} \Big)^2
        + h' S h, \qquad h = V c

    Where the formula gives the n hauls different rates m_i, their mean m depends on which clusters
    were sampled.

    The last term is what the penalties S leave open, the drift among it. That error is the same in
    every cluster, so their differences cannot show it. Only the coefficients that all hauls share
    enter, and not a year's own.
    """
    solution = fit.solution
    shared = fit.working.shared
    sensitivity = solution.covariance @ fit.contrast
    sensitivity[shared:] = 0

    rates = fit.rates.at(solution.coefficients)
    pulls = fit.rows.times(sensitivity) * fit.rows.residuals(solution.coefficients)
    influence = pulls.sum(axis=0) + (rates - rates.mean()) / len(rates)

    by_cluster = np.bincount(clusters, influence)
    n_clusters = len(by_cluster)
    between_clusters = by_cluster @ by_cluster * n_clusters / max(n_clusters - 1, 1)
    common_to_all = sensitivity**2 @ solution.penalty
    return between_clusters + common_to_all


class WorkingReplicates:
    """Refits the last working model, at the same smoothing, to resampled clusters.

    `clusters` holds each haul's, out of `n_clusters`.
    """

    def __init__(self, fit: AdjustedFit, clusters: Ints, n_clusters: int) -> None:
        self._clusters = clusters
        self._rates = fit.rates
        self._penalty = fit.solution.penalty
        self._own = fit.working.own
        self._block = fit.rows.derivatives.columns.block
        #: With few clusters, it is quicker to add up their own cross-products than to use the rows.
        self._source: Floats | WorkingRows = fit.rows
        #: About how much memory that holds.
        self.n_bytes = len(clusters) * fit.working.shared * np.dtype(float).itemsize
        if n_clusters * fit.working.size**2 <= _MOST_CELLS_KEPT:
            members = (1.0 * (clusters == cluster) for cluster in range(n_clusters))
            self._source = np.array([fit.rows.products(each) for each in members])
            self.n_bytes = self._source.nbytes

    def __call__(self, draws: Floats) -> Floats:
        """The mortality (replicate, 1), from how often each is drawn (replicate, cluster)."""
        return np.array([[self._mortality(times_drawn)] for times_drawn in draws])

    def _mortality(self, times_drawn: Floats) -> float:
        """The mean over the hauls that were drawn. A year that was not has no slope of its own."""
        copies = times_drawn[self._clusters]
        if not copies.any():
            return np.nan
        if isinstance(self._source, WorkingRows):
            products = self._source.products(copies)
        else:
            products = np.tensordot(times_drawn, self._source, 1)
        penalty = self._penalty.copy()
        penalty[self._own] *= self._copies_of_blocks(copies)[:, None]
        mortality, variance = contrast_under(products, penalty, self._rates.mean_contrast(copies))
        return mortality if is_determined(variance) else np.nan

    def _copies_of_blocks(self, copies: Floats) -> Floats:
        """How often each block stands. One whose hauls were drawn apart stands once.

        A block that is drawn twice is two blocks with equal coefficients, so its penalty doubles.
        """
        of_any_haul = np.zeros(len(self._own))
        of_any_haul[self._block] = copies
        n_others = np.bincount(self._block, copies != of_any_haul[self._block], len(self._own))
        return np.where(n_others == 0, np.maximum(of_any_haul, 1), 1)
