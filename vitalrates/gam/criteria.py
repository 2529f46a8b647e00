"""GCV and REML scores, with exact derivatives by the log smoothing parameters.

Notation: β holds the coefficients, S_m is the m-th penalty times its smoothing parameter λ_m, S is
their sum, and A = (X'WX + S)⁻¹. Derivatives are by ρ_m = log λ_m, and all follow from

    dA/dρ_m = -A S_m A    and    dβ/dρ_m = -A S_m β

(Wood 2004, 2011). δ_mk is 1 if m = k, and else 0. Both scores are on the scale of a deviance, so
that one tolerance suits any data.

Index letters are those of `system`, with m and k for smoothing parameters.
"""

from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.gam.system import Moments, PenalisedFits
from vitalrates.gam.traces import Traces

# Sums of squares below this share of the total are rounding; adding it lets exact data converge.
_ROUNDING = 1e-11


class Quadratic(NamedTuple):
    """A function's value (b), gradient (b, m) and Hessian (b, m, k) for each data set."""

    value: Floats
    gradient: Floats
    hessian: Floats

    def log(self, times: Floats) -> "Quadratic":
        """`times` the logarithm; NaN where the value is not above zero.

        (log f)' = f' / f, and (log f)'' = f'' / f - (f' / f)².
        """
        value = np.where(self.value > 0, self.value, np.nan)
        gradient = self.gradient / value[:, None]
        hessian = self.hessian / value[:, None, None] - gradient[:, :, None] * gradient[:, None]
        return Quadratic(
            times * np.log(value), times[:, None] * gradient, times[:, None, None] * hessian
        )

    def plus(self, other: "Quadratic") -> "Quadratic":
        """The sum of two functions."""
        return Quadratic(
            self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian
        )

    def take(self, chosen: Ints) -> "Quadratic":
        """Some of the data sets."""
        return Quadratic(self.value[chosen], self.gradient[chosen], self.hessian[chosen])


class _PenaltyEffects(NamedTuple):
    """What each penalty does to the coefficients. All are (b, p, m)."""

    #: The diagonal of S_m.
    penalties: Floats
    #: S_m β.
    pulls: Floats
    #: A S_m β, which is -dβ/dρ_m.
    shrinkages: Floats


class Evaluation(NamedTuple):
    """The fit of each data set at some smoothing."""

    score: Quadratic
    #: The shared ones, and how much each falls by each log smoothing parameter (b, q, m).
    coefficients: Floats
    shrinkages: Floats
    #: The residual variance, RSS / (n - edf).
    scale: Floats


class Criterion(NamedTuple):
    """The score that chooses smoothing, ``"GCV"`` or ``"REML"``, for a batch of data sets."""

    name: str
    moments: Moments
    #: The diagonals of the penalties (b, q + i, m): the shared columns, then the local ones.
    penalties: Floats

    def take(self, chosen: Ints) -> "Criterion":
        """Some of the data sets."""
        return Criterion(self.name, self.moments.take(chosen), self.penalties[chosen])

    def fits(self, log_smoothing: Floats) -> PenalisedFits:
        """The fits at these log smoothing parameters (b, m)."""
        total = (self.penalties @ np.exp(log_smoothing)[:, :, None])[:, :, 0]
        q = self.moments.pinned.shape[1]
        return PenalisedFits(self.moments, total[:, :q], total[:, q:])

    def at(self, log_smoothing: Floats) -> Evaluation:
        """The scores at these log smoothing parameters (b, m)."""
        moments = self.moments
        fits = self.fits(log_smoothing)
        penalties = self.penalties * np.exp(log_smoothing)[:, None]
        effects = _effects(fits, penalties)
        traces = Traces(fits, penalties)
        first = traces.first()
        # The edf are p - tr(A S), for p coefficients.
        freedom = moments.n - _n_coefficients(moments) + first.sum(axis=1)
        if self.name == "GCV":
            score = _gcv(fits, effects, _residual_freedom(freedom, first, traces))
        else:
            score = _reml(fits, effects, _log_determinants(fits, penalties, first, traces))
        return Evaluation(
            score,
            coefficients=fits.coefficients[:, : fits.q],
            shrinkages=effects.shrinkages[:, : fits.q],
            scale=fits.residual_squares / freedom,
        )


def _n_coefficients(moments: Moments) -> Floats:
    n_local = moments.copies.sum(axis=1) * moments.local.shape[1]
    return n_local + (~moments.pinned).sum(axis=1)


def _effects(fits: PenalisedFits, penalties: Floats) -> _PenaltyEffects:
    in_all_blocks = np.repeat(penalties[:, fits.q :], fits.moments.copies.shape[1], axis=1)
    penalties = np.concatenate([penalties[:, : fits.q], in_all_blocks], axis=1)
    pulls = penalties * fits.coefficients[:, :, None]
    return _PenaltyEffects(penalties, pulls, shrinkages=fits.solve(pulls))


def _gcv(fits: PenalisedFits, effects: _PenaltyEffects, freedom: Quadratic) -> Quadratic:
    """The score n log RSS - 2 n log(n - edf)."""
    n = fits.moments.n
    return _residual_squares(fits, effects).log(times=n).plus(freedom.log(times=-2 * n))


def _reml(fits: PenalisedFits, effects: _PenaltyEffects, log_determinants: Quadratic) -> Quadratic:
    """Minus twice the restricted log likelihood, with the scale profiled out.

    For M unpenalised columns it is (n - M) log(RSS + β'Sβ) + log|X'WX + S| - log|S|₊.
    """
    unpenalised: Mask = (fits.shared_penalty == 0) & ~fits.moments.pinned
    freedom = fits.moments.n - unpenalised.sum(axis=1)
    return _penalised_squares(fits, effects).log(times=freedom).plus(log_determinants)


def _log_determinants(
    fits: PenalisedFits, penalties: Floats, first_traces: Floats, traces: Traces
) -> Quadratic:
    """The difference log|X'WX + S| - log|S|₊, where |S|₊ leaves out the unpenalised columns.

    Gradient: tr(A S_m) - tr(S⁻ S_m).
    Hessian: δ_mk gradient_m - tr(A S_m A S_k) + tr(S⁻ S_m S⁻ S_k).

    A local column has one penalty, so it adds a constant to the gradient of log|S|₊ and nothing
    to its Hessian.
    """
    total = np.where(fits.shared_penalty > 0, fits.shared_penalty, 1)
    n_blocks = fits.moments.copies.sum(axis=1)
    log_det_penalty = np.log(total).sum(axis=1) + n_blocks * np.log(fits.local_penalty).sum(axis=1)

    # The diagonal of S⁻ S_m: each parameter's share in the penalty on a shared column.
    shares = penalties[:, : fits.q] / total[:, :, None]
    varying_gradient = first_traces - shares.sum(axis=1)
    local_ranks = n_blocks[:, None] * (penalties[:, fits.q :] > 0).sum(axis=1)
    return Quadratic(
        value=fits.log_det - log_det_penalty,
        gradient=varying_gradient - local_ranks,
        hessian=_plus_diagonal(shares.mT @ shares - traces.second(), varying_gradient),
    )


def _residual_squares(fits: PenalisedFits, effects: _PenaltyEffects) -> Quadratic:
    """RSS. With u_m = A S_m β, and u their sum, its derivatives are as follows.

    Gradient: 2 u' S_m β.
    Hessian: δ_mk gradient_m + 2 [(S_m β - S u_m)' u_k - u' S_m u_k - u' S_k u_m].
    """
    penalties, pulls, shrinkages = effects
    whole_shrinkage = shrinkages @ np.ones((shrinkages.shape[2], 1))
    gradient = 2 * (whole_shrinkage.mT @ pulls)[:, 0]
    through_data = (pulls - fits.penalty[:, :, None] * shrinkages).mT @ shrinkages
    through_penalty = (penalties * whole_shrinkage).mT @ shrinkages
    hessian = _plus_diagonal(2 * (through_data - through_penalty - through_penalty.mT), gradient)
    return Quadratic(fits.residual_squares + _rounding(fits.moments), gradient, hessian)


def _residual_freedom(freedom: Floats, first_traces: Floats, traces: Traces) -> Quadratic:
    """The residual degrees of `freedom`, n - edf, with their derivatives.

    Gradient: tr(A S_m) - tr(A S_m A S).
    Hessian: δ_mk gradient_m - 2 tr(A S_m A S_k) + 2 tr(A S_m A S_k A S).
    """
    second = traces.second()
    gradient = first_traces - second.sum(axis=1)
    return Quadratic(freedom, gradient, _plus_diagonal(2 * (traces.third() - second), gradient))


def _penalised_squares(fits: PenalisedFits, effects: _PenaltyEffects) -> Quadratic:
    """RSS + β'Sβ.

    Gradient: β' S_m β.
    Hessian: δ_mk gradient_m - 2 β' S_m A S_k β.
    """
    gradient = (fits.coefficients[:, None] @ effects.pulls)[:, 0]
    hessian = _plus_diagonal(-2 * (effects.pulls.mT @ effects.shrinkages), gradient)
    return Quadratic(fits.penalised_squares + _rounding(fits.moments), gradient, hessian)


def _rounding(moments: Moments) -> Floats:
    response_squares = moments.shared[:, -1, -1]
    return _ROUNDING * response_squares


def _plus_diagonal(matrices: Floats, values: Floats) -> Floats:
    """Each data set's matrix, with its `values` added to the diagonal in place."""
    np.einsum("bmm->bm", matrices)[:] += values
    return matrices
