"""The passage of animals through one stage, on a grid of dates and paces of development.

A stage's duration follows a gamma distribution on the clock of development, which runs faster in
warm water. Integrals over it are Gauss quadratures. Flows are interpolated as logarithms, so a
steady or exponentially changing population is exact however far apart the grid's dates lie.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vitalrates._arrays import Floats, Ints

_NODES = 3
_POINTS_OF_DENSITY = 400
# Durations beyond so many times the mean are too rare to count.
_LONGEST_DURATION = 4.0


@dataclass(frozen=True)
class SeasonGrid:
    """The dates and waters for which the population is computed."""

    #: Days of the season, evenly spaced.
    days: Floats
    #: On each day, the log of a stage's duration relative to its typical one: the seasonal curve.
    log_slowness: Floats
    #: What each water adds to `log_slowness` on every day. Cold water is above zero.
    anomalies: Floats

    @property
    def step(self) -> float:
        """Days between two dates."""
        return float(self.days[1] - self.days[0])

    def between(self, days: Floats) -> tuple[Ints, Floats]:
        """The date before each of `days`, and the share of the way to the next."""
        position = np.clip((days - self.days[0]) / self.step, 0, len(self.days) - 1)
        before = np.minimum(position.astype(int), len(self.days) - 2)
        return before, position - before

    def integral(self, per_day: Floats) -> Floats:
        """Of `per_day` (date, ...), from the first date to each."""
        steps = (per_day[1:] + per_day[:-1]) * (self.step / 2)
        return np.concatenate([np.zeros((1, *steps.shape[1:])), np.cumsum(steps, axis=0)])

    def at(self, days: Floats, by_date: Floats) -> Floats:
        """An array (date, ...), interpolated at `days`."""
        before, onward = self.between(days)
        onward = onward.reshape(-1, *[1] * (by_date.ndim - 1))
        return (1 - onward) * by_date[before] + onward * by_date[before + 1]

    def weights_of_waters(self, anomalies: Floats) -> Floats:
        """The weights (haul, water) of Lagrange's interpolation at these `anomalies`."""
        # No haul lies far outside the waters, unless a wild trial has moved its date.
        margin = np.ptp(self.anomalies) / 10
        within = np.clip(anomalies, self.anomalies.min() - margin, self.anomalies.max() + margin)
        weights = np.ones((len(anomalies), len(self.anomalies)))
        for water, own in enumerate(self.anomalies):
            for other in np.delete(self.anomalies, water):
                weights[:, water] *= (within - other) / (own - other)
        return weights

    def days_back(self, development: Floats) -> Floats:
        """The days (node, date, water) that it took to do so many typical days of `development`."""
        speed = np.exp(-self.log_slowness)
        clock = self.integral(speed)
        then = clock[:, None] - development[:, None, None] * np.exp(self.anomalies)
        before_the_grid = np.minimum(then, 0) / speed[0]
        return self.days[:, None] - np.interp(then, clock, self.days) - before_the_grid


def gauss_rule(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The few nodes and weights that share the first moments of `masses` at `points`."""
    powers = np.vander(points, _NODES, increasing=True) * np.sqrt(masses)[:, None]
    polynomials = np.linalg.qr(powers)[0]
    nodes, vectors = np.linalg.eigh(polynomials.T @ (points[:, None] * polynomials))
    return nodes, masses.sum() * vectors[0] ** 2


class _Lookback:
    """A weighted sum over earlier dates of those who entered a stage then, and are alive now."""

    def __init__(self, grid: SeasonGrid, development: Floats, weights: Floats) -> None:
        from scipy.sparse import csr_array

        self.days = grid.days_back(development)
        self.weights = np.broadcast_to(weights[:, None, None], self.days.shape)
        self.entered_on = grid.days[:, None] - self.days
        self._grid = grid
        # Only of the first dates, whose animals entered before the grid begins.
        before_grid = np.maximum(grid.days[0] - self.entered_on, 0)
        self._days_before_grid = before_grid[:, before_grid.any(axis=(0, 2)), :, None]
        before, onward = grid.between(self.entered_on)
        n_waters = len(grid.anomalies)
        cell = (before * n_waters + np.arange(n_waters)).ravel()
        rows = np.tile(np.arange(cell.size), 2)
        shares = np.concatenate([1 - onward.ravel(), onward.ravel()])
        shape = (cell.size, len(grid.days) * n_waters)
        self._earlier: Any = csr_array((shares, (rows, np.append(cell, cell + n_waters))), shape)

    def __call__(self, entering: Floats, mortality: Floats) -> Floats:
        # Survival from then until now is exp(H(then) - H(now)), for the cumulative mortality H.
        deaths = self._grid.integral(mortality)
        each_day = (np.log(entering) + deaths).reshape(-1, entering.shape[-1])
        then = (self._earlier @ each_day).reshape(*self.days.shape, -1)
        # In place, as these are the largest arrays of the model.
        then -= deaths
        early = len(self._days_before_grid[0])
        then[:, :early] -= self._days_before_grid * mortality[0]
        return np.einsum("ndw,ndwv->dwv", self.weights, np.exp(then, out=then))


class StagePassage:
    """One stage, which typically lasts `days`, as a chain of so many `classes`.

    Its methods take the animals that enter per day (date, water, variant), and their mortality per
    day (date, 1, variant).
    """

    def __init__(self, grid: SeasonGrid, days: float, classes: float) -> None:
        from scipy.special import gammaincc

        edges = np.linspace(0, _LONGEST_DURATION, _POINTS_OF_DENSITY + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        moulting = -np.diff(gammaincc(classes, classes * edges))
        not_yet_moulted = gammaincc(classes, classes * middles) * np.diff(edges)

        durations, shares = gauss_rule(middles, moulting)
        self._leavers = _Lookback(grid, days * durations, shares)
        ages, spans = gauss_rule(middles, not_yet_moulted)
        self._stayers = _Lookback(grid, days * ages, days * spans)

        # A day of entry is squeezed or stretched by the change in the pace of development since.
        def slowness_at_entry(lookback: _Lookback) -> Floats:
            return np.exp(np.interp(lookback.entered_on, grid.days, grid.log_slowness))

        slowness_now = np.exp(grid.log_slowness)[:, None]
        leavers, stayers = self._leavers, self._stayers
        leavers.weights = leavers.weights * slowness_at_entry(leavers) / slowness_now
        stayers.weights = stayers.weights * slowness_at_entry(stayers) * np.exp(grid.anomalies)

    def leaving(self, entering: Floats, mortality: Floats) -> Floats:
        """The animals that complete the stage, per day."""
        return self._leavers(entering, mortality)

    def present(self, entering: Floats, mortality: Floats) -> Floats:
        """The animals in the stage."""
        return self._stayers(entering, mortality)


def accumulated(grid: SeasonGrid, entering: Floats, mortality: Floats) -> Floats:
    """The stock of those who have entered since the grid's first date, and leave only by death."""
    from scipy.special import exprel

    deaths = np.diff(grid.integral(mortality), axis=0)
    survival = np.exp(-deaths)
    gains = (entering[1:] + entering[:-1]) / 2 * grid.step * exprel(-deaths)
    stock = np.zeros((len(entering), *gains.shape[1:]))
    for date, gain in enumerate(gains):
        stock[date + 1] = stock[date] * survival[date] + gain
    return stock
