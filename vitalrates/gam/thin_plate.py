"""Thin-plate regression splines (Wood 2003)."""

from collections.abc import Callable
from itertools import product

import numpy as np

from vitalrates._arrays import Floats, Ints, in_parts
from vitalrates.formula.smooths import SECOND_ORDER
from vitalrates.gam.eigenpairs import leading_eigenpairs
from vitalrates.gam.knots import knot_positions
from vitalrates.gam.splines import SHRINKAGE, Recombined, Spline, shrunk

# Many values find their place among the points of a curve by a grid.
_FEWEST_FOR_GRID = 8000
_GRID_CELLS = 32_768
_POINTS_IN_RUN = 25


class ThinPlate(Spline):
    """A thin-plate regression spline, whose penalty is on the derivatives of some `order`.

    The full spline has a radial function at every distinct point. It is cut down to the `k`
    eigenvectors of largest magnitude of the matrix of those functions.
    """

    _order = SECOND_ORDER

    def __init__(self, distinct: Floats, centre: Floats, k: int, order: int) -> None:
        self._order = order
        self._centre = centre
        self._points = distinct[knot_positions(len(distinct))] - centre
        polynomials = self._polynomials(self._points)
        self.free = polynomials.shape[1]
        values, vectors = leading_eigenpairs(
            self._at_own_points(), len(polynomials), k, are_distinct=self._is_cubic_curve
        )
        # The radial part must be orthogonal to the polynomials that go unpenalised. With the
        # eigenvalues ascending, this QR decomposition gives the functions that mgcv has.
        allowed = np.linalg.qr(vectors.T @ polynomials, mode="complete")[0][:, self.free :]
        self._weights = vectors @ allowed
        self.penalty = np.zeros((k, k))
        self.penalty[self.free :, self.free :] = allowed.T @ (values[:, None] * allowed)
        self.constant = np.eye(k)[0]

    def _polynomials(self, x: Floats) -> Floats:
        """Those of a degree below the order, with the first variable's power changing fastest."""
        every = (powers[::-1] for powers in product(range(self._order), repeat=x.shape[1]))
        low_enough = [powers for powers in every if sum(powers) < self._order]
        polynomials = np.ones((len(x), len(low_enough)), order="F")
        for polynomial, powers in zip(polynomials.T, low_enough, strict=True):
            for variable, power in zip(x.T, powers, strict=True):
                polynomial *= variable**power
        return polynomials

    @property
    def _is_cubic_curve(self) -> bool:
        return self._points.shape[1] == 1 and self._order == SECOND_ORDER

    def _at_own_points(self) -> Callable[[Floats], Floats]:
        """A function from weights on the points to their sum of radial functions at the points."""
        if self._is_cubic_curve:
            return _cubic_distance_sum(self._points[:, 0])
        radial = self._radial(self._points)
        return lambda weights: radial @ weights

    def _radial(self, x: Floats) -> Floats:
        """Each point's radial function at `x`, as (row, point).

        For d variables and the order m, that at a distance r is ± r^(2m - d), times log r² if d is
        even. The sign makes the penalty positive.
        """
        d = x.shape[1]
        squared = sum((x[:, [axis]] - self._points[:, axis]) ** 2 for axis in range(d))
        radial = squared ** (self._order - d / 2)
        sign = (-1) ** (self._order - d // 2)
        if d % 2 == 0:
            radial *= np.log(np.maximum(squared, np.finfo(float).tiny))
            sign = -sign
        return radial if sign > 0 else -radial

    def __call__(self, x: Floats) -> Floats:
        """The basis at `x`: polynomials first, then the penalised functions."""
        return self.mixtures(x, np.eye(len(self.penalty))).T

    def mixtures(self, x: Floats, mix: Floats) -> Floats:
        """See `Spline.mixtures`."""
        x = x - self._centre
        of_polynomials, weights = mix[: self.free], self._weights @ mix[self.free :]
        if self._is_cubic_curve:
            points = self._points[:, 0]
            return _piecewise(x[:, 0], points, _cubic_pieces(points, weights, of_polynomials))
        values = of_polynomials.T @ self._polynomials(x).T
        for rows in in_parts(len(x), width=len(self._points)):
            values[:, rows] += (self._radial(x[rows]) @ weights).T
        return values


def standardised(plate: ThinPlate, x: Floats) -> Spline:
    """The same spline, with functions whose mean squares at `x` are 1."""
    sizes = np.sqrt(np.mean(plate(x) ** 2, axis=0))
    scaling = np.diag(1 / np.where(sizes > 0, sizes, 1))
    return Recombined(plate, scaling, plate.constant, plate.free)


def shrunk_thin_plate(plate: ThinPlate, x: Floats) -> Spline:
    """Mgcv's ``ts``: the standardised polynomials are penalised too, all alike."""
    spline = standardised(plate, x)
    polynomials = np.eye(len(spline.penalty), spline.free)
    return shrunk(spline, polynomials, np.full(spline.free, SHRINKAGE))


def _expanded_cubes(points: Floats) -> Floats:
    """What multiplies 1, x, x² and x³ in (x - point)³, as (power, point)."""
    return np.array(
        [-points * points * points, 3 * points * points, -3 * points, np.ones_like(points)]
    )


def _powers(x: Floats) -> Floats:
    return np.array([np.ones_like(x), x, x * x, x * x * x])


def _cubic_distance_sum(points: Floats) -> Callable[[Floats], Floats]:
    """Sums of weight × |x - point|³ over sorted points, with x at each of them, in little time.

    The points go in runs. Within x's own run, the cubes are summed as they are. Those of another
    run are expanded in powers of x, and added if it lies below, or subtracted if above.
    """
    n_points = len(points)
    n_runs = -(-n_points // _POINTS_IN_RUN)
    # The last run is filled up with points that have no weight.
    runs = np.pad(points, (0, n_runs * _POINTS_IN_RUN - n_points), "edge").reshape(n_runs, -1)
    distances = np.abs(runs[:, :, None] - runs[:, None])
    within = distances * distances * distances
    expanded = _expanded_cubes(runs).swapaxes(0, 1)
    powers = np.moveaxis(_powers(runs), 0, 2)
    below_or_above = np.sign(np.subtract.outer(range(n_runs), range(n_runs)), dtype=float)

    def apply(weights: Floats) -> Floats:
        by_run = np.zeros((n_runs, _POINTS_IN_RUN, weights.size // n_points))
        by_run.ravel()[: weights.size] = weights.ravel()
        of_others = below_or_above @ (expanded @ by_run).reshape(n_runs, -1)
        sums = within @ by_run + powers @ of_others.reshape(n_runs, 4, -1)
        return sums.reshape(runs.size, -1)[:n_points]

    return apply


def _cubic_pieces(points: Floats, weights: Floats, line: Floats) -> Floats:
    """Such sums plus a straight `line`, for any x, as (power, sum, piece).

    There is one cubic for each number of points below x. Passing a point turns its cube's sign.
    """
    cubes = _expanded_cubes(points)
    pieces = np.empty((4, weights.shape[1], len(points) + 1))
    pieces[:, :, 0] = -cubes @ weights
    pieces[:2, :, 0] += line
    np.multiply(2 * cubes[:, None], weights.T.copy(), out=pieces[:, :, 1:])
    return np.cumsum(pieces, axis=2, out=pieces)


def _piecewise(x: Floats, points: Floats, pieces: Floats) -> Floats:
    """Each x's own piece at that x, as (sum, row)."""
    piece = _n_below(x, points)
    values = np.empty((pieces.shape[1], len(x)))
    for rows in in_parts(len(x), width=2 * len(values)):
        by_horner = pieces[-1].take(piece[rows], axis=1, mode="clip")
        for of_power in pieces[-2::-1]:
            by_horner *= x[rows]
            by_horner += of_power.take(piece[rows], axis=1, mode="clip")
        values[:, rows] = by_horner
    return values


def _n_below(x: Floats, points: Floats) -> Ints:
    """How many of the sorted `points` lie below each x.

    A fine grid tells that at once, except for an x whose cell holds a point.
    """
    if len(x) < _FEWEST_FOR_GRID:
        return np.searchsorted(points, x)

    def cell_of(values: Floats) -> Ints:
        share = (values - points[0]) / (points[-1] - points[0])
        return (np.fmin(np.fmax(share, 0), 1) * _GRID_CELLS).astype(int)

    in_cell = np.bincount(cell_of(points))
    cells = cell_of(x)
    below = np.cumsum(in_cell)[cells]
    unsure = np.flatnonzero(in_cell[cells])
    below[unsure] = np.searchsorted(points, x[unsure])
    return below
