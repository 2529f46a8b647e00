"""Spline bases and their wiggliness penalties (Wood 2017, chapter 5)."""

from abc import ABC, abstractmethod

import numpy as np

from vitalrates._arrays import Floats, in_parts

#: A shrinkage spline gives the functions that were free this share of its least penalty.
SHRINKAGE = 0.1
# A P-spline's range is widened by this share at either end.
_MARGIN_OF_RANGE = 0.001
# Values at some points cannot stand for a spline if that map has a larger condition number.
_WORST_CONDITION = np.finfo(float).eps ** -0.66


class Spline(ABC):
    """A basis whose coefficients b have the penalty b' `penalty` b."""

    penalty: Floats
    #: The coefficients of the function that is 1 everywhere, if it is there and unpenalised.
    constant: Floats | None
    #: The number of independent functions that the penalty leaves free.
    free: int

    @abstractmethod
    def __call__(self, x: Floats) -> Floats:
        """The basis functions at `x`, which has one column per variable."""

    def mixtures(self, x: Floats, mix: Floats) -> Floats:
        """For each column of `mix`, that mixture of the functions at `x`, as (mixture, row)."""
        return mix.T @ self(x).T


class CubicSpline(Spline):
    """A natural or cyclic cubic spline whose coefficients are its values at the knots."""

    def __init__(self, knots: Floats, *, cyclic: bool) -> None:
        self._knots = knots
        self._cyclic = cyclic
        gap = np.diff(knots)
        # A cycle's last knot is its first.
        size = len(knots) - 1 if cyclic else len(knots)
        left = np.arange(len(gap))
        right = (left + 1) % size
        # A continuous slope at each knot: bending @ second derivatives = jumps @ values.
        bending, jumps = np.zeros((2, size, size))
        for one, other in ((left, right), (right, left)):
            bending[one, one] += gap / 3
            bending[one, other] += gap / 6
            jumps[one, one] -= 1 / gap
            jumps[one, other] += 1 / gap
        inner = slice(None) if cyclic else slice(1, -1)
        self._second = np.zeros((size, size))
        self._second[inner] = np.linalg.solve(bending[inner, inner], jumps[inner])
        self.penalty = jumps[inner].T @ self._second[inner]
        self.constant = np.ones(size)
        self.free = 1 if cyclic else 2

    def __call__(self, x: Floats) -> Floats:
        """The basis at `x`: periodic, or else straight beyond the outer knots."""
        return self.mixtures(x, np.eye(len(self.penalty))).T

    def mixtures(self, x: Floats, mix: Floats) -> Floats:
        """See `Spline.mixtures`.

        A function is its value at the first knot, plus what it rises in each gap up to x. That rise
        is a cubic in the share u of the gap that lies below x.
        """
        knots = self._knots
        at = x[:, 0]
        if self._cyclic:
            at = knots[0] + (at - knots[0]) % (knots[-1] - knots[0])
        rises = mix.T @ self._rises()
        values = np.empty((len(rises), len(at)))
        for rows in in_parts(len(at), width=rises.shape[1]):
            np.matmul(rises, self._powers_of_shares(at[rows]), out=values[:, rows])
        return values

    def _powers_of_shares(self, at: Floats) -> Floats:
        """One row each for 1, the distances before and beyond the knots, and u, u², u³ by gap."""
        knots = self._knots
        powers = np.empty((3 * len(knots), len(at)))
        powers[0] = 1
        np.minimum(at - knots[0], 0, out=powers[1])
        np.maximum(at - knots[-1], 0, out=powers[2])
        share, square, cube = powers[3:].reshape(3, len(knots) - 1, len(at))
        np.subtract(at, knots[:-1, None], out=share)
        share *= 1 / np.diff(knots)[:, None]
        share.clip(0, 1, out=share)
        np.multiply(share, share, out=square)
        np.multiply(square, share, out=cube)
        return powers

    def _rises(self) -> Floats:
        """What each function takes of `_powers_of_shares`.

        Over a gap h, from a value f₀ and second derivative f₀'' to f₁ and f₁'', it rises by

            (f₁ - f₀ - h² (2 f₀'' + f₁'') / 6) u + h² f₀'' u² / 2 + h² (f₁'' - f₀'') u³ / 6.
        """
        gap = np.diff(self._knots)[:, None]
        at_knots = np.arange(len(self._knots)) % len(self.penalty)
        values, second = np.eye(len(self.penalty))[at_knots], self._second[at_knots]
        quadratic = gap**2 * second[:-1] / 2
        cubic = gap**2 * (second[1:] - second[:-1]) / 6
        linear = values[1:] - values[:-1] - quadratic - cubic
        slope_before = linear[0] / gap[0]
        slope_beyond = (linear[-1] + 2 * quadratic[-1] + 3 * cubic[-1]) / gap[-1]
        return np.vstack([values[0], slope_before, slope_beyond, linear, quadratic, cubic]).T


class PSpline(Spline):
    """B-splines on even knots, with a penalty on differences of their coefficients.

    The pieces have the degree `basis_order` + 1, so that 2 gives a cubic spline.
    """

    def __init__(
        self, low: float, high: float, k: int, basis_order: int, penalty_order: int
    ) -> None:
        self._degree = basis_order + 1
        margin = _MARGIN_OF_RANGE * (high - low)
        gap = (high - low + 2 * margin) / (k - self._degree)
        self._knots = low - margin + gap * np.arange(-self._degree, k + 1)
        differences = np.diff(np.eye(k), penalty_order, axis=0)
        self.penalty = differences.T @ differences
        self.constant = np.ones(k) if penalty_order else None
        self.free = penalty_order

    def __call__(self, x: Floats) -> Floats:
        """The basis at `x`, straight beyond its range."""
        from scipy.interpolate import BSpline

        k = len(self.penalty)
        basis = BSpline(self._knots, np.eye(k), self._degree)
        inside = np.clip(x[:, 0], self._knots[self._degree], self._knots[k])
        return basis(inside) + (x - inside[:, None]) * basis(inside, nu=1)


class Recombined(Spline):
    """A spline whose functions are mixtures of another's: one for each column of `mix`."""

    def __init__(self, spline: Spline, mix: Floats, constant: Floats | None, free: int) -> None:
        self._spline = spline
        self._mix = mix
        self.penalty = mix.T @ spline.penalty @ mix
        self.constant = constant
        self.free = free

    def __call__(self, x: Floats) -> Floats:
        """The basis at `x`."""
        return self._spline.mixtures(x, self._mix).T

    def mixtures(self, x: Floats, mix: Floats) -> Floats:
        """See `Spline.mixtures`."""
        return self._spline.mixtures(x, self._mix @ mix)


def orthogonal_to(vector: Floats) -> Floats:
    """Orthonormal columns that span all that is orthogonal to `vector`."""
    return np.linalg.qr(vector[:, None], mode="complete")[0][:, 1:]


def by_values(spline: Spline, points: Floats) -> Spline:
    """The same spline, with its values at `points` as the coefficients if they determine it."""
    values = spline(points[:, None])
    if np.linalg.cond(values) > _WORST_CONDITION:
        return spline
    constant = None if spline.constant is None else np.ones(len(points))
    return Recombined(spline, np.linalg.inv(values), constant, spline.free)


def summing_to_zero(spline: Spline, x: Floats) -> Spline:
    """The part of a spline whose values at `x` sum to zero."""
    allowed = orthogonal_to(spline(x).mean(axis=0))
    return Recombined(spline, allowed, constant=None, free=max(spline.free - 1, 0))


def shrunk(spline: Spline, spared: Floats, shares: Floats) -> Spline:
    """With a penalty on the functions that were `spared`, so that smoothing can remove the term.

    Those are orthonormal columns of coefficients. Each gets its share of the least eigenvalue that
    was above zero, as mgcv's help pages describe.
    """
    least = np.linalg.eigvalsh(spline.penalty)[spline.free]
    result = Recombined(spline, np.eye(len(spared)), constant=None, free=0)
    result.penalty += spared * (least * shares) @ spared.T
    return result


def shrunk_cubic(spline: CubicSpline, knots: Floats) -> Spline:
    """Mgcv's ``cs``, in which one straight line is shrunk ten times as much as the other.

    One line is zero at the first knot, and the other is orthogonal to it. In mgcv, rounding decides
    which is shrunk more. Here it is always the first.
    """
    lines = np.linalg.qr(np.column_stack([knots - knots[0], np.ones(len(knots))]))[0]
    return shrunk(spline, lines, np.array([SHRINKAGE, SHRINKAGE**2]))
