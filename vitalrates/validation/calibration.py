"""Fit a population to a survey: its mortality by stage, and its spawning by season, place and year.

The animals of every sample are traced back through the season's temperatures (`tracing`). Given the
rates, that says how many each stage would hold at one egg a day, and when they were spawned. A
regression puts the rest down to spawning (`spawning`). Where it finds a stage too common or too
rare beside the one before, the rates are moved (`rate_update`), and the round is repeated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates.rates import Development
from vitalrates.survey.design import NoTrend, SurveyDesign
from vitalrates.survey.truth import TrueRates
from vitalrates.validation.rate_update import updated_rates
from vitalrates.validation.regression import why_no_trend
from vitalrates.validation.spawning import FittedSpawning, fit_spawning, unexplained
from vitalrates.validation.tracing import TracedStage, Tracer, mean_spawn_days
from vitalrates.validation.warming import Warming
from vitalrates.validation.zeros import expected_log_of_zero

# The rates below are per day, for stages that take up to this many days together. They are scaled
# down for slower animals.
_USUAL_DAYS = 80
# No simulated stage dies more slowly, as animals cannot come back to life.
_LEAST_RATE = 0.002
# The rounds end when the rates move by less than this.
_SETTLED_RATE = 5e-4
_MOST_UPDATES = 7
# A change in log abundance counts as a change in a rate that acts for this many days.
_DAYS_OF_EFFECT = 30
# Per day: a trend in spawning that is known less well than this is not used.
_TREND_ERROR = 0.01
# Totals whose range is below this share of the largest are percentages, or counts to a quota.
_EQUAL_TOTALS = 0.03


def least_rate(days: Floats) -> float:
    """The lowest mortality to simulate, for stages that last so many `days` (sample, stage)."""
    return _LEAST_RATE * _rate_scale(days)


def _rate_scale(days: Floats) -> float:
    """1 for animals that develop within the usual time, and less for slower ones."""
    juvenile_days = days[:, np.isfinite(days[0])].sum(axis=1).mean()
    return min(1, _USUAL_DAYS / juvenile_days)


class FittedPopulation(NamedTuple):
    """What the counts say."""

    rates: TrueRates
    #: Abundance in an average year, without noise (sample, stage).
    mean: Floats
    #: Of log abundance; NaN for zeros and gaps.
    residuals: Floats
    #: By sample, its year's departure in log spawning; and their standard deviation.
    year: Floats
    between_years: float
    #: The slope of log spawning, per day, when each sample's youngest stage was spawned.
    trends: Floats
    #: Why the counts cannot show a trend in spawning; None if they can.
    why_no_season: NoTrend | None
    spawning: FittedSpawning


class _Round(NamedTuple):
    """How well one set of rates explains the counts. Arrays are (sample, stage)."""

    spawning: FittedSpawning
    #: Abundance in an average year.
    mean: Floats
    #: Log abundance, less its fitted value in the sample's own year.
    excess: Floats

    @property
    def residuals(self) -> Floats:
        """The excess, less each stage's mean."""
        return self.excess - pd.DataFrame(self.excess).mean().to_numpy()


@dataclass(frozen=True)
class Calibration:
    """The counts (sample, stage), with one sex raised to both, and where they were taken."""

    observed: Floats
    #: The factors by which they were raised for the net, and what a zero lies below.
    raising: Floats
    limit: Floats
    development: Development
    design: SurveyDesign
    warming: Warming
    #: The user's own trend in spawning, per day.
    trend: float | None
    #: The position of the first stage that rests, if any does.
    rest_from: int | None = None

    def fit(self, rates: TrueRates, groups: Sequence[Ints | slice] | None) -> FittedPopulation:
        """Start from `rates`, and fit them anew in each of the `groups`, unless that is None."""
        is_zero = self.observed == 0
        limit = self.limit
        logs = np.log(np.where(is_zero, limit, self.observed))
        tracer = Tracer(self.development, self.design, self.warming)
        stages = tracer.trace(rates)
        why_no_season = self._why_no_season(rates, stages, logs)
        shows_season = why_no_season is None

        latest = self._explain(rates, stages, logs, shows_season)
        for _ in range(_MOST_UPDATES):
            new_rates = _next_rates(rates, stages, latest.excess, groups, self.rest_from)
            new_logs = np.where(is_zero, expected_log_of_zero(logs, latest.residuals, limit), logs)
            if _has_settled(rates, new_rates, new_logs - logs):
                break
            rates = new_rates
            logs = new_logs
            known = [stage.history for stage in stages]
            # The adults take much memory, which their new tracing needs.
            stages.clear()
            stages = tracer.trace(rates, known)
            latest = self._explain(rates, stages, logs, shows_season)

        youngest_counted = ~np.isnan(self.observed[:, 0])
        return FittedPopulation(
            rates=rates,
            mean=latest.mean,
            residuals=np.where(is_zero, np.nan, latest.residuals),
            year=latest.spawning.year,
            between_years=latest.spawning.between_years,
            trends=latest.spawning.season.trend(mean_spawn_days(stages)[youngest_counted, 0]),
            why_no_season=why_no_season,
            spawning=latest.spawning,
        )

    def under(self, population: FittedPopulation, rates: TrueRates) -> FittedPopulation:
        """The `population` with the same spawning, had its animals died at other `rates`."""
        stages = Tracer(self.development, self.design, self.warming).trace(rates)
        return population._replace(rates=rates, mean=population.spawning.abundance(stages))

    def _explain(
        self, rates: TrueRates, stages: Sequence[TracedStage], logs: Floats, shows_season: bool
    ) -> _Round:
        """Fit the spawning, and find excess = log abundance - log mean - year."""
        # Adults may have overwintered, so they say nothing of this year's spawning.
        juveniles = ~np.isnan(self.observed) & np.isfinite(rates.days)
        spawning = fit_spawning(
            self.design, stages, logs, used=juveniles, trend=self.trend, shows_season=shows_season
        )
        mean = spawning.abundance(stages)
        return _Round(spawning, mean, excess=logs - np.log(mean) - spawning.year[:, None])

    def _why_no_season(
        self, rates: TrueRates, stages: Sequence[TracedStage], logs: Floats
    ) -> NoTrend | None:
        """Why the juveniles' counts cannot show a trend in spawning; None if they can."""
        totals = np.nansum(self.observed / self.raising, axis=1)
        if np.ptp(totals[totals > 0]) < _EQUAL_TOTALS * totals.max():
            return self.design.why_no_season or NoTrend.EQUAL_TOTALS
        is_juvenile = np.isfinite(rates.days[0])
        by_stage = pd.DataFrame(unexplained(logs, stages, self.trend)[:, is_juvenile])
        by_sample = (by_stage - by_stage.mean()).mean(axis=1)
        return why_no_trend(self.design, by_sample.to_numpy(), _TREND_ERROR)


def _next_rates(
    rates: TrueRates,
    stages: Sequence[TracedStage],
    excess: Floats,
    groups: Sequence[Ints | slice] | None,
    rest_from: int | None,
) -> TrueRates:
    if groups is None:
        return rates
    least, scale = least_rate(rates.days), _rate_scale(rates.days)
    return updated_rates(
        rates, stages, excess, groups, least=least, scale=scale, rest_from=rest_from
    )


def _has_settled(rates: TrueRates, new_rates: TrueRates, change_in_logs: Floats) -> bool:
    """Whether the rates, and the values that stand in for zeros, have stopped moving."""
    change_in_rates = np.abs(new_rates.mortality - rates.mortality).mean()
    change_in_zeros = np.nanmean(np.abs(change_in_logs)) / _DAYS_OF_EFFECT
    return bool(max(change_in_rates, change_in_zeros) < _SETTLED_RATE * _rate_scale(rates.days))
