"""Newton's method for the log smoothing parameters, on a batch of data sets at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.gam.criteria import Criterion, Evaluation, Quadratic

# Cross-products that are evaluated at once. That takes about ten times as many numbers, which
# should stay in the processor's cache.
_CELLS_AT_ONCE = 130_000
_MOST_STEPS = 200
# In log smoothing, along any one axis of the Hessian.
_LONGEST_STEP = 3.0
_LEAST_CURVATURE = 1e-12
# Where the score curves downwards, as at the edge of a plateau, far more may lie beyond than a step
# promises. Its promise is multiplied by this.
_BEYOND_PLATEAU = 100
# A step that has been halved to this share has met rounding, not a slope. The search has converged
# all the same if the step promised less than this fall, in units of deviance.
_STALLED_DAMPING = 1e-3
_NEGLIGIBLE_FALL = 0.1
# Past these ratios of penalty to data, a term is as good as free, or as good as gone. The lower
# one also keeps a random effect from becoming aliased with the intercept.
_WEAKEST = 1e-8
_STRONGEST = 1e9
# A score within this much of the optimum is close to it, in units of deviance.
_NEAR_OPTIMUM = 0.25
# Towards a plateau, the derivative of a coefficient times this step is all the change that is left.
_LONGEST_FORETOLD = 1.0
# A step in a log variance is only foretold if it is shorter than this. One on a plateau never is.
_SHORT_STEP = 0.2
# Other minima are sought from this far to either side of the neutral start, in log smoothing.
_OTHER_STARTS = (-4.0, 4.0)
# One must be better by this much, in units of deviance, to count as another.
_CLEARLY_BETTER = 0.01


class Range(NamedTuple):
    """Bounds on the log smoothing parameters, and a place to start. All are (b, m)."""

    low: Floats
    start: Floats
    high: Floats

    def take(self, chosen: Ints) -> "Range":
        """Some of the data sets."""
        return Range(self.low[chosen], self.start[chosen], self.high[chosen])


class Optimum(NamedTuple):
    """Where the search ended, for each data set."""

    log_smoothing: Floats
    score: Floats
    #: See `Evaluation`.
    coefficients: Floats
    scale: Floats
    converged: Mask
    #: The first point of the search that came close in score. The optimum itself may lie on a
    #: plateau, such as a variance of zero, that a search of resampled data could never leave. This
    #: point is near it, yet still on a slope.
    approach: Floats


def search_range(criterion: Criterion) -> Range:
    """The range for each data set, from how each penalty compares with the data.

    A column's penalty balances its data at log λ = log(its sum of squares / its penalty). The
    neutral start is the mean of that.
    """
    moments, penalties = criterion.moments, criterion.penalties
    local = np.einsum("biig->bi", moments.local) / moments.copies.shape[1]
    shared = moments.shared.diagonal(axis1=1, axis2=2)[:, :-1]
    squares = np.concatenate([shared, local], axis=1)[:, :, None]
    used = (penalties > 0) & (squares > 0)
    balance = np.log(np.divide(squares, penalties, out=np.ones(used.shape), where=used))
    # A parameter without any data balances at 0.
    used |= ~used.any(axis=1, keepdims=True)
    return Range(
        low=balance.min(axis=1, where=used, initial=np.inf) + np.log(_WEAKEST),
        start=balance.mean(axis=1, where=used),
        high=balance.max(axis=1, where=used, initial=-np.inf) + np.log(_STRONGEST),
    )


def _newton_steps(at: Floats, score: Quadratic, bounds: Range) -> tuple[Floats, Floats]:
    """Downhill steps that leave parameters at a bound alone, and the fall that they promise.

    Along each eigenvector of the Hessian, the step is -slope / |curvature|. Taking the size of the
    curvature turns a step towards a saddle into one away from it.
    """
    held_low = (at <= bounds.low) & (score.gradient > 0)
    held_high = (at >= bounds.high) & (score.gradient < 0)
    held = held_low | held_high
    gradient = np.where(held, 0, score.gradient)
    hessian = np.where(held[:, :, None] | held[:, None], 0, score.hessian)

    curvatures, axes = np.linalg.eigh(hessian)
    slopes = (gradient[:, None] @ axes)[:, 0]
    lengths = slopes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE)
    lengths = np.clip(lengths, -_LONGEST_STEP, _LONGEST_STEP)
    steps = -(axes @ lengths[:, :, None])[:, :, 0]
    falls = slopes * lengths * np.where(curvatures < 0, _BEYOND_PLATEAU, 1)
    return np.where(held, 0, steps), falls.sum(axis=1)


def _evaluated(criterion: Criterion, chosen: Ints, log_smoothing: Floats) -> Evaluation:
    """The `chosen` data sets, a few at a time."""
    n_parts = min(len(chosen), 1 + len(chosen) * criterion.moments.cells_in_each // _CELLS_AT_ONCE)
    if n_parts == 1:
        are_all = len(chosen) == len(criterion.penalties)
        return (criterion if are_all else criterion.take(chosen)).at(log_smoothing)
    parts = np.array_split(np.arange(len(chosen)), n_parts)
    evaluations = [criterion.take(chosen[part]).at(log_smoothing[part]) for part in parts]
    scores, *others = zip(*evaluations, strict=True)
    score = Quadratic(*map(np.concatenate, zip(*scores, strict=True)))
    return Evaluation(score, *map(np.concatenate, others))


class _Descent:
    """The best point so far in each data set, and the share of a Newton step to try from it."""

    def __init__(self, criterion: Criterion, bounds: Range) -> None:
        self._criterion = criterion
        self._bounds = bounds
        self.at = bounds.start.copy()
        first = _evaluated(criterion, np.arange(len(self.at)), self.at)
        self.score, self.coefficients, self._shrinkages, self.scale = first
        self.damping = np.ones(len(self.at))
        self._path = [(self.score.value.copy(), self.at.copy())]

    def try_steps(self, active: Ints, steps: Floats) -> None:
        """Take those `steps` that lower the score. The others will be tried at half the length."""
        damping = self.damping[active]
        trial = self.at[active] + damping[:, None] * steps
        trial = trial.clip(self._bounds.low[active], self._bounds.high[active])
        score, *fitted = _evaluated(self._criterion, active, trial)

        better = score.value < self.score.value[active]
        moved = active[better]
        kept = (self.at, self.coefficients, self._shrinkages, self.scale, *self.score)
        for old, new in zip(kept, (trial, *fitted, *score), strict=True):
            old[moved] = new[better]
        self.damping[active] = np.where(better, np.minimum(2 * damping, 1), damping / 2)
        self._path.append((self.score.value.copy(), self.at.copy()))

    def foretell(self, chosen: Ints, steps: Floats) -> None:
        """Take `steps` without a fit: the coefficients move along their derivatives."""
        steps = steps.clip(-_LONGEST_FORETOLD, _LONGEST_FORETOLD)
        end = (self.at[chosen] + steps).clip(self._bounds.low[chosen], self._bounds.high[chosen])
        moved = (end - self.at[chosen])[:, :, None]
        self.coefficients[chosen] -= (self._shrinkages[chosen] @ moved)[:, :, 0]
        self.at[chosen] = end

    def approach(self) -> Floats:
        """See `Optimum`."""
        scores, points = map(np.array, zip(*self._path, strict=True))
        first_close = np.argmax(scores < self.score.value + _NEAR_OPTIMUM, axis=0)
        return points[first_close, np.arange(len(first_close))]


class LastStep(NamedTuple):
    """Lets a search end early, by foretelling the step that starts close to the optimum."""

    #: Which parameters stand for variances. They are reported, so they must be near their end.
    variances: Sequence[int]

    def is_near(self, steps: Floats, fall: Floats) -> Mask:
        """For each data set, whether this is that step."""
        longest_of_variance = np.abs(steps[:, self.variances]).max(axis=1, initial=0)
        return (fall < _NEAR_OPTIMUM) & (longest_of_variance < _SHORT_STEP)


def minimise(
    criterion: Criterion, bounds: Range, tolerance: Floats, last_step: LastStep | None = None
) -> Optimum:
    """Descend from the start until a step promises to lower the score by under `tolerance` (b)."""
    descent = _Descent(criterion, bounds)
    converged = np.zeros(len(tolerance), dtype=bool)
    active = np.flatnonzero(np.isfinite(descent.score.value))
    for _ in range(_MOST_STEPS):
        score = descent.score.take(active)
        steps, fall = _newton_steps(descent.at[active], score, bounds.take(active))
        arrived = fall < tolerance[active]
        if last_step is not None:
            is_near = last_step.is_near(steps, fall) & (descent.damping[active] == 1)
            descent.foretell(active[is_near], steps[is_near])
            arrived |= is_near
        stalled = descent.damping[active] < _STALLED_DAMPING
        converged[active] = arrived | (stalled & (fall < _NEGLIGIBLE_FALL))
        going_on = ~(arrived | stalled)
        if not going_on.any():
            break
        active = active[going_on]
        descent.try_steps(active, steps[going_on])
    return Optimum(
        log_smoothing=descent.at,
        score=descent.score.value,
        coefficients=descent.coefficients,
        scale=descent.scale,
        converged=converged,
        approach=descent.approach(),
    )


def best_of_minima(
    criterion: Criterion, bounds: Range, tolerance: Floats, doubtful: Sequence[int]
) -> Optimum:
    """Each data set's minimum, sought again from both sides of each `doubtful` parameter.

    The score of a shrinkage spline often has two minima: with a curve, and with little but a line.
    GCV is not searched again, since its lowest minimum is often one that overfits.
    """
    best = minimise(criterion, bounds, tolerance)
    if criterion.name == "GCV":
        return best
    for parameter in doubtful:
        for shift in _OTHER_STARTS:
            start = best.log_smoothing.copy()
            start[:, parameter] = bounds.start[:, parameter] + shift
            other = minimise(criterion, bounds._replace(start=start), tolerance)
            is_better = other.converged & (other.score < best.score - _CLEARLY_BETTER)
            for old, new in zip(best, other, strict=True):
                old[is_better] = new[is_better]
    return best
