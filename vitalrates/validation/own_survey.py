"""Validating a fit on surveys like the one that it was fitted to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates._running import checked_replicates, one_thread
from vitalrates.errors import SettingError, listing, number_within
from vitalrates.rates import Development
from vitalrates.rates.development import is_final_stage, stage_durations
from vitalrates.simulate.yearly import MortalityByYear, MortalityPeriods
from vitalrates.stages import (
    ADULT,
    Pair,
    consecutive_pairs,
    is_copepod,
    share_bound_for,
    youngest_first,
)
from vitalrates.survey.design import SurveyDesign
from vitalrates.survey.rest import RestingStage
from vitalrates.survey.rest_by_group import rest_by_group
from vitalrates.survey.stage_series import StageSeries
from vitalrates.survey.supply import Supplies
from vitalrates.survey.table import Survey, provenance, raising
from vitalrates.survey.truth import TrueRates
from vitalrates.validation.calibration import Calibration, least_rate
from vitalrates.validation.likeness import look_alike
from vitalrates.validation.result import OwnFit, Validation, about_own_fit
from vitalrates.validation.study import validate
from vitalrates.validation.warming import Warming
from vitalrates.validation.years import is_by_year, years_of
from vitalrates.validation.zeros import detection_limit

_MOST_SAMPLES = 200_000
# How much a step between two stages' rates counts, beside a miss of a pair's rate.
_SMOOTHNESS = 0.03
# Per day: the range of rates that the fit of a population starts from.
_LEAST_START, _MOST_START = 1e-3, 1.0
# A user's rate counts as met if the simulated one is within this share of it.
_RATE_TOLERANCE = 0.15
# An estimate is unlike the simulated ones beyond this many of their standard deviations.
_UNLIKE = 3
_YEARLY_ASSUMPTION = (
    "Each year's true rates are as near those that you gave as rates by stage can be. Spawning, "
    "and deaths before the youngest stage in the fit, stay as your counts show them. If the change "
    "would also make spawning rise or fall through the season, the errors are far larger: see the "
    'scenario "kvile4-drop".'
)
_OFFSET_ASSUMPTION = (
    "The stations' temperatures are taken as right, and your temperature_offset as a correction "
    "for the water's past. If it corrects the measurements, change those and fit again."
)


@dataclass(frozen=True)
class FittedSurvey:
    """A survey, with what an estimator assumed about it and found in it."""

    survey: Survey
    #: A stage's abundance in every sample.
    abundance: Callable[[str], Floats]
    development: Development
    #: Temperature as it was measured, and food, as far as durations depend on them.
    conditions: Mapping[str, Floats]
    temperature_offset: float
    female_share: float
    #: The trend in recruitment that the estimator was given, per day.
    known_trend: float | None
    #: Whether its estimates are those of one population, fitted to all stages at once.
    fits_population: bool
    #: The samples of each group.
    groups: Sequence[Ints | slice]
    #: Each pair's or stage's estimates, one for each group that has one.
    estimates: Mapping[Pair | str, Sequence[float]]
    #: The groups and the pair, then the estimate as `yours`.
    yours: pd.DataFrame
    #: What tells this fit from others.
    identity: object


class GivenTruth(NamedTuple):
    """What the user wants simulated. See `MortalityResult.validate`."""

    mortality: float | Mapping[str, float] | None
    warming: float | None
    recruitment_trend: float | None
    mortality_by_year: MortalityByYear | None = None


def validate_on_own_survey(
    estimator: Any, fitted: FittedSurvey, given: GivenTruth, **options: Any
) -> Validation:
    """Fit a population to the survey, and validate `estimator` on surveys of that population."""
    checked_replicates(options["replicates"])
    survey = fitted.survey
    trend = fitted.known_trend if given.recruitment_trend is None else given.recruitment_trend
    _check(fitted, given.warming, trend)
    stages, resting = _stages_to_simulate(fitted)
    shares = np.array([share_bound_for(stage, fitted.female_share) for stage in stages])
    observed = np.column_stack([fitted.abundance(stage) for stage in stages])
    factors = np.column_stack([raising(survey, stage) for stage in stages])
    design = SurveyDesign.of(survey, fitted.conditions)
    pair_rates = _pair_rates(fitted.estimates, given.mortality)
    rates = _stage_rates(pair_rates, stages, fitted.development, design)
    yearly_rates = None
    if given.mortality_by_year is not None:
        _check_yearly(given, resting)
        options["by"] = options.get("by") or "year"
        years_of(survey)
        periods = MortalityPeriods.of(given.mortality_by_year, survey.data["year"])
        yearly_rates, unmet = _rates_by_period(periods, fitted, stages, design)
    by_year = is_by_year(options.get("by"))
    has_own_rates = fitted.fits_population and len(fitted.groups) == 1
    fits_rates = given.mortality is None and not has_own_rates
    with one_thread():
        warming = Warming.of(design, fitted.conditions.get("temperature"), given.warming)
        both_sexes = observed / shares
        limit = detection_limit(both_sexes, factors)
        calibration = Calibration(
            both_sexes, factors, limit, fitted.development, design, warming, trend
        )
        groups = fitted.groups if fits_rates else None
        scenario = look_alike(
            survey,
            calibration,
            shares,
            rates,
            groups,
            resting,
            apart=fitted.fits_population,
            yearly=by_year,
            yearly_rates=yearly_rates,
        )
    result = validate(estimator, scenario, **options)

    if yearly_rates is not None:
        assumptions, doubts = [_YEARLY_ASSUMPTION], unmet
    elif fits_rates:
        assumptions = [
            "The true rates are those with which such a population fits your counts best. They "
            "are the same at every station of a group. To try others, give mortality=."
        ]
        least = least_rate(rates.days)
        left_out = "drift or hunger" if resting else "drift or diapause"
        misfits = [] if by_year else _misfits(result, fitted.yours, 5 * least, left_out)
        doubts = [*misfits, *_floors(result, fitted.yours, least)]
    elif given.mortality is None:
        assumptions = ["The true rates are your estimates. To try others, give mortality=."]
        doubts = []
    else:
        assumptions = ["The true rates are as near those that you gave as rates by stage can be."]
        doubts = _departures(pair_rates, rates)
    if fitted.temperature_offset:
        assumptions.append(_OFFSET_ASSUMPTION)
    own_fit = OwnFit(fitted.yours, fitted.identity, provenance(survey).paths)
    return about_own_fit(
        result, own_fit, assumptions=assumptions, doubts=doubts, likeness=scenario.beside(observed)
    )


def _check_yearly(given: GivenTruth, resting: Sequence[RestingStage]) -> None:
    if given.mortality is not None:
        raise SettingError("Give mortality= or mortality_by_year=, not both.")
    if resting:
        raise SettingError(
            f"{listing(each.stage for each in resting)} seems to rest in this survey, and the "
            "counts cannot show how resting animals would follow a change in mortality. For "
            "mortality_by_year=, fit only pairs of younger stages, or a subset() of dates "
            "without rest."
        )


def _rates_by_period(
    periods: MortalityPeriods, fitted: FittedSurvey, stages: Sequence[str], design: SurveyDesign
) -> tuple[TrueRates, list[str]]:
    """Each sample's rates, and where those that the user asked for cannot be had."""
    by_period, unmet = [], []
    for mortality in periods.mortality:
        pair_rates = _pair_rates(fitted.estimates, mortality, "Each year of mortality_by_year=")
        rates = _stage_rates(pair_rates, stages, fitted.development, design)
        by_period.append(rates.mortality[0])
        unmet += _departures(pair_rates, rates)
    by_sample = np.array(by_period)[periods.of_sample]
    return replace(rates, mortality=by_sample), list(dict.fromkeys(unmet))


def _check(fitted: FittedSurvey, warming: float | None, trend: float | None) -> None:
    if len(fitted.survey) > _MOST_SAMPLES:
        raise SettingError(
            f"validate() models surveys of up to {_MOST_SAMPLES:,} samples. Fit a subset()."
        )
    if warming is not None and "temperature" not in fitted.conditions:
        raise SettingError("warming has no effect on fixed durations. Leave it out.")
    for name, value in (("warming", warming), ("recruitment_trend", trend)):
        if value is not None:
            number_within(name, value, -0.5, 0.5)


def _stages_of(target: Pair | str) -> tuple[str, ...]:
    return target if isinstance(target, Pair) else (target,)


def _stages_to_simulate(fitted: FittedSurvey) -> tuple[list[str], tuple[RestingStage, ...]]:
    """Those in the fit, and those that rest. Rest brings in the younger ones, which measure it."""
    used = _in_order(fitted.survey, {s for target in fitted.estimates for s in _stages_of(target)})
    conditions = dict(fitted.conditions)
    if "temperature" in conditions:
        conditions["temperature"] = conditions["temperature"] + fitted.temperature_offset
    series = StageSeries.of(fitted.survey, fitted.development, conditions)
    stages = _in_order(fitted.survey, {*used, *series.stages})
    if not is_final_stage(fitted.development, used[-1]):
        stages = stages[: stages.index(used[-1]) + 1]
    rest = rest_by_group(Supplies(series), fitted.groups)
    resting = tuple(each for each in rest.resting if each.stage in stages)
    return (stages if resting else used), resting


def _in_order(survey: Survey, chosen: set[str]) -> list[str]:
    stages = [stage for stage in dict.fromkeys([*survey.stages, ADULT]) if stage in chosen]
    return list(youngest_first(stages)) if all(map(is_copepod, stages)) else stages


def _pair_rates(
    estimates: Mapping[Pair | str, Sequence[float]],
    mortality: float | Mapping[str, float] | None,
    setting: str = "mortality=",
) -> dict[Pair | str, float]:
    """The user's rates, or else the estimates' means over the groups."""
    if mortality is None:
        return {
            pair: float(np.clip(np.mean(each), _LEAST_START, _MOST_START))
            for pair, each in estimates.items()
        }
    names = list(map(str, estimates))
    given = mortality if isinstance(mortality, Mapping) else dict.fromkeys(names, mortality)
    if set(given) != set(names):
        raise SettingError(f"{setting} takes one rate, or one for each of {listing(names)}.")
    return {pair: number_within("mortality", given[str(pair)], 0, 5) for pair in estimates}


def _stage_rates(
    pairs: Mapping[Pair | str, float],
    stages: Sequence[str],
    development: Development,
    design: SurveyDesign,
) -> TrueRates:
    """The smoothest rates by stage whose duration-weighted means are those of `pairs`."""
    from scipy.optimize import lsq_linear

    conditions = (design.table[name].to_numpy() for name in ("temperature", "food"))
    days = np.column_stack(stage_durations(development, stages, *conditions))
    means = np.zeros((len(pairs), len(stages)))
    for row, (pair, rate) in enumerate(pairs.items()):
        at = [stages.index(stage) for stage in _stages_of(pair)]
        lived = np.nan_to_num(days[:, at].mean(axis=0), posinf=1 / max(rate, least_rate(days)))
        means[row, at] = lived / lived.sum()
    # Stages that no pair ties to another are kept like their neighbours.
    neighbours = [pair for pair in pairs if isinstance(pair, Pair)]
    if {stage for pair in neighbours for stage in pair} != set(stages):
        neighbours = consecutive_pairs(stages)
    steps = np.zeros((len(neighbours), len(stages)))
    for row, (young, old) in enumerate(neighbours):
        steps[row, [stages.index(young), stages.index(old)]] = _SMOOTHNESS, -_SMOOTHNESS
    wanted = np.append(list(pairs.values()), np.zeros(len(steps)))
    least = least_rate(days) * np.isinf(days[0])
    rates = lsq_linear(np.vstack([means, steps]), wanted, (least, np.inf), method="bvls").x
    return TrueRates(tuple(stages), np.tile(rates, (len(days), 1)), days)


def _departures(pairs: Mapping[Pair | str, float], rates: TrueRates) -> list[str]:
    """Where the user's rates by pair cannot be had."""
    slack = least_rate(rates.days)
    unmet = [
        pair
        for pair, asked in pairs.items()
        if abs(rates.of(str(pair)).mean() - asked) > _RATE_TOLERANCE * asked + slack
    ]
    if not unmet:
        return []
    return [f"No rates by stage give the mortality that you asked for {listing(unmet)}: see truth."]


def _places(rows: pd.DataFrame, yours: pd.DataFrame) -> str:
    keys = rows.filter(yours.columns.drop("yours")).drop_duplicates()
    return listing((" ".join(map(str, key)) for key in keys.to_numpy()), 6)


def _floors(result: Validation, yours: pd.DataFrame, least: float) -> list[str]:
    """Where the counts asked for a lower rate than can be simulated."""
    tidy = result.tidy()
    at_floor = tidy[tidy["truth"] < 1.5 * least]
    if at_floor.empty:
        return []
    return [
        f"For {_places(at_floor, yours)}, no positive rate fits your counts, so the truth was set "
        "to the lowest that can be simulated. Read the bias there in rates, not in per cent, or "
        "give mortality=."
    ]


def _misfits(result: Validation, yours: pd.DataFrame, notable: float, left_out: str) -> list[str]:
    """Where the user's own estimate is not one that the simulated surveys would give."""
    both = yours.merge(result.tidy())
    spread = np.sqrt(np.maximum(both["rmse"] ** 2 - both["bias"] ** 2, 0))
    odd = both[(both["yours"] - both["estimate"]).abs() > np.maximum(_UNLIKE * spread, notable)]
    if odd.empty:
        return []
    places = _places(odd, yours)
    return [
        f"For {places}, the simulated surveys do not give estimates like yours. Your data hold "
        f"something that the assumptions leave out, such as {left_out}, so the real error "
        "may be quite different."
    ]
