"""Transition curves: the share of animals past a moult through time, and when it is one half."""

import contextlib
import io
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.errors import optional_package

_GRID_POINTS = 400
# A logistic curve is settled when a step lowers its deviance by less than this.
_LEAST_GAIN, _MOST_STEPS = 1e-12, 100
# In logits per standard deviation of time. A flatter curve does not rise.
_LEAST_SLOPE = 1e-9
# Generalised cross-validation chooses among these.
_SMOOTHINGS = (0.01, 0.1, 1.0)
_SPLINES_PER_DATE = 2
_FEWEST_SPLINES = 8
_MOST_SPLINES = 40
_LEAST_RESIDUAL_DOF = 0.5


class Curve(NamedTuple):
    """A fitted curve."""

    #: When it rises through one half; NaN if it does not.
    crossing: float
    #: Its shares at the times of `time_grid`.
    shares: Floats
    #: A spline's smoothing, which a refit to similar data keeps.
    smoothing: float | None = None


def time_grid(time: Floats) -> Floats:
    """The times at which a curve's shares are kept: evenly from the first to the last."""
    return np.linspace(time.min(), time.max(), _GRID_POINTS)


def by_time(time: Floats, *counts: Floats) -> tuple[Floats, ...]:
    """The distinct times, and each of `counts` summed within them."""
    times, codes = np.unique(time, return_inverse=True)
    return times, *(np.bincount(codes, each) for each in counts)


def _half_way(time: Floats, share: Floats) -> float:
    """Where a rising line through the points reaches one half; the middle, if it lingers there."""
    if not share[0] <= 0.5 <= share[-1] or share[0] == share[-1]:
        return np.nan
    first_above = np.flatnonzero(share >= 0.5)[0]
    last_below = np.flatnonzero(share <= 0.5)[-1]
    if first_above <= last_below:
        return float(time[first_above] + time[last_below]) / 2
    around = [last_below, first_above]
    return float(np.interp(0.5, share[around], time[around]))


def _moult_is_unseen(time: Floats, share: Floats) -> bool:
    """Whether the moult falls wholly in a gap, so that its steepness has no finite estimate."""
    if (share == 0).all() or (share == 1).all():
        return True
    return bool(time[share < 1].max() <= time[share > 0].min())


def logistic(time: Floats, past: Floats, total: Floats, smoothing: float | None) -> Curve:
    """A binomial regression with a logit link, in which each sample counts by its animals."""
    from scipy.special import expit

    time, past, total = by_time(time, past, total)
    share = past / total
    if _moult_is_unseen(time, share):
        return interpolated(time, past, total, None)
    middle = time.mean()
    spread = time.std()
    intercept, slope = _logistic_line((time - middle) / spread, share, total / total.mean())
    crossing = middle - spread * intercept / slope if slope > _LEAST_SLOPE else np.nan
    return Curve(float(crossing), expit(intercept + slope * (time_grid(time) - middle) / spread))


def _logistic_line(time: Floats, share: Floats, weights: Floats) -> tuple[float, float]:
    """The intercept and slope of the logit of `share`, by reweighted least squares."""
    from scipy.special import expit, logit

    fitted = (share + 0.5) / 2
    logits, deviances = logit(fitted), np.inf
    for _ in range(_MOST_STEPS):
        variance = np.maximum(fitted * (1 - fitted), np.finfo(float).eps)
        precision = weights * variance
        working = logits + (share - fitted) / variance
        mean_time, level = precision @ time / precision.sum(), precision @ working / precision.sum()
        centred = time - mean_time
        slope = (precision * centred) @ (working - level) / (precision @ centred**2)
        logits = level + slope * centred
        # Each date's, up to a constant: 2 (ln(1 + e^logit) - share × logit).
        before = deviances
        deviances = 2 * (np.log1p(np.exp(-np.abs(logits))) + ((logits > 0) - share) * logits)
        if abs(weights @ (before - deviances)) < _LEAST_GAIN:
            break
        fitted = expit(logits)
    return level - slope * mean_time, slope


def interpolated(time: Floats, past: Floats, total: Floats, smoothing: float | None) -> Curve:
    """Straight lines between the dates' shares. Where a share falls, neighbours are pooled."""
    from scipy.optimize import isotonic_regression

    time, past, total = by_time(time, past, total)
    share = isotonic_regression(past / total, weights=total).x
    return Curve(_half_way(time, share), np.interp(time_grid(time), time, share))


def spline(time: Floats, past: Floats, total: Floats, smoothing: float | None) -> Curve:
    """A rising P-spline through the shares, whose `smoothing` is chosen unless it is given."""
    time, past, total = by_time(time, past, total)
    weights = np.sqrt(total / total.mean())
    tried = _SMOOTHINGS if smoothing is None else (smoothing,)
    fits = [_rising_spline(time, past / total, weights, each) for each in tried]
    _, curve = min(fits, key=lambda score_and_curve: score_and_curve[0])
    return curve


def _rising_spline(
    time: Floats, share: Floats, weights: Floats, smoothing: float
) -> tuple[float, Curve]:
    """The score of generalised cross-validation, and the curve."""
    pygam = optional_package("pygam", "pygam", "method='spline'")

    grid = time_grid(time)
    n_splines = int(np.clip(_SPLINES_PER_DATE * len(time), _FEWEST_SPLINES, _MOST_SPLINES))
    # With more coefficients than rows pygam returns zeros, so each date comes in several parts.
    parts = 1 if len(time) > 2 * n_splines else n_splines // len(time) + 2
    rows = [np.repeat(values, parts, axis=0) for values in (time[:, None], share, weights / parts)]
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        term = pygam.s(0, lam=smoothing, n_splines=n_splines, constraints="monotonic_inc")
        model = pygam.LinearGAM(term).fit(*rows)
        squares = weights @ (share - model.predict(time[:, None])) ** 2
        shares = model.predict(grid[:, None])
    residual_dof = max(len(time) - model.statistics_["edof"], _LEAST_RESIDUAL_DOF)
    # pygam holds the rise by a penalty, which leaves dips too small to see.
    shares = np.clip(np.maximum.accumulate(shares), 0, 1)
    return squares / residual_dof**2, Curve(_half_way(grid, shares), shares, smoothing)


#: Each takes the samples' times, their animals past the moult and in all, and a smoothing.
CURVES: dict[str, Callable[[Floats, Floats, Floats, float | None], Curve]] = {
    "logistic": logistic,
    "interpolate": interpolated,
    "spline": spline,
}
