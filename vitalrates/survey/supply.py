r"""Whether a stage holds more animals than a younger one can have supplied.

Let n be a stage's mean abundance over its share of development, and L the days from the middle of
a younger stage to the middle of an older. Animals that develop, and die at the rate m, have

.. math:: \ln n_{old}(t) - \ln n_{young}(t - L) = -m L.

That is the *excess*. It is below zero whatever the course of recruitment, and however hunger slows
all stages. It is above zero where the older stage rests, or the net loses the younger.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.survey.course import Course, Uncertain, courses_through
from vitalrates.survey.stage_series import StageSeries

# Samples of all years are averaged in spells of the year. A spell, and the memory of a course, are
# these shares of the time that the counted stages take, within limits in days.
_SPELL, _LONGEST_SPELL, _MOST_SPELLS = 0.15, 10.0, 100
_MEMORY, _LONGEST_MEMORY = 1.2, 100.0
# A spell's own scatter is drawn towards that of all spells by so many samples, and that in turn
# towards a variance of 1.
_SAMPLES_OF_ALL_SPELLS, _SAMPLES_OF_PRIOR = 8, 2
# Variances between years, of log abundance and of the log ratio of two stages.
_YEAR_VARIANCE, _YEAR_VARIANCE_OF_RATIO = 0.25, 0.05
# A variance of log abundance that no number of samples averages away, as ships work different
# waters at different times.
_PLACE_VARIANCE = 0.02
_FEWEST_SAMPLES = 3
# For a sample without animals, the least abundance is this quantile of the other samples' least.
_EMPTY_SAMPLE_QUANTILE = 0.05


class OverallExcess(NamedTuple):
    """An excess, its standard error, and L in days."""

    value: float
    error: float
    lag: float

    @property
    def mortality(self) -> float:
        """The rate m that it implies, per day."""
        return -self.value / self.lag


@dataclass(frozen=True)
class Supply:
    """An older stage beside a younger one. Arrays run over the spells of the year with samples."""

    #: The samples in which both were counted, and the spell of each.
    samples: Ints
    spell: Ints
    #: The mean day of the year, and L in days.
    day: Floats
    lag: Floats
    #: The log of the ratio of the older stage's n to the younger's, on one day.
    ratio: Course
    #: The log of n.
    young: Course
    old: Course
    #: The older stage's share of the animals, and the adults for each of its animals.
    old_share: Floats
    adults_per_old: Floats

    @cached_property
    def ratio_on_day(self) -> Uncertain:
        """The course of the ratio, on each `day`."""
        return self.ratio.on(self.day)

    @cached_property
    def rise_of_old(self) -> Uncertain:
        """From each day until L days later."""
        return self.old.change(self.day, self.day + self.lag)

    def excess(self) -> Uncertain:
        """Of the older stage on each day, over the younger L days before."""
        return self.ratio_on_day.plus(self.young.change(self.day - self.lag, self.day))

    def later_excess(self) -> Uncertain:
        """Of the older stage L days later, over the younger on each day."""
        return self.ratio_on_day.plus(self.rise_of_old)

    @cached_property
    def overall(self) -> OverallExcess:
        """Over the whole survey, with each spell weighted by how well it shows the ratio."""
        halfway = self.ratio_on_day
        for course, start in ((self.young, -self.lag / 2), (self.old, 0.0)):
            halfway = halfway.plus(course.change(self.day + start, self.day + start + self.lag / 2))
        weights = 1 / self.ratio.variances
        weights /= weights.sum()
        return OverallExcess(*halfway.weighted_sum(weights), lag=float(weights @ self.lag))


class Supplies:
    """The `Supply` of any two stages in a `series`. Each is worked out once, when it is asked for.

    A survey without dates is taken as of one day.
    """

    def __init__(self, series: StageSeries) -> None:
        self.series = series
        #: The samples that the supplies rest on.
        self.thinned = series.thinned()
        self._found: dict[tuple[int, int], Supply | None] = {}
        #: By which samples they hold. Stages that were counted together share them.
        self._spells: dict[bytes, _Spells] = {}

    def of(self, young: int, old: int) -> Supply | None:
        """For the stages at two positions; None if too few samples have both."""
        if (young, old) not in self._found:
            self._found[young, old] = self._supply(young, old)
        return self._found[young, old]

    def of_neighbours(self) -> list[Supply | None]:
        """For each stage and the next."""
        return [self.of(young, young + 1) for young in range(len(self.series.stages) - 1)]

    def _supply(self, young: int, old: int) -> Supply | None:
        series = self.thinned
        if not series.has_dates:
            series = replace(series, day=np.ones(len(series.day)))
        animals = series.abundance[young] + series.abundance[old]
        usable = ~np.isnan(animals + series.durations[0] + series.day)
        if np.count_nonzero(usable) < _FEWEST_SAMPLES or not animals[usable].any():
            return None
        samples, key = np.flatnonzero(usable), usable.tobytes()
        if key not in self._spells:
            self._spells[key] = _Spells(series.take(samples))
        return _supply_in(self._spells[key], samples, young, old)


def _supply_in(spells: "_Spells", samples: Ints, young: int, old: int) -> Supply:
    series = spells.series
    younger, older = spells.log_means(young), spells.log_means(old)
    ratio = older.over(younger)
    variances = [
        spells.variances(ratio, _YEAR_VARIANCE_OF_RATIO),
        spells.variances(younger, _YEAR_VARIANCE, _PLACE_VARIANCE),
        spells.variances(older, _YEAR_VARIANCE, _PLACE_VARIANCE),
    ]
    values = [ratio.values, younger.values, older.values]
    of_ratio, of_young, of_old = courses_through(
        spells.day, np.array(values), np.array(variances), spells.memory
    )
    durations = series.durations
    lag = durations[young : old + 1].sum(axis=0) - (durations[young] + durations[old]) / 2
    old_stage = spells.mean(series.abundance[old])
    return Supply(
        samples=samples,
        spell=spells.code,
        day=spells.day,
        lag=1 / spells.mean(1 / lag),
        ratio=of_ratio,
        young=of_young,
        old=of_old,
        old_share=old_stage / (spells.all_stages + spells.half_an_animal),
        adults_per_old=spells.adults / (old_stage + spells.half_an_animal),
    )


class _LogMeans(NamedTuple):
    """The log of a mean in each spell."""

    values: Floats
    #: Each sample's departure from its spell's mean, as a share of that.
    departures: Floats
    #: The variance that is left where a stage was found too seldom for its scatter to show.
    of_rarity: Floats

    def over(self, other: "_LogMeans") -> "_LogMeans":
        """The log of the ratio of two means. Patchiness that both share cancels."""
        return _LogMeans(
            self.values - other.values,
            self.departures - other.departures,
            self.of_rarity + other.of_rarity,
        )


class _Spells:
    """Samples sorted into short spells of the year."""

    def __init__(self, series: StageSeries) -> None:
        self.series = series
        day, n_years = series.day, series.year.max() + 1
        self._development_days = series.durations.sum(axis=0)
        days_in_all_stages = float(np.median(self._development_days))
        length = max(min(_SPELL * days_in_all_stages, _LONGEST_SPELL), np.ptp(day) / _MOST_SPELLS)
        self.memory = min(_MEMORY * days_in_all_stages, _LONGEST_MEMORY)
        self.code: Ints = pd.factorize((day - day.min()) // length, sort=True)[0]
        self.sizes = np.bincount(self.code)
        self.day = self.mean(day)
        #: Over this, the variance between years is that of a spell's mean.
        self._years = np.full(len(self.sizes), np.inf)
        if np.ptp(series.year) > 0:
            self._years = np.bincount(pd.unique(self.code * n_years + series.year) // n_years) * 1.0

        # A sample's least abundance stands for one animal, or for a few.
        least = np.where(series.abundance > 0, series.abundance, np.inf).min(axis=0)
        is_empty = np.isinf(least)
        least[is_empty] = np.quantile(least[~is_empty], _EMPTY_SAMPLE_QUANTILE)
        #: What half an animal would add to a spell's mean.
        self.half_an_animal = np.exp(self.mean(np.log(least))) / (2 * self.sizes)
        self.adults = self.mean(series.adults)
        self.all_stages = self.mean(
            np.nansum(series.abundance, axis=0) + np.nan_to_num(series.adults)
        )
        self._log_means: dict[int, _LogMeans] = {}

    def mean(self, values: Floats | Mask) -> Floats:
        return np.bincount(self.code, values) / self.sizes

    def variances(self, logs: _LogMeans, between_years: float, between_places: float = 0) -> Floats:
        """Of the errors in `logs`, from the samples' scatter and these two variances."""
        squares, freedom = np.bincount(self.code, logs.departures**2), self.sizes - 1
        pooled = (squares.sum() + _SAMPLES_OF_PRIOR) / (freedom.sum() + _SAMPLES_OF_PRIOR)
        own = (squares + _SAMPLES_OF_ALL_SPELLS * pooled) / (freedom + _SAMPLES_OF_ALL_SPELLS)
        return own / self.sizes + logs.of_rarity + between_years / self._years + between_places

    def log_means(self, stage: int) -> _LogMeans:
        """Of a stage's n. Where it was not found at all, half an animal stands in."""
        if stage not in self._log_means:
            share_of_development = self.series.durations[stage] / self._development_days
            n = self.series.abundance[stage] / share_of_development
            times_found = np.bincount(self.code, n > 0)
            stand_in = self.half_an_animal / self.mean(share_of_development)
            mean = np.where(times_found > 0, self.mean(n), stand_in)
            departures = np.where(times_found[self.code] > 0, n / mean[self.code] - 1, 0)
            self._log_means[stage] = _LogMeans(np.log(mean), departures, 1 / (1 + times_found) ** 2)
        return self._log_means[stage]
