"""Non-linear least squares of stations' stage ratios on the ratio equation (NLR)."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.core.cells import Estimate
from vitalrates.estimators.core.resampling import Refit
from vitalrates.estimators.vlt.means import std_error_of
from vitalrates.estimators.vlt.model import Stations
from vitalrates.gam.fitting import Clusters
from vitalrates.rates import solve_ratio, stage_ratio
from vitalrates.rates.ratio import ratio_slope

_GRID_POINTS = 400
_MOST_BINS = 256
_MOST_STEPS = 100
# Per day: where the search stops, for the estimate and for a bootstrap replicate.
_EXACT, _GOOD_ENOUGH = 1e-9, 1e-4
# Replicates times stations in one step, few enough to stay in the processor's cache; and in one
# search, few enough to spare the memory.
_CELLS_IN_STEP, _CELLS_IN_SEARCH = 16_384, 2_000_000
# So many nodes give nine digits, for rates within this of the estimate, over the pair's days.
_NODES, _REACH = 12, 1.0


def fitted_ratios(mortality: Floats, young_days: Floats, old_days: Floats) -> tuple[Floats, Floats]:
    """The ratio equation and its slope by mortality."""
    ratio = stage_ratio(mortality, young_days, old_days)
    return ratio, ratio_slope(mortality, young_days, old_days, ratio)


def _bins_by_duration(days: Floats) -> Ints:
    """A bin for each station, numbered without gaps. Few stations get one each."""
    if len(days) <= _MOST_BINS:
        return np.arange(len(days))
    log_days = np.log(days / days.min())
    bins = (log_days * (_MOST_BINS / (log_days.max() + 1e-9))).astype(int)
    return np.unique(bins, return_inverse=True)[1]


class _RatioLeastSquares:
    """Minimises S(m) = Σ w (ratio - f(m))², with f the ratio equation, for any weights w.

    S can have several minima, but all lie between the lowest and highest station rate. A grid over
    that range, on stations binned by their durations, finds the deepest; secant steps on the
    stations themselves then make it exact.
    """

    def __init__(self, stations: Stations) -> None:
        self._ratio = stations.ratio
        self._days = (stations.young_days, stations.old_days)
        #: The rate that replicates will lie around, once it is known.
        self.estimate = np.nan
        self._reach = _REACH / np.nan_to_num(self._days, posinf=0).sum(axis=0).max()
        self._bins = _bins_by_duration(stations.young_days)
        sizes = np.bincount(self._bins)
        bin_days = [np.bincount(self._bins, days) / sizes for days in self._days]
        extreme_ratios = np.array([[self._ratio.min()], [self._ratio.max()]]) * np.ones(len(sizes))
        rates = solve_ratio(extreme_ratios, *bin_days)
        self._grid = np.linspace(rates.min() - 1e-6, rates.max() + 1e-6, _GRID_POINTS)
        self._spacing = self._grid[1] - self._grid[0]
        with np.errstate(over="ignore"):
            #: f(m) (bin, grid point)
            self._on_grid = np.minimum(stage_ratio(self._grid[:, None], *bin_days).T, 1e100)

    def best_rates(self, weights: Floats, tolerance: float = _EXACT) -> Floats:
        """The best rate for each row of `weights`; NaN where they are all zero."""
        rates, curvature = self._best_on_grid(weights)
        unsettled = np.flatnonzero(~np.isnan(rates))
        curvature = curvature[unsettled]
        before: tuple[Floats, Floats] | None = None
        for _ in range(_MOST_STEPS):
            if not len(unsettled):
                return rates
            now = rates[unsettled]
            own_weights = weights[unsettled]
            descent = self._descent(now, own_weights)
            if before is not None:
                rates_before, descent_before = before
                curvature = (descent_before - descent) / (now - rates_before)
            flat = ~(curvature > 0)
            curvature[flat] = self._gauss_newton(now[flat], own_weights[flat])
            step = np.clip(descent / curvature, -self._spacing, self._spacing)
            rates[unsettled] += step
            # Secant steps converge faster than linearly, so the next one would be far smaller.
            moving = np.abs(step) > tolerance
            before = now[moving], descent[moving]
            unsettled = unsettled[moving]
        rates[unsettled] = np.nan
        return rates

    def _best_on_grid(self, weights: Floats) -> tuple[Floats, Floats]:
        """The vertex of the parabola through the three lowest points of S, and S''/2 there."""
        bin_weights = np.array([np.bincount(self._bins, row) for row in weights])
        bin_ratios = np.array([np.bincount(self._bins, row) for row in weights * self._ratio])
        # S, less the Σ w ratio² that does not depend on m.
        squares = bin_weights @ self._on_grid**2 - 2 * bin_ratios @ self._on_grid
        lowest = np.clip(squares.argmin(axis=1), 1, _GRID_POINTS - 2)
        rows = np.arange(len(squares))
        left, middle, right = (squares[rows, lowest + shift] for shift in (-1, 0, 1))
        bend = np.maximum(left - 2 * middle + right, np.finfo(float).tiny)
        to_vertex = (left - right) / np.maximum(2 * bend, np.abs(left - right))
        rates = self._grid[lowest] + self._spacing * to_vertex
        rates[bin_weights.sum(axis=1) == 0] = np.nan
        above_rounding = bend > 1e-9 * np.abs(middle)
        return rates, np.where(above_rounding, bend, 0) / (2 * self._spacing**2)

    def _descent(self, rates: Floats, weights: Floats) -> Floats:
        """-S'/2 = Σ w f' (ratio - f). Near the `estimate`, it is interpolated between nodes."""
        distance = (rates - self.estimate) / self._reach
        descent, is_near = np.zeros(len(rates)), np.abs(distance) < 1
        if is_near.any():
            to_polynomial = np.linalg.inv(chebvander(chebpts1(_NODES), _NODES - 1))
            shares = chebvander(distance[is_near], _NODES - 1) @ to_polynomial
            descent[is_near] = np.sum(shares * (weights @ self._at_nodes.T)[is_near], axis=1)
        far = np.flatnonzero(~is_near)
        for part, misses, slope in self._stations_at(rates[far]):
            descent[far] += np.einsum("bn,bn->b", weights[far, part], slope * misses)
        return descent

    @cached_property
    def _at_nodes(self) -> Floats:
        """F' (ratio - f) at Chebyshev's nodes (node, station), which all replicates share."""
        nodes = self.estimate + self._reach * chebpts1(_NODES)
        return np.hstack([slope * misses for _, misses, slope in self._stations_at(nodes)])

    def _gauss_newton(self, rates: Floats, weights: Floats) -> Floats:
        """The curvature Σ w f'², which is never below zero."""
        curvature = np.zeros(len(rates))
        for part, _, slope in self._stations_at(rates):
            curvature += np.einsum("bn,bn->b", weights[:, part], slope**2)
        return curvature

    def _stations_at(self, rates: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """A few stations at a time, with their ratio - f and f' (rate, station)."""
        if not len(rates):
            return
        n_stations = max(1, _CELLS_IN_STEP // len(rates))
        for start in range(0, len(self._ratio), n_stations):
            part = slice(start, start + n_stations)
            fitted, slope = fitted_ratios(rates[:, None], *(days[part] for days in self._days))
            yield part, self._ratio[part] - fitted, slope


def _resampled_rates(least_squares: _RatioLeastSquares, clusters: Ints, draws: Floats) -> Floats:
    n_batches = min(len(draws), 1 + len(draws) * len(clusters) // _CELLS_IN_SEARCH)
    rates = [
        least_squares.best_rates(batch.take(clusters, axis=1), _GOOD_ENOUGH)
        for batch in np.array_split(draws, n_batches)
    ]
    return np.concatenate(rates)[:, None]


def best_constant_rate(stations: Stations) -> float:
    """The one rate per day whose ratios lie nearest to the stations'."""
    return float(_RatioLeastSquares(stations).best_rates(np.ones((1, len(stations.young))))[0])


def estimate_by_ratio_regression(stations: Stations, clusters: Clusters | None) -> Estimate[None]:
    """The NLR estimate. Its error allows for the ratios' scatter, which grows with their size."""
    least_squares = _RatioLeastSquares(stations)
    rate = least_squares.best_rates(np.ones((1, len(stations.young))))
    fitted, slope = fitted_ratios(rate, stations.young_days, stations.old_days)
    influence = slope * (stations.ratio - fitted) / (slope @ slope)
    error, dof = std_error_of(influence, clusters)
    refit = None
    if clusters is not None:
        least_squares.estimate = rate[0]
        refit = Refit(partial(_resampled_rates, least_squares, clusters.codes), clusters.size)
    return Estimate(rate, np.array([error]), dof, refit=refit, influence=influence)
