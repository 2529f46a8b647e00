"""Fit a population in which some animals rest.

The developing animals are fitted to the counts that rest does not touch (`calibration`). On the
dates of rest, a stage follows the course of its own counts, and whatever it holds beyond the
developing animals is at rest. Adults come from animals that woke as well as from those that never
rested, so they follow the course of their counts all year.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.errors import listing
from vitalrates.survey.design import SurveyDesign
from vitalrates.survey.rest import RestingStage
from vitalrates.survey.seasons import YEAR
from vitalrates.survey.truth import TrueRates
from vitalrates.validation.calibration import Calibration, FittedPopulation
from vitalrates.validation.regression import predicted, regress
from vitalrates.validation.zeros import expected_log_of_zero

# Rounds in which zeros are replaced by what the course expects of them.
_ROUNDS_FOR_ZEROS = 3
# A curved course needs so many distinct dates and samples, and a group's own level so many samples.
_DATES_FOR_COURSE, _SAMPLES_FOR_COURSE, _SAMPLES_FOR_LEVEL = 12, 30, 10
# Groups have courses of their own, if they are this few and have so many samples.
_MOST_OWN_COURSES, _SAMPLES_FOR_OWN_COURSE = 12, 100


def population_with_rest(
    calibration: Calibration,
    rates: TrueRates,
    groups: Sequence[Ints | slice] | None,
    resting: Sequence[RestingStage],
) -> FittedPopulation:
    """As `Calibration.fit`, with the stages that are `resting`."""
    observed = calibration.observed
    is_juvenile = np.isfinite(rates.days[0])
    touched = _touched_by_rest(rates.stages, resting)
    developing = replace(
        calibration,
        observed=np.where(touched, np.nan, observed)[:, is_juvenile],
        raising=calibration.raising[:, is_juvenile],
        limit=calibration.limit[:, is_juvenile],
        rest_from=min(rates.stages.index(each.stage) for each in resting),
    ).fit(_of_stages(rates, is_juvenile), groups)

    mean = np.zeros(observed.shape)
    mean[:, is_juvenile] = developing.mean
    at_rest = np.zeros(observed.shape)
    for at in range(len(rates.stages)):
        samples = touched[:, at] if is_juvenile[at] else np.ones(len(observed), dtype=bool)
        if samples.any():
            course = _course(calibration, at, samples, developing.year, groups or ())
            if is_juvenile[at]:
                at_rest[samples, at] = np.maximum(course - mean[samples, at], 0)
            mean[samples, at] = course

    mortality = rates.mortality.copy()
    mortality[:, is_juvenile] = developing.rates.mortality
    if groups is not None:
        mortality[:, ~is_juvenile] = developing.rates.mortality[:, -1:]
    excess = np.log(np.where(observed > 0, observed, np.nan) / mean) - developing.year[:, None]
    return developing._replace(
        rates=replace(rates, mortality=mortality, alive=mean, resting=at_rest),
        mean=mean,
        residuals=excess - pd.DataFrame(excess).mean().to_numpy(),
    )


def _touched_by_rest(stages: Sequence[str], resting: Sequence[RestingStage]) -> Mask:
    """The counts (sample, stage) of a resting stage on its dates, and of all after it."""
    touched = np.zeros((len(resting[0].samples), len(stages)), dtype=bool)
    for each in resting:
        touched[each.samples, stages.index(each.stage) :] = True
    return touched


def _of_stages(rates: TrueRates, kept: Mask) -> TrueRates:
    stages = tuple(stage for stage, is_kept in zip(rates.stages, kept, strict=True) if is_kept)
    return TrueRates(stages, rates.mortality[:, kept], rates.days[:, kept])


def _course(
    calibration: Calibration,
    stage: int,
    samples: Mask,
    year: Floats,
    groups: Sequence[Ints | slice],
) -> Floats:
    """A stage's median abundance in some `samples`, by date and place, in an average `year`."""
    design = calibration.design
    observed, limit = calibration.observed[:, stage], calibration.limit[:, stage]
    used = samples & ~np.isnan(observed)
    logs = np.log(np.where(observed == 0, limit, observed))
    for _ in range(_ROUNDS_FOR_ZEROS if np.any(observed[used] == 0) else 1):
        fitted = _smoothed(design, logs - year, used, groups)
        residuals = np.where(used, logs - year - fitted, np.nan)
        logs = np.where(observed == 0, expected_log_of_zero(logs, residuals, limit), logs)
    return np.exp(fitted[samples])


def _smoothed(
    design: SurveyDesign, logs: Floats, used: Mask, groups: Sequence[Ints | slice]
) -> Floats:
    """For every sample: the `used` ones of the `logs`, as date, place and group explain them."""
    fitted = _by_date_and_place(design, logs, used)
    for members in groups if len(groups) > 1 else ():
        own = np.zeros(len(used), dtype=bool)
        own[members] = used[members]
        if own.sum() >= _SAMPLES_FOR_OWN_COURSE and len(groups) <= _MOST_OWN_COURSES:
            fitted[members] = _by_date_and_place(design, logs, own)[members]
        elif own.sum() >= _SAMPLES_FOR_LEVEL:
            fitted[members] += np.mean((logs - fitted)[own])
    return fitted


def _by_date_and_place(design: SurveyDesign, logs: Floats, used: Mask) -> Floats:
    """Samples that are not `used`, or are too few for a regression, get the mean."""
    day = design.table["day"]
    rows = design.table.assign(season=day if np.ptp(day) < YEAR else day % YEAR)[used]
    fitted = np.full(len(used), np.mean(logs[used]) if used.any() else 0.0)
    if len(rows) >= _SAMPLES_FOR_COURSE:
        n_dates = rows["season"].nunique()
        if n_dates >= _DATES_FOR_COURSE:
            term = f"s(season, bs='cc', k={_DATES_FOR_COURSE})"
        else:
            term = "factor(season)" if n_dates > 1 else "1"
        fitted[used] = predicted(regress(design, [term], rows, logs[used]), rows)
    return fitted


def rest_in_words(rates: TrueRates, resting: Sequence[RestingStage], fits_rates: bool) -> list[str]:
    """The assumptions about rest, as sentences."""
    told = []
    for each in resting:
        share = np.nanmean(rates.share_at_rest(each.stage)[each.samples])
        dates = f" ({listing(each.periods, 6)})" if each.periods else ""
        told.append(f"{share:.0%} of {each.stage}{dates}")
    sentences = [
        f"Rest was simulated, as your counts show it: about {'; '.join(told)}. The truth is the "
        "mortality of developing animals."
    ]
    if fits_rates:
        sentences.append(
            "The true rates of the resting stages come from the other dates, and lean on the "
            "younger stages' rates. Adults die as the stage before them. Errors in these rates "
            "add to the bias one for one."
        )
    return sentences
