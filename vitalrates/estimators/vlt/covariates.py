"""Mortality as a linear function of covariates, for the MM and NLR methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.errors import FitError, counted, listing
from vitalrates.estimators.core.cells import Estimate
from vitalrates.estimators.core.few_rows import least_squares_in_few_rows
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.resampling import Refit
from vitalrates.estimators.vlt.model import Stations
from vitalrates.estimators.vlt.ratio_regression import best_constant_rate, fitted_ratios
from vitalrates.gam.fitting import Clusters
from vitalrates.rates.ratio import ratio_slope, stage_ratio

# The share of an estimate's variance that may go unseen before its interval is withheld.
_MOST_UNSEEN = 0.1
_FULL_LEVERAGE = 1 - 1e-8
_RESTS_ON_ONE_CLUSTER = Note(
    "rests on one cluster",
    "No interval for {terms}: each rests on single clusters, such as one year. Take that term "
    "out, or choose another cluster= (--cluster).",
)


class _WeightedRatios:
    """The stations' fitted ratios less their own, each times the `root` of its weight."""

    def __init__(self, basis: Floats, stations: Stations, root: Floats, trend: float) -> None:
        self._basis, self._root, self._trend = basis, root, trend
        self._ratio, self._days = stations.ratio, (stations.young_days, stations.old_days)
        self._at, self._rates, self._fitted = np.zeros((3, 0))

    def _move_to(self, coefficients: Floats) -> None:
        """A search asks for the derivatives where it has just asked for the misses."""
        if not np.array_equal(coefficients, self._at):
            self._at, self._rates = coefficients.copy(), self._basis @ coefficients + self._trend
            self._fitted = stage_ratio(self._rates, *self._days)

    def misses(self, coefficients: Floats) -> Floats:
        self._move_to(coefficients)
        return self._root * (self._fitted - self._ratio)

    def derivatives(self, coefficients: Floats) -> Floats:
        self._move_to(coefficients)
        slope = ratio_slope(self._rates, *self._days, self._fitted)
        return (self._root * slope)[:, None] * self._basis


@dataclass(frozen=True)
class _RateRegression:
    """Fits the coefficients on orthonormal columns, for any weights on the stations."""

    basis: Floats
    #: From coefficients of `basis` to the mean rate and the formula's coefficients.
    report: Floats
    rates: Floats
    #: For NLR, which fits the stations' ratios and not their rates.
    stations: Stations | None
    trend: float
    starts: tuple[Floats, ...] = ()

    def linearised(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The residuals, and the derivatives of the fitted values by the coefficients."""
        rates = self.basis @ coefficients
        if self.stations is None:
            return self.rates - rates, self.basis
        days = self.stations.young_days, self.stations.old_days
        with np.errstate(over="ignore", invalid="ignore"):
            fitted, slope = fitted_ratios(rates + self.trend, *days)
            return self.stations.ratio - fitted, slope[:, None] * self.basis

    def fit(self, weights: Floats) -> Floats:
        """The coefficients; NaN where these stations do not determine them."""
        root = np.sqrt(weights)
        linear, _, rank, _ = np.linalg.lstsq(self.basis * root[:, None], self.rates * root, 1e-7)
        if rank < len(linear):
            return linear * np.nan
        if self.stations is None:
            return linear
        drawn = weights > 0
        problem = _WeightedRatios(
            self.basis[drawn], self.stations.take(drawn), root[drawn], self.trend
        )
        with np.errstate(all="ignore"):
            fits = [
                least_squares_in_few_rows(
                    problem.misses, problem.derivatives, start, method="lm", xtol=1e-13, ftol=1e-15
                )
                for start in (linear, *self.starts)
                if np.isfinite(problem.misses(start)).all()
            ]
        solved = [fit for fit in fits if fit.success and np.isfinite(fit.cost)]
        return min(solved, key=lambda fit: fit.cost).x if solved else linear * np.nan


@dataclass(frozen=True)
class _ResampledRegression:
    regression: _RateRegression
    clusters: Clusters
    withheld: Mask

    def __call__(self, draws: Floats) -> Floats:
        model, results = self.regression, []
        for draw in draws:
            weights = draw[self.clusters.codes]
            coefficients = model.fit(weights)
            values = model.report @ coefficients
            # The mean rate is over the stations that were drawn.
            values[0] = weights @ (model.basis @ coefficients) / max(weights.sum(), 1)
            results.append(values)
        return np.where(self.withheld, np.nan, results)


def _on_one_cluster(basis: Floats, report: Floats, codes: Ints) -> Mask:
    """Which reported values rest on a part of the model that one cluster alone determines.

    The model fits that cluster exactly, so neither residuals nor resampling show its error.
    """
    unseen = np.zeros(len(report))
    for code in np.flatnonzero(np.bincount(codes, (basis**2).sum(axis=1)) > _FULL_LEVERAGE):
        rows = basis[codes == code]
        leverage, directions = np.linalg.eigh(rows.T @ rows)
        unseen += ((report @ directions[:, leverage > _FULL_LEVERAGE]) ** 2).sum(axis=1)
    return unseen > _MOST_UNSEEN * (report**2).sum(axis=1)


def estimate_with_covariates(
    design: Floats,
    terms: Sequence[str],
    rates: Floats,
    stations: Stations | None,
    trend: float,
    clusters: Clusters | None,
) -> Estimate[None]:
    """The mean fitted rate, then the coefficients of `design`.

    Without `stations`, least squares on their `rates` (MM); with them, on their ratios (NLR).
    """
    basis, report = _orthonormal(design, terms)
    starts: tuple[Floats, ...] = ()
    if stations is not None:
        one_rate_everywhere = basis.sum(axis=0) * (best_constant_rate(stations) - trend)
        starts = (one_rate_everywhere,)
    model = _RateRegression(basis, report, rates, stations, trend, starts)
    coefficients = model.fit(np.ones(len(rates)))
    if np.isnan(coefficients).any():
        raise FitError(
            "The regression on the ratio scale did not converge. Try method='MM' (--method mm)."
        )

    errors, dof, withheld = _std_errors(model, coefficients, clusters)
    notes = []
    if withheld.any():
        names = np.array(["the rate", *terms])[withheld]
        notes.append(_RESTS_ON_ONE_CLUSTER(terms=listing(names, 4)))
    refit = None
    if clusters is not None and not withheld[0]:
        from_estimate = replace(model, starts=(*starts, coefficients))
        refit = Refit(_ResampledRegression(from_estimate, clusters, withheld), clusters.size)
    return Estimate(report @ coefficients, errors, dof, tuple(terms), tuple(notes), refit=refit)


def _orthonormal(design: Floats, terms: Sequence[str]) -> tuple[Floats, Floats]:
    """The `basis` and the `report` of a `_RateRegression`, if the rows determine every term."""
    rows, columns = design.shape
    if rows <= columns:
        raise FitError(f"{counted(rows, 'usable row')} for {counted(columns, 'coefficient')}.")
    basis, upper = np.linalg.qr(design)
    aliased = np.abs(np.diag(upper)) <= 1e-9 * np.linalg.norm(design, axis=0)
    if aliased.any():
        raise FitError(
            f"{listing(np.array(terms)[aliased])} cannot be told apart from the other terms in "
            "these rows. Take it out of the formula."
        )
    return basis, np.vstack([basis.mean(axis=0), np.linalg.inv(upper)])


def _std_errors(
    model: _RateRegression, coefficients: Floats, clusters: Clusters | None
) -> tuple[Floats, int, Mask]:
    """The reported values' errors, their degrees of freedom, and which must be withheld."""
    from statsmodels.regression.linear_model import OLS

    n_rows, n_columns = model.basis.shape
    linear = OLS(*model.linearised(coefficients))
    dof = n_rows - n_columns
    if clusters is not None and len(np.unique(clusters.codes)) > 1:
        distinct, codes = np.unique(clusters.codes, return_inverse=True)
        fit = linear.fit(cov_type="cluster", cov_kwds={"groups": codes})
        dof = len(distinct) - 1
        withheld = _on_one_cluster(model.basis, model.report, codes)
    elif model.stations is not None:
        # The scatter of ratios grows with their size.
        fit = linear.fit(cov_type="HC1")
        withheld = _on_one_cluster(model.basis, model.report, np.arange(n_rows))
    else:
        fit = linear.fit()
        withheld = np.zeros(len(model.report), dtype=bool)
    variances = np.einsum("ti,ij,tj->t", model.report, fit.cov_params(), model.report)
    return np.where(withheld, np.nan, np.sqrt(np.maximum(variances, 0))), dof, withheld
