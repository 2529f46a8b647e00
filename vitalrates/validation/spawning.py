"""The spawning that a survey's counts imply, by season, place and year.

A stage's abundance is its survivors at one egg a day, times the eggs that were spawned. So

    log(abundance / survivors) = stage + place + year + season(spawn day) + b × early days,

where the early days are those before the first counted stage, and -b is the mortality in them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Mask
from vitalrates.gam.fitted import FittedModel
from vitalrates.survey.design import SurveyDesign
from vitalrates.validation.regression import predicted, regress
from vitalrates.validation.tracing import NEXT_TO_NONE, TracedStage, mean_spawn_days

# Early mortality is fitted to this many samples, if their early days vary by this share.
_SAMPLES_FOR_EARLY_MORTALITY = 20
_EARLY_DAYS_VARIATION = 0.01
# In days: a longer season is given more knots.
_LONG_SEASON = 150
# A fitted season goes on along its slope for this many days beyond the data, and is level after.
_DAYS_BEYOND_DATA = 30
_POINTS_ON_SEASON = 200
# Keeps exp() finite.
_LARGEST_LOG_EGGS = 100


class SpawningSeason(NamedTuple):
    """Log spawning by day, up to a constant: a curve through these points, or else their line."""

    days: Floats
    log_eggs: Floats
    curved: bool

    def __call__(self, day: Floats) -> Floats:
        """Log spawning on each `day`."""
        if self.curved:
            return np.interp(day, self.days, self.log_eggs)
        slope = (self.log_eggs[1] - self.log_eggs[0]) / (self.days[1] - self.days[0])
        return self.log_eggs[0] + slope * (day - self.days[0])

    def trend(self, day: Floats) -> Floats:
        """The change of log spawning, per day, around each `day`."""
        return self(day + 0.5) - self(day - 0.5)


class FittedSpawning(NamedTuple):
    """The terms of the module's equation, on the log scale."""

    #: By sample: its place's level in an average year, and its year's departure from that.
    place: Floats
    year: Floats
    season: SpawningSeason
    per_early_day: float
    #: The standard deviation of the years' effects.
    between_years: float

    def abundance(self, stages: Sequence[TracedStage]) -> Floats:
        """In an average year (sample, stage): Σ survivors × exp(place + season + b early days)."""
        totals = []
        for stage in stages:
            log_eggs = (
                self.place[:, None]
                + self.season(stage.spawn_day)
                + self.per_early_day * stage.early_days
            )
            eggs = np.exp(np.clip(log_eggs, -_LARGEST_LOG_EGGS, _LARGEST_LOG_EGGS))
            totals.append((stage.survivors * eggs).sum(axis=1))
        return np.maximum(np.transpose(totals), NEXT_TO_NONE)


def unexplained(logs: Floats, stages: Sequence[TracedStage], trend: float | None) -> Floats:
    """Log abundance (sample, stage), less log survivors and any known `trend` × spawn day."""
    known = np.log([stage.survivors.sum(axis=1) for stage in stages]).T
    if trend is not None:
        known += trend * mean_spawn_days(stages)
    return logs - known


def fit_spawning(
    design: SurveyDesign,
    stages: Sequence[TracedStage],
    logs: Floats,
    *,
    used: Mask,
    trend: float | None,
    shows_season: bool,
) -> FittedSpawning:
    """Fit the module's equation to the `used` ones of the log abundances (sample, stage).

    A given `trend`, per day, stands in for the season. Without one, spawning is constant unless
    the survey `shows_season`.
    """
    early_days = np.column_stack([stage.mean_of(stage.early_days) for stage in stages])
    sample, stage = np.nonzero(used)
    rows = design.table.iloc[sample].reset_index(drop=True)
    rows = rows.assign(stage=stage, spawn_day=mean_spawn_days(stages)[used], early=early_days[used])

    terms = ["factor(stage)" if np.ptp(stage) > 0 else "1"]
    if _shows_early_mortality(early_days[:, 0]):
        terms.append("early")
    if trend is None and shows_season:
        terms.append(_season_term(design))
    model = regress(design, terms, rows, unexplained(logs, stages, trend)[used])

    season = _season(model, rows, trend, curved=trend is None and design.shows_curve)
    place, year = _place_and_year(model, rows, design, spawn_day=season.days[0])
    without, with_one_day = _vary(model, rows, "early", np.array([0.0, 1.0]))
    return FittedSpawning(
        place=place,
        year=year,
        season=season,
        per_early_day=with_one_day - without,
        between_years=sum(model.random_spreads().values()),
    )


def _shows_early_mortality(early_days: Floats) -> bool:
    return (
        len(early_days) >= _SAMPLES_FOR_EARLY_MORTALITY
        and early_days.std() > _EARLY_DAYS_VARIATION * early_days.mean()
    )


def _season_term(design: SurveyDesign) -> str:
    if not design.shows_curve:
        return "spawn_day"
    if design.span > _LONG_SEASON:
        return "s(spawn_day, bs='cr', k=12)"
    return "s(spawn_day, bs='cr', k=8)"


def _vary(model: FittedModel, rows: pd.DataFrame, variable: str, values: Floats) -> Floats:
    """Predictions for the first of the `rows` in an average year, at these `values`."""
    copies = rows.iloc[[0] * len(values)].assign(**{variable: values})
    return predicted(model, copies)


def _season(
    model: FittedModel, rows: pd.DataFrame, trend: float | None, *, curved: bool
) -> SpawningSeason:
    """The fitted season, with the known `trend` put back."""
    first = rows["spawn_day"].min() - _DAYS_BEYOND_DATA
    last = rows["spawn_day"].max() + _DAYS_BEYOND_DATA
    days = np.linspace(first, last, _POINTS_ON_SEASON)
    log_eggs = _vary(model, rows, "spawn_day", days)
    log_eggs += (trend or 0) * days - log_eggs[0]
    return SpawningSeason(days, log_eggs, curved)


def _place_and_year(
    model: FittedModel, rows: pd.DataFrame, design: SurveyDesign, spawn_day: float
) -> tuple[Floats, Floats]:
    """Each sample's level at `spawn_day` and no early days, and the effect of its year."""
    samples = design.table.assign(stage=rows["stage"].iloc[0], spawn_day=spawn_day, early=0.0)
    place = predicted(model, samples)

    year = np.zeros(len(samples))
    fitted = samples["year"].isin(rows["year"].unique()).to_numpy()
    year[fitted] = predicted(model, samples[fitted], with_year=True) - place[fitted]

    # The stages' own levels are the rates' to explain, so only their mean is kept.
    by_stage = _vary(model, samples, "stage", rows["stage"].unique())
    place += by_stage.mean() - place[0]
    return place, year
