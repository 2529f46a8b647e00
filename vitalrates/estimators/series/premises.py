"""Whether the counts are on the model's scale, and hold the resting animals that it was told of.

Either mistake is taken up by some stage's mortality, and need leave no pattern in the residuals.
So each premise is set free in turn, and the fit is made again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.estimators.core.few_rows import least_squares_in_few_rows
from vitalrates.estimators.series.information import covariance_of, jacobian
from vitalrates.estimators.series.model import Misfit
from vitalrates.estimators.series.scatter import ResidualScatter

# A premise fails if freeing it improves the fit by more than chance would at this level,
_LEVEL = 0.99
# and if it is then off by this much: in the log of the scale, or in the share of resting animals.
_NOTABLE_LOG_SCALE, _NOTABLE_SHARE = 0.3, 0.05
_WIDEST_LOG_SCALE = 20.0
_TOLERANCE = 1e-3
_MOST_EVALUATIONS = 25
_DERIVATIVE_STEP = 1e-6


class FittedMortality(NamedTuple):
    """A finished fit of the mortality's parameters, and what it takes to make it again."""

    #: From the parameters to each stage's mortality at each step.
    mortality_at: Callable[[Floats], list[Floats]]
    values: Floats
    log_scale: float
    first_guess: Floats
    bounds: tuple[Floats, Floats]
    #: Q, for a penalty |Q θ|² on the parameters.
    penalty_root: Floats


class Freed(NamedTuple):
    """What the counts say of a premise that is set free."""

    #: The log of the scale, or the share of the resting animals that is counted.
    value: float
    #: By how much the sum of squares falls, or 0 if that could be chance or is of no account.
    gain: float


class _FreedFit:
    """Its parameters are the log of the scale, the share of resting animals, and the fit's own."""

    SCALE, SHARE = 0, 1

    def __init__(self, misfit: Misfit, fit: FittedMortality, free: list[int]) -> None:
        self._misfit, self._fit = misfit, fit
        self._fitted = np.array([fit.log_scale, misfit.share_resting, *fit.values])
        # The premises come last, so that the model is not solved again for them.
        self._free = [*range(2, len(self._fitted)), *free]

    def _all(self, free_values: Floats) -> Floats:
        values = self._fitted.copy()
        values[self._free] = free_values
        return values

    def _residuals(self, free_values: Floats) -> Floats:
        """Those of the counts, and then those of the penalty."""
        log_scale, share, *own = self._all(free_values)
        mortality = self._fit.mortality_at(np.array(own))
        counts = self._misfit.residuals(mortality, log_scale, share_resting=share)
        return np.append(counts, self._fit.penalty_root @ own)

    def _search(self) -> tuple[Floats, Floats]:
        """The best free values, and the steps by which derivatives are found."""
        misfit, fit = self._misfit, self._fit
        matched = misfit.matching_log_scale(fit.mortality_at(fit.first_guess))
        low = np.array([min(matched, 0) - _WIDEST_LOG_SCALE, 0, *fit.bounds[0]])[self._free]
        high = np.array([max(matched, 0) + _WIDEST_LOG_SCALE, 1, *fit.bounds[1]])[self._free]
        # A wrong premise can drive rates to their bounds, from where no search returns.
        afresh = np.array([matched, 1 - misfit.share_resting, *fit.first_guess])
        starts = [self._fitted[self._free], afresh[self._free]]
        start = min(starts, key=lambda values: float(np.sum(self._residuals(values) ** 2)))
        steps = _DERIVATIVE_STEP * (high - low)
        best = least_squares_in_few_rows(
            self._residuals,
            lambda at: jacobian(self._residuals, at, steps),
            np.clip(start, low, high),
            bounds=(low, high),
            method="dogbox",
            x_scale="jac",
            ftol=_TOLERANCE,
            max_nfev=_MOST_EVALUATIONS,
        )
        return best.x, steps

    def freed(self, premise: int, notable: float) -> Freed:
        """The `premise` at its best, and what that gains if it lies a `notable` way off."""
        from scipy.special import stdtrit

        best, steps = self._search()
        before, after = self._residuals(self._fitted[self._free]), self._residuals(best)
        value = float(self._all(best)[premise])
        gain = float(before @ before - after @ after)
        if gain <= 0 or abs(value - self._fitted[premise]) < notable:
            return Freed(value, 0.0)
        counts = slice(np.count_nonzero(self._misfit.was_counted))
        derivatives = jacobian(self._residuals, best, steps)
        inverse = covariance_of(derivatives.T @ derivatives)
        # The sign of the design makes no difference to any variance.
        scatter = ResidualScatter.of(self._misfit, after[counts], derivatives[counts], inverse)
        change = (before - after)[counts]
        variance, dof = scatter.variance_along(change / np.linalg.norm(change))
        is_clear = gain > variance[0] * stdtrit(dof[0], (1 + _LEVEL) / 2) ** 2
        return Freed(value, gain if is_clear else 0.0)


def freed_scale(misfit: Misfit, fit: FittedMortality) -> Freed:
    """For a fit that took the counts to be on the model's scale."""
    return _FreedFit(misfit, fit, [_FreedFit.SCALE]).freed(_FreedFit.SCALE, _NOTABLE_LOG_SCALE)


def freed_resting(misfit: Misfit, fit: FittedMortality, *, fit_scale: bool) -> Freed:
    """For a fit that took the oldest stage's counts to hold all of the resting animals, or none."""
    free = [_FreedFit.SHARE, _FreedFit.SCALE] if fit_scale else [_FreedFit.SHARE]
    return _FreedFit(misfit, fit, free).freed(_FreedFit.SHARE, _NOTABLE_SHARE)
