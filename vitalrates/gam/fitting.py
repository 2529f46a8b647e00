"""Fit additive models: set each up, choose their smoothing side by side, and finish each."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.errors import FitError
from vitalrates.formula.tables import Table
from vitalrates.gam.criteria import Criterion
from vitalrates.gam.design import Model, build_design
from vitalrates.gam.fitted import FittedModel
from vitalrates.gam.replicates import ClusterRefit
from vitalrates.gam.rows import RegressionRows, grouping_order
from vitalrates.gam.search import Optimum, best_of_minima, search_range
from vitalrates.gam.system import Moments
from vitalrates.gam.totals import Totals

# Scores grow with the rows, so the tolerance is per row, up to a most. Both are in units of
# deviance, where about 4 would matter statistically. Replicates need only give a spread.
_TOLERANCE_PER_ROW = 2e-7
_LOOSEST_TOLERANCE = 1e-2
_REPLICATE_FACTOR = 10


class Clusters(NamedTuple):
    """Each row's cluster, numbered from 0, and the variables that name the clusters."""

    codes: Ints
    size: int
    names: Collection[str]


class SlopeFit(NamedTuple):
    """A fitted model and its mean slope.

    `refit` takes how often each cluster is drawn, one row per replicate. It returns each
    replicate's slope and then its random effects' standard deviations, all NaN where it failed.
    """

    model: FittedModel
    slope: float
    slope_error: float
    refit: Callable[[Floats], Floats] | None


class Regression:
    """A `model` set up on complete rows, and ready for its smoothing to be chosen.

    Given `clusters`, it prepares to resample them too.
    """

    def __init__(
        self,
        model: Model,
        table: Table,
        response: Floats,
        weights: Floats,
        clusters: Clusters | None = None,
    ) -> None:
        self._resamples = clusters is not None
        self._design = design = build_design(model, table, clusters.names if clusters else ())
        response = response - design.offset_in(table)
        # Sums of squares lose digits to a large mean, which an intercept can take back afterwards.
        has_intercept = design.linear.parametric.has_intercept
        self._level = weights @ response / weights.sum() if has_intercept else 0

        block = design.block_of(table)
        self._order = order = grouping_order(clusters.codes if clusters else block)
        table = table.take(order)
        self._weights = weights
        self._rows = RegressionRows(
            design, table, response[order] - self._level, weights[order], block[order]
        )

        cluster = clusters.codes[order] if clusters else np.zeros(len(table), dtype=np.int8)
        n_clusters = clusters.size if clusters else 1
        shared, local = design.penalties()
        slopes = design.fixed_slopes(table, model.slope)
        self._totals = Totals.of(
            self._rows, cluster, n_clusters, slopes, unpenalised=shared.sum(axis=1) == 0
        )
        moments, (self._contrast,) = self._totals.resample(np.ones((1, n_clusters)))
        if np.isnan(self._contrast).any():
            raise FitError(
                f"The slope of {model.slope} cannot be told apart from the formula's other terms, "
                "which vary in step with it in these rows. Take those terms out."
            )
        self._criterion = Criterion(model.smoothing, moments, np.vstack([shared, local])[None])
        self._tolerance = min(_TOLERANCE_PER_ROW * len(table), _LOOSEST_TOLERANCE)
        self._best: Optimum | None = None

    @property
    def n_bytes(self) -> int:
        """About how much memory it holds at most."""
        moments = self._criterion.moments
        of_rows = len(self._rows) * self._rows.width * moments.shared.itemsize
        return of_rows + self.bytes_of_totals + moments.shared.nbytes + moments.cross.nbytes

    @property
    def bytes_of_totals(self) -> int:
        """About how much its refit will hold."""
        return self._totals.shared.n_bytes + self._totals.cross.nbytes

    @property
    def _shape(self) -> tuple[object, ...]:
        """What regressions must have in common to be searched as one batch."""
        name, moments, penalties = self._criterion
        return name, moments.cross.shape, penalties.shape, *self._design.shrinkage_parameters()

    def fit(self) -> SlopeFit:
        """The fit at the best smoothing, which is sought now unless `choose_smoothing` has."""
        if self._best is None:
            choose_smoothing([self])
        assert self._best is not None
        fitted = self._fitted_model(self._best)
        q = len(self._contrast)
        slope = self._contrast @ fitted.coefficients[:q]
        slope_error = np.sqrt(fitted.scale) * np.linalg.norm(self._contrast @ fitted.root[:q])
        refit = self._refit(self._best) if self._resamples else None
        return SlopeFit(fitted, float(slope), float(slope_error), refit)

    def _fitted_model(self, best: Optimum) -> FittedModel:
        """With the level back in its intercept, and σ² = RSS / (n - edf)."""
        with np.errstate(invalid="ignore", divide="ignore"):
            fits = self._criterion.fits(best.log_smoothing)
        n_rows = len(self._order)
        freedom = n_rows - fits.column_edf.sum()
        if not (np.isfinite(best.score[0]) and freedom >= 1):
            raise FitError(
                f"The {n_rows:,} usable rows are too few, or too alike, for this formula. "
                "Take terms out, or lower k."
            )
        coefficients = fits.coefficients[0].copy()
        by_block = coefficients[fits.q :].reshape(fits.local_penalty.size, self._design.blocks)
        residuals = np.empty(n_rows)
        residuals[self._order] = self._rows.residuals(coefficients[: fits.q], by_block)
        coefficients[0] += self._level
        root = fits.root[0].copy()
        root[: fits.q][fits.moments.pinned[0]] = 0
        return FittedModel(
            design=self._design,
            coefficients=coefficients,
            root=root,
            block_inverse=fits.block_inverse[0],
            column_edf=fits.column_edf[0],
            log_smoothing=best.log_smoothing[0],
            scale=float(self._weights @ residuals**2 / freedom),
            residuals=residuals,
            converged=bool(best.converged[0]),
        )

    def _refit(self, best: Optimum) -> ClusterRefit:
        return ClusterRefit(
            totals=self._totals,
            smoothing=self._criterion.name,
            penalties=self._criterion.penalties,
            bounds=search_range(self._criterion)._replace(start=best.approach),
            tolerance=self._tolerance * _REPLICATE_FACTOR,
            random_parameters=self._design.random_parameters(),
        )


def choose_smoothing(regressions: Sequence[Regression]) -> None:
    """Find the best smoothing of each. Those of one shape take their steps as one batch.

    Each goes the way that it would go alone, but a step of several costs little more than of one.
    """
    batches: dict[tuple[object, ...], list[Regression]] = {}
    for regression in regressions:
        batches.setdefault(regression._shape, []).append(regression)
    for batch in batches.values():
        names, moments, penalties = zip(*(each._criterion for each in batch), strict=True)
        stacked = Moments(*map(np.concatenate, zip(*moments, strict=True)))
        criterion = Criterion(names[0], stacked, np.concatenate(penalties))
        tolerance = np.array([each._tolerance for each in batch])
        doubtful = batch[0]._design.shrinkage_parameters()
        with np.errstate(invalid="ignore", divide="ignore"):
            best = best_of_minima(criterion, search_range(criterion), tolerance, doubtful)
        for at, regression in enumerate(batch):
            regression._best = Optimum(*(part[at : at + 1] for part in best))


def fit_model(
    model: Model,
    table: Table,
    response: Floats,
    weights: Floats,
    clusters: Clusters | None = None,
) -> SlopeFit:
    """Fit one `Regression`."""
    return Regression(model, table, response, weights, clusters).fit()
