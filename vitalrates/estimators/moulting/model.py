"""The share of each stage that moults in an incubation, and its uncertainty.

Counts are (experiment, stage). Shares leave out the oldest stage, which has none to moult into.
"""

from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats

# Animals added to each stage in its variance, which keeps an empty one from seeming certain.
_HALF_AN_ANIMAL = 0.5
# With no more animals than this on one side, the normal approximation fails.
_VERY_FEW = 3
# Shares are rounded to so many decimals, so that no moulting is exactly zero.
_DECIMALS = 12


class ShareInterval(NamedTuple):
    """A share's standard error, and the ends of its interval."""

    std_error: Floats
    low: Floats
    high: Floats


def totals(counts: Floats) -> Floats:
    """The animals in each experiment, as a column."""
    return counts.sum(axis=1, keepdims=True)


def _own_share(counts: Floats) -> Floats:
    """Each stage's share of the animals; NaN where it has none."""
    return np.where(counts > 0, counts / totals(counts), np.nan)[:, :-1]


def _older_share(counts: Floats) -> Floats:
    """The share of the animals that are older than each stage."""
    return 1 - np.cumsum(counts, axis=1)[:, :-1] / totals(counts)


def moulted_share(start: Floats, end: Floats) -> Floats:
    """S = gain / own: the gain in the share older than a stage, over its own share at the start."""
    gain = _older_share(end) - _older_share(start)
    return np.round(gain / _own_share(start), _DECIMALS)


def wilson_interval(start: Floats, share: Floats, z: float) -> ShareInterval:
    """For the same animals, counted twice: a binomial share p of the n that were in the stage.

    Where very few moulted, or very few did not, Wilson's end is too near, and the exact one of
    Clopper and Pearson takes its place. Where all moulted, some may have had time to spare, so
    the rate has no upper end.
    """
    from scipy.special import betaincinv, ndtr

    n = np.where(start > 0, start, np.nan)[:, :-1]
    p = np.where((share >= 0) & (share <= 1), share, np.nan)
    variance = p * (1 - p) / n
    middle = p + z**2 / (2 * n)
    half_width = z * np.sqrt(variance + z**2 / (4 * n**2))
    divisor = 1 + z**2 / n
    moulted = np.round(p * n)
    stayed = n - moulted
    low, high = (middle - half_width) / divisor, (middle + half_width) / divisor
    few = moulted <= _VERY_FEW
    low[few] = betaincinv(moulted[few], stayed[few] + 1, ndtr(-z))
    low[moulted == 0] = 0
    few = stayed <= _VERY_FEW
    high[few] = betaincinv(moulted[few] + 1, stayed[few], ndtr(z))
    high[stayed == 0] = np.inf
    return ShareInterval(std_error=np.sqrt(variance), low=low, high=high)


def fieller_interval(start: Floats, end: Floats, share: Floats, z: float) -> ShareInterval:
    """For two portions of a catch: the shares s for which gain - s × own is near enough to zero.

    (gain - s own)² ≤ z² Var(gain - s own) is the quadratic a s² - 2 b s + c ≤ 0. It has no ends
    where a ≤ 0, which is where the stage's own share is within z standard errors of zero.
    """
    own = _own_share(start)
    gain = share * own
    gain_variance, own_variance, covariance = _multinomial_moments(start, end)
    std_error = np.sqrt(gain_variance - 2 * share * covariance + share**2 * own_variance) / own

    a = own**2 - z**2 * own_variance
    b = gain * own - z**2 * covariance
    c = gain**2 - z**2 * gain_variance
    unbounded = a <= 0
    a = np.where(unbounded, np.nan, a)
    root = np.sqrt(b**2 - a * c)
    return ShareInterval(
        std_error=std_error,
        low=np.where(unbounded, -np.inf, (b - root) / a),
        high=np.where(unbounded, np.inf, (b + root) / a),
    )


def _multinomial_moments(start: Floats, end: Floats) -> tuple[Floats, Floats, Floats]:
    """Var(gain), Var(own) and Cov(gain, own), for two independent multinomial counts."""
    own = _own_share(start + _HALF_AN_ANIMAL)
    older_before = _older_share(start + _HALF_AN_ANIMAL)
    older_after = _older_share(end + _HALF_AN_ANIMAL)
    variance_before = older_before * (1 - older_before) / totals(start)
    variance_after = older_after * (1 - older_after) / totals(end)
    own_variance = own * (1 - own) / totals(start)
    covariance = older_before * own / totals(start)
    return variance_before + variance_after, own_variance, covariance


def duration_at(rate: Floats) -> Floats:
    """D = 1 / rate, in days. It is endless where no animal moults."""
    return np.where(rate <= 0, np.inf, 1 / np.where(rate > 0, rate, np.nan))
