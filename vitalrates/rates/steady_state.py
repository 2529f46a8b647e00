"""A stage under constant recruitment, development and mortality."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from vitalrates._arrays import Floats

_MOST_STEPS = 200
_TOLERANCE = 1e-12


def survivorship(mortality: ArrayLike, duration: ArrayLike) -> Floats:
    r"""Share of recruits alive after some days.

    Parameters
    ----------
    mortality
        Per day.
    duration
        In days.

    Notes
    -----
    With a constant `mortality` :math:`m` through the `duration` :math:`D`,

    .. math:: S = e^{-m D}.

    References
    ----------
    Aksnes & Ohman (1996), Limnol. Oceanogr. 41: 1461-1469.

    Examples
    --------
    >>> import vitalrates as vr
    >>> print(vr.rates.survivorship(mortality=0.1, duration=10).round(3))
    0.368
    """
    return np.exp(-np.multiply(mortality, duration))


def log_days_lived(mortality: ArrayLike, duration: ArrayLike) -> Floats:
    """Log of (1 - e^(-mD)) / m: the days that a recruit spends alive in a stage, on average.

    Abundance is recruitment times these days. Exact at m = 0, and free of overflow for m < 0.
    """
    risk = np.multiply(mortality, duration)
    size = np.maximum(np.abs(risk), np.finfo(float).tiny)
    share_of_stage_lived = -np.expm1(-size) / size
    # At a negative rate the share is that at the positive one, times e^|mD|.
    return np.log(np.multiply(duration, share_of_stage_lived)) + np.maximum(-risk, 0)


def mean_age_in_stage(mortality: ArrayLike, duration: ArrayLike) -> Floats:
    """Mean days since entry of the animals in a stage, which is D/2 without mortality.

    It is D/2 (1 - coth x + 1/x), with x = mD/2.
    """
    half_risk = np.multiply(mortality, duration) / 2
    # coth(x) - 1/x cancels near zero, where its series takes over.
    small = np.abs(half_risk) < 1e-3
    x = np.where(small, 1.0, half_risk)
    skew = np.where(small, half_risk * (1 / 3 - half_risk**2 / 45), 1 / np.tanh(x) - 1 / x)
    return np.multiply(duration, (1 - skew) / 2)


def solve_abundance(days_per_recruit: Floats, duration: Floats, lead: Floats | float = 0) -> Floats:
    """The mortality per day at which a stage holds `days_per_recruit` = abundance / recruitment.

    Recruitment is counted `lead` days before the stage begins, and the same mortality applies
    during those days.
    """
    target = np.log(days_per_recruit)
    mortality = np.zeros(np.broadcast(target, duration, lead).shape)
    # The log abundance is convex and falls with m, so Newton's steps converge from anywhere.
    for _ in range(_MOST_STEPS):
        excess = log_days_lived(mortality, duration) - mortality * lead - target
        step = excess / (mean_age_in_stage(mortality, duration) + lead)
        mortality = mortality + step
        if not np.any(np.abs(step) > _TOLERANCE * (np.abs(mortality) + 1)):
            break
    return mortality


def steady_rates(
    eggs: Floats,
    lead: Floats,
    abundances: Sequence[Floats],
    durations: Sequence[Floats],
    adults: Floats,
) -> Iterator[Floats]:
    """The mortality of each stage, then of adults, that holds them steady under `eggs` a day.

    The `lead` days before the first of the stages share its rate.
    """
    recruits = eggs
    for abundance, days in zip(abundances, durations, strict=True):
        mortality = solve_abundance(abundance / recruits, days, lead)
        yield mortality
        recruits = recruits * survivorship(mortality, lead + days)
        lead = np.zeros_like(lead)
    yield recruits / adults
