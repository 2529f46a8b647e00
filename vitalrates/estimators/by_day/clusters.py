r"""The error of a curve when samples of one year, and more so of one month of it, are alike.

The residuals are taken to have a part for the year, one for its month and one for the sample, with
variances θ. With Z the indicators of each part's levels, and M the matrix that turns the response
into residuals r, the variances solve

.. math:: |Z_j' r|^2 = \sum_k \theta_k \, |Z_j' M Z_k|^2 ,

which allows for what the fit has absorbed of each part. They are pooled over the season, so a date
that only one year has visited still gets that year's error. Any other cluster acts as a year does.
"""

from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.core.answers.regression import ScoredRegression
from vitalrates.gam.fitted import FittedModel

_DAYS_IN_MONTH = 30
# A part cannot be told from the formula's own terms if the residuals keep less of it than this.
_LEAST_KEPT = 1e-8
# With more than this share of its cells filled, a matrix is multiplied faster as an array.
_DENSE_SHARE = 0.1


def covariance_between_clusters(
    model: FittedModel, rows: pd.DataFrame, wanted: Ints, cluster: Ints, day: Floats
) -> Floats:
    """That of the `wanted` coefficients, if other clusters had been sampled on the same days."""
    design = model.design
    columns = design.in_full(design.rows(rows))
    if columns.nnz > _DENSE_SHARE * np.prod(columns.shape):
        columns = columns.toarray()
    covariance = model.covariance(np.arange(columns.shape[1]))
    inverse = covariance / max(model.scale, np.finfo(float).tiny)
    month = (day - day.min()) // _DAYS_IN_MONTH
    parts = [_indicators(cluster), _indicators(cluster, month), _indicators(np.arange(len(rows)))]
    sums = [part.T @ columns for part in parts]
    variances = _variances(parts, sums, inverse, model.residuals)
    from_parts = sum(v * _dense(own.T @ own) for v, own in zip(variances, sums, strict=True))

    # As in the model's own covariance, the smooths' penalties stand for the bias of smoothing.
    penalty = ScoredRegression.of_least_squares(model, rows, np.ones(len(rows))).penalty[wanted]
    of_wanted = covariance[np.ix_(wanted, wanted)]
    return inverse[wanted] @ from_parts @ inverse[wanted].T + of_wanted * penalty @ of_wanted


def _dense(matrix: Any) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _indicators(*factors: Ints | Floats) -> Any:
    """A sparse matrix (row, level) for the combinations of the `factors`."""
    from scipy import sparse

    level = pd.DataFrame(np.column_stack(factors)).groupby(list(range(len(factors)))).ngroup()
    return sparse.csr_array((np.ones(len(level)), (np.arange(len(level)), level)))


def _variances(parts: list[Any], sums: list[Any], inverse: Floats, residuals: Floats) -> Floats:
    """θ of the module's equation, none below zero. `sums` are Z'X, and M = I - X `inverse` X'."""
    from scipy.optimize import nnls

    fitted = [inverse @ _dense(own.T @ own) for own in sums]
    expected = np.zeros((len(parts), len(parts)))
    before_fit = np.zeros_like(expected)
    for j, k in np.ndindex(expected.shape):
        overlap = parts[j].T @ parts[k]
        before_fit[j, k] = overlap.power(2).sum()
        cross = np.sum(_dense(sums[j].T @ (overlap @ sums[k])) * inverse)
        expected[j, k] = before_fit[j, k] - 2 * cross + np.sum(fitted[j] * fitted[k].T)
    seen = np.array([np.sum((part.T @ residuals) ** 2) for part in parts])

    shown = np.flatnonzero(np.diag(expected) > _LEAST_KEPT * np.diag(before_fit))
    size = np.sqrt(np.diag(expected)[shown])
    scaled = expected[np.ix_(shown, shown)] / np.outer(size, size)
    variances = np.zeros(len(parts))
    variances[shown] = nnls(scaled, seen[shown] / size)[0] / size
    return variances
