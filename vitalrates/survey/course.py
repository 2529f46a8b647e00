"""The course of a quantity through the year, from a few noisy dates, with its uncertainty."""

from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.survey.seasons import YEAR

# Before the data are seen: the standard deviation of a log abundance or ratio through the year,
# and that of its mean level, about which nothing is assumed.
_SD_OF_COURSE = 2.0
_SD_OF_LEVEL = 10.0
# A memory is cut to one of these shares if the values are then likelier, by this much in the log.
_SHORTER_MEMORIES, _CLEARLY_LIKELIER = (0.5, 0.25, 0.125), 2.0


def matern(distance: Floats, reach: Floats | float) -> Floats:
    """The Matérn correlation of smoothness 5/2, which halves over about `reach`."""
    r = np.sqrt(5) * distance / reach
    return (1 + r + r**2 / 3) * np.exp(-r)


class Uncertain(NamedTuple):
    """Values, and the covariance of their errors."""

    values: Floats
    covariance: Floats

    @property
    def errors(self) -> Floats:
        """Their standard errors."""
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    def plus(self, other: "Uncertain") -> "Uncertain":
        """The sum with values whose errors are independent of these."""
        return Uncertain(self.values + other.values, self.covariance + other.covariance)

    def weighted_sum(self, weights: Floats) -> tuple[float, float]:
        """Σ weights × values, and its standard error."""
        variance = weights @ self.covariance @ weights
        return float(weights @ self.values), float(np.sqrt(max(variance, 0)))


class Course(NamedTuple):
    """A Gaussian process through `values` on some `days`. Away from those it is uncertain."""

    days: Floats
    values: Floats
    #: Of the values' errors.
    variances: Floats
    #: The days over which the course keeps its direction.
    memory: float

    def on(self, days: Floats) -> Uncertain:
        """The course on `days`, given the values."""
        n_values = len(self.days)
        prior = _prior_covariance(np.concatenate([self.days, days]), self.memory)
        of_values = prior[:n_values, :n_values] + np.diag(self.variances)
        between, of_days = prior[:n_values, n_values:], prior[n_values:, n_values:]
        gain = np.linalg.solve(of_values, between).T
        level = self.values.mean()
        return Uncertain(level + gain @ (self.values - level), of_days - gain @ between)

    def change(self, start: Floats, end: Floats) -> Uncertain:
        """How much the course rises from each day of `start` to that of `end`."""
        both = self.on(np.concatenate([start, end]))
        starts, ends = slice(len(start)), slice(len(start), None)
        with_change = both.covariance[:, ends] - both.covariance[:, starts]
        return Uncertain(
            both.values[ends] - both.values[starts], with_change[ends] - with_change[starts]
        )


def courses_through(days: Floats, values: Floats, variances: Floats, memory: float) -> list[Course]:
    """A course for each row of `values` and `variances` (course, day).

    It has a shorter `memory` if its values ask for it, as those of a single cohort do.
    """
    memories = memory * np.array([1, *_SHORTER_MEMORIES])
    of_errors = variances[:, None, :, None] * np.eye(len(days))
    # These run over (course, memory), and then the days.
    covariances = _prior_covariance(days, memories[:, None, None]) + of_errors
    centred = (values - values.mean(axis=1, keepdims=True))[:, None, :, None]
    squares = np.sum(centred * np.linalg.solve(covariances, centred), axis=(2, 3))
    log_likelihoods = -(squares + np.linalg.slogdet(covariances)[1]) / 2
    log_likelihoods[:, 1:] -= _CLEARLY_LIKELIER
    best = memories[log_likelihoods.argmax(axis=1)]
    return [Course(days, *own) for own in zip(values, variances, best, strict=True)]


def _prior_covariance(days: Floats, memory: Floats | float) -> Floats:
    """Matérn's with ν = 5/2, of the distances between `days` that lie on a circle."""
    angle = 2 * np.pi * days / YEAR
    on_circle = YEAR / (2 * np.pi) * np.exp(1j * angle)
    apart = np.abs(on_circle[:, None] - on_circle)
    return _SD_OF_LEVEL**2 + _SD_OF_COURSE**2 * matern(apart, memory)
