"""The ratio equation of the vertical life table (Aksnes & Ohman 1996), and its inverse."""

import numpy as np
from numpy.typing import ArrayLike

from vitalrates._arrays import Floats
from vitalrates.errors import DevelopmentError, SettingError
from vitalrates.rates.steady_state import log_days_lived, mean_age_in_stage

# The solver's temporaries stay in the processor's cache at this length.
_CHUNK = 8192


def stage_ratio(mortality: ArrayLike, young_days: ArrayLike, old_days: ArrayLike) -> Floats:
    """Steady-state abundance of a stage over that of the next.

    Parameters
    ----------
    mortality
        Per day, the same in both stages.
    young_days, old_days
        The stages' durations in days. `old_days` is ``inf`` for adults.

    Returns
    -------
    ndarray
        (e^(m D1) - 1) / (1 - e^(-m D2)), which is D1 / D2 at m = 0; e^(m D1) - 1 for adults.
    """
    final = np.isinf(old_days)
    if final.all():
        return np.expm1(np.multiply(mortality, young_days)) + np.zeros(final.shape)
    if final.any():
        juvenile = stage_ratio(mortality, young_days, np.where(final, 1.0, old_days))
        return np.where(final, stage_ratio(mortality, young_days, np.inf), juvenile)
    return np.exp(
        log_days_lived(np.negative(mortality), young_days) - log_days_lived(mortality, old_days)
    )


def ratio_slope(mortality: Floats, young_days: Floats, old_days: Floats, ratio: Floats) -> Floats:
    """The derivative of `stage_ratio` by mortality, given its value `ratio`, for one pair."""
    if np.isinf(old_days).all():
        return (ratio + 1) * young_days
    age_gap = mean_age_in_stage(-mortality, young_days) + mean_age_in_stage(mortality, old_days)
    return ratio * age_gap


def solve_ratio(ratio: ArrayLike, young_days: ArrayLike, old_days: ArrayLike) -> Floats:
    """Mortality per day at which two consecutive stages stand in `ratio`.

    Parameters
    ----------
    ratio
        Abundance of the younger stage over that of the older: above zero and finite, or NaN,
        which gives NaN.
    young_days, old_days
        The stages' durations in days. `old_days` is ``inf`` for adults.

    Returns
    -------
    ndarray
        The inverse of `stage_ratio`. It is negative where the ratio is below D1 / D2.
    """
    given = [np.asarray(values, dtype=float) for values in (ratio, young_days, old_days)]
    if np.any(given[0] <= 0) or np.any(np.isinf(given[0])):
        raise SettingError("A stage ratio must be finite and above zero. Leave out zero counts.")
    if np.any(given[1] <= 0) or np.any(given[2] <= 0) or np.any(np.isinf(given[1])):
        raise DevelopmentError("Durations must be above zero, and finite for the younger stage.")
    shape = np.broadcast(*given).shape
    ratios, young, old = (np.broadcast_to(values, shape).ravel() for values in given)
    mortality = np.empty(ratios.size)
    for start in range(0, ratios.size, _CHUNK):
        part = slice(start, start + _CHUNK)
        mortality[part] = _solve_chunk(ratios[part], young[part], old[part])
    return mortality.reshape(shape)[()]


def _solve_chunk(ratio: Floats, young: Floats, old: Floats) -> Floats:
    final = np.isinf(old)
    if not final.any():
        return _solve_juveniles(ratio, young, old)
    mortality = np.log1p(ratio) / young
    if not final.all():
        mortality[~final] = _solve_juveniles(ratio[~final], young[~final], old[~final])
    return mortality


def _solve_juveniles(ratio: Floats, young: Floats, old: Floats) -> Floats:
    """Newton's method on the log of the ratio equation, rearranged for speed and range.

    Negating m, swapping the stages and inverting the ratio leaves the equation as it is, so only
    x = |m| D1 > 0 is solved for, with q = D2 / D1:

        x + log(q (1 - e^-x) / (1 - e^-qx)) = |log(q ratio)|

    Nothing here can overflow. The left side rises with x and bends one way only, so the steps
    converge from its tangent at zero.
    """
    target = np.log(ratio * old / young)
    first = np.where(target < 0, old, young)
    q = young * old / (first * first)
    height = np.abs(target)
    tangent = 2 * height / (1 + q)
    # So close to zero that the slope below would cancel, the series is exact instead.
    small = height < 1e-6
    if small.any():
        height[small] = 1.0
    x = 2 * height / (1 + q)
    for _ in range(100):
        lost_young, lost_old = np.expm1(-x), np.expm1(-q * x)
        excess = x + np.log(q * lost_young / lost_old) - height
        step = excess / (q + q / lost_old - 1 / lost_young)
        x -= step
        # Convergence is quadratic: after a step this small, the error is below rounding.
        if not np.any(np.abs(step) > 1e-7 * x):
            break
    if small.any():
        x = np.where(small, tangent * (1 - tangent * (1 - q) / 12), x)
    return np.copysign(x, target) / first
