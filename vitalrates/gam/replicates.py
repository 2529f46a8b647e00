"""Refit an additive model to resampled clusters of its rows."""

from dataclasses import dataclass

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.gam.criteria import Criterion
from vitalrates.gam.search import LastStep, Range, minimise
from vitalrates.gam.totals import Totals

# Cross-products in one batch of replicates: 16 MB.
_BATCH_CELLS = 2_000_000
# From so many rows on, foretelling a search's last step errs by a few hundredths of a standard
# error or less, and saves a quarter of the fits. With fewer rows it errs by more.
_ROWS_TO_FORETELL = 2000


@dataclass(frozen=True)
class ClusterRefit:
    """Chooses the smoothing afresh for resampled clusters, on the basis of the full data."""

    totals: Totals
    #: ``"GCV"`` or ``"REML"``, and the penalties. See `Criterion`.
    smoothing: str
    penalties: Floats
    #: Of one data set, with a start near the optimum of the full data.
    bounds: Range
    tolerance: float
    random_parameters: list[int]

    def __call__(self, draws: Floats) -> Floats:
        """See `SlopeFit.refit`."""
        cells = len(self.totals.has_slope) ** 2 + self.totals.cross.size
        n_batches = min(len(draws), 1 + len(draws) * cells // _BATCH_CELLS)
        # Replicates that are evaluated together all carry as many blocks as the fullest of them.
        by_fullness = np.argsort(np.count_nonzero(draws, axis=1), kind="stable")
        results = np.empty((len(draws), 1 + len(self.random_parameters)))
        with np.errstate(invalid="ignore", divide="ignore"):
            for batch in np.array_split(by_fullness, n_batches):
                results[batch] = self._batch(draws[batch])
        return results

    def _batch(self, draws: Floats) -> Floats:
        results = np.full((len(draws), 1 + len(self.random_parameters)), np.nan)
        usable = draws @ self.totals.n > 0
        if not usable.any():
            return results
        moments, contrast = self.totals.resample(draws[usable])
        size = len(contrast)
        criterion = Criterion(self.smoothing, moments, np.tile(self.penalties, (size, 1, 1)))
        bounds = self.bounds.take(np.zeros(size, dtype=int))
        is_large = self.totals.n.sum() >= _ROWS_TO_FORETELL
        last_step = LastStep(variances=self.random_parameters) if is_large else None
        best = minimise(criterion, bounds, np.full(size, self.tolerance), last_step)
        slope = np.where(best.converged, np.vecdot(contrast, best.coefficients), np.nan)
        # A random effect's variance is σ² / λ.
        variances = np.maximum(best.scale, 0)[:, None] / np.exp(best.log_smoothing)
        results[usable] = np.column_stack([slope, np.sqrt(variances[:, self.random_parameters])])
        results[np.isnan(results[:, 0])] = np.nan
        return results
