"""The probability of a pair's counts: patchy ratios, counting error, and absent stages.

A zero has two readings. The stage was there and the count missed it, which says that it is rare; or
it was absent, which says nothing of mortality. The likelihood weighs the two.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask

#: The prior probability that a stage is absent from no station at all.
NOWHERE_ABSENT = 0.5

_LEAST_RATIO = 1e-12
# Beyond this sum of its shapes the beta is as good as a point, and its logs lose their digits.
_LARGEST_SIZE = 1e9
# A share of absences is integrated over so many points, up to this quantile of what it could be.
_POINTS, _FURTHEST_QUANTILE = 12, 0.9999


class AbsentShares(NamedTuple):
    """The shares of the stations from which the younger and the older stage are absent."""

    young: float = 0.0
    old: float = 0.0


def _beta_shapes(ratio: Floats, overdispersion: Floats) -> tuple[Floats, Floats]:
    """The two shapes of a beta distribution whose log odds scatter about the log of `ratio`.

    Patchiness multiplies each stage's abundance, so it leaves the mean of the log ratio alone, and
    gives it a variance, 4 × `overdispersion`, whatever the ratio. The mean of the younger stage's
    share would move towards a half.
    """
    ratio = np.clip(ratio, _LEAST_RATIO, 1 / _LEAST_RATIO)
    old_share = 1 / (1 + ratio)
    young_share = ratio * old_share
    inverse_size = np.maximum(4 * overdispersion * young_share * old_share, 1 / _LARGEST_SIZE)
    # The mean log odds is digamma(a) - digamma(b), and digamma(1 / ln(1 + 1 / x)) is close to ln x.
    return 1 / np.log1p(inverse_size / young_share), 1 / np.log1p(inverse_size / old_share)


def _log_gamma(x: Floats) -> Floats:
    """The log of Γ(x), plus x and less a constant, to 1e-5. SciPy's would slow the fit.

    It is Stirling's series at x + 2, brought down by Γ(x + 2) = x (x + 1) Γ(x).
    """
    raised = x + 2
    inverse = 1 / raised
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square / 1260))
    return (x + 1.5) * np.log(raised) + series - np.log(x * (x + 1))


def log_beta_binomial(counts: Floats, ratio: Floats, overdispersion: Floats) -> Floats:
    """The log probability (point, station) of `counts` (stage, station) if both stages are there.

    The binomial coefficient is left out. It is 1 for a station with a zero.
    """
    young_shape, old_shape = _beta_shapes(ratio, overdispersion)
    young, old = counts
    size = young_shape + old_shape
    # What `_log_gamma` adds to each of these cancels in their sum.
    return (
        (_log_gamma(young_shape + young) - _log_gamma(young_shape))
        + (_log_gamma(old_shape + old) - _log_gamma(old_shape))
        - (_log_gamma(size + (young + old)) - _log_gamma(size))
    )


def with_absences(log_if_present: Floats, counts: Floats, absent: AbsentShares) -> Floats:
    """Each station's log probability, less a constant, where a zero may also be an absence."""
    shares = np.array(absent)
    return _missed_or_absent(log_if_present, (shares / (1 - shares)) @ (counts == 0))


def _missed_or_absent(log_if_present: Floats, odds_of_absence: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.logaddexp(log_if_present, np.log(odds_of_absence))


class _ShareGrid(NamedTuple):
    """Values of one stage's share of absences, of which the first is zero, and their prior mass."""

    shares: Floats
    masses: Floats

    @classmethod
    def up_to_what_fits(cls, n_zeros: int, n_with_both: int) -> "_ShareGrid":
        """Apart from its mass at zero, the prior falls evenly to nothing at a share of 1."""
        from scipy.special import betaincinv

        largest = betaincinv(n_zeros + 1, n_with_both + 2, _FURTHEST_QUANTILE)
        edges = largest * np.linspace(0, 1, _POINTS + 1) ** 2
        masses = (1 - NOWHERE_ABSENT) * -np.diff((1 - edges) ** 2)
        return cls(np.r_[0, (edges[:-1] + edges[1:]) / 2], np.r_[NOWHERE_ABSENT, masses])

    @property
    def odds(self) -> Floats:
        """Of a station without the stage, against one with both."""
        return self.shares / (1 - self.shares)


@dataclass(frozen=True, eq=False)
class Absences:
    """Integrates the two stages' unknown shares of absences out of the likelihood."""

    #: (stage, station)
    counts: Floats
    #: For how many stations each stands.
    weights: Floats

    @cached_property
    def _has_both(self) -> Mask:
        young, old = self.counts > 0
        return young & old

    @cached_property
    def _grids(self) -> list[_ShareGrid]:
        n_with_both = round(self.weights[self._has_both].sum())
        n_zeros = (round(self.weights[own == 0].sum()) for own in self.counts)
        return [_ShareGrid.up_to_what_fits(own, n_with_both) for own in n_zeros]

    @cached_property
    def _log_weights(self) -> Floats:
        """What does not depend on the rate, by the younger stage's share and the older's."""
        young, old = self._grids
        # A station that lacks both stages is not in the fit, so the other three kinds sum to 1.
        log_share_with_both = -np.log1p(np.add.outer(young.odds, old.odds))
        n_stations = self.weights.sum()
        return np.log(np.outer(young.masses, old.masses)) + n_stations * log_share_with_both

    def _log_joint(self, log_if_present: Floats) -> Floats:
        """Of the zeros and the two shares (point, younger's share, older's share)."""
        by_stage = []
        for own, grid in zip(self.counts, self._grids, strict=True):
            missed, weights = log_if_present[:, own == 0], self.weights[own == 0]
            missed_or_absent = np.log(np.exp(missed)[:, None] + grid.odds[1:, None])
            by_stage.append(np.column_stack([missed @ weights, missed_or_absent @ weights]))
        of_young, of_old = by_stage
        return of_young[:, :, None] + of_old[:, None] + self._log_weights

    def log_likelihood(self, log_if_present: Floats) -> Floats:
        """Of all stations together, from each one's `log_beta_binomial` (point, station)."""
        if self._has_both.all():
            return log_if_present @ self.weights
        joint = self._log_joint(log_if_present)
        peak = joint.max(axis=(1, 2))
        of_zeros = peak + np.log(np.exp(joint - peak[:, None, None]).sum(axis=(1, 2)))
        return self.of_stations_with_both(log_if_present) + of_zeros

    def of_stations_with_both(self, log_if_present: Floats) -> Floats:
        """The log likelihood of the stations without a zero."""
        return log_if_present[:, self._has_both] @ self.weights[self._has_both]

    def terms(self, log_if_present: Floats, stations: Ints) -> Floats:
        """What some `stations` add to the log likelihood (point, station).

        The points take turns with the shares of absences.
        """
        odds = np.column_stack([np.resize(grid.odds, len(log_if_present)) for grid in self._grids])
        return _missed_or_absent(log_if_present, odds @ (self.counts[:, stations] == 0))

    def shares(self, log_if_present: Floats) -> Floats:
        """Their means (draw, stage), given the `log_beta_binomial` of draws (draw, station)."""
        from scipy.special import softmax

        masses = softmax(self._log_joint(log_if_present), axis=(1, 2))
        young, old = self._grids
        return np.column_stack([masses.sum(axis=2) @ young.shares, masses.sum(axis=1) @ old.shares])
