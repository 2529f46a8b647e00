"""A survey's consecutive stages, with their durations and dates."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.rates.development import (
    CARBON_PER_CHLOROPHYLL,
    Development,
    has_duration,
    impossible_temperature,
    is_final_stage,
    needed_conditions,
    stage_durations,
)
from vitalrates.stages import ADULT, FEMALE, MALE, consecutive_pairs
from vitalrates.survey.contents import SurveyContents
from vitalrates.survey.season_calendar import has_moved_seasons, numbers_or_nan
from vitalrates.survey.seasons import YEAR

_CONDITIONS = ("temperature", "food")
# More samples than this add nothing to the means of a season, which differ between years.
_ENOUGH_SAMPLES = 20_000
# A stage turns up in one of so many samples that have both its neighbours, if it is looked for.
_SAMPLES_TO_BE_FOUND_IN = 5


@dataclass(frozen=True)
class StageSeries:
    """The longest run of counted stages before the adult. Arrays are (stage, sample)."""

    stages: tuple[str, ...]
    abundance: Floats
    #: In days; NaN where a sample lacks the conditions for them.
    durations: Floats
    #: By sample: adults of both sexes, the day of the year, and a code for the year. Adults and
    #: days are NaN where they are unknown.
    adults: Floats
    day: Floats
    year: Ints

    @classmethod
    def of(
        cls,
        survey: SurveyContents,
        development: Development,
        conditions: Mapping[str, Floats] | None = None,
    ) -> "StageSeries":
        """Of a survey that is `in_seasons`; with these `conditions`, or else its own."""
        data = survey.data
        counts = {stage: numbers_or_nan(data, stage) for stage in survey.stages}
        counted = tuple(stage for stage, own in counts.items() if not np.isnan(own).all())
        stages = _longest_run(counted, development)
        if conditions is None:
            conditions = _own_conditions(data, development)
        needed = {name: conditions[name] for name in needed_conditions(development)}
        known = np.ones(len(data), dtype=bool)
        for name, values in needed.items():
            known &= values > 0 if name == "food" else ~np.isnan(values)
        durations = np.full((len(stages), len(data)), np.nan)
        temperature, food = (needed[n][known] if n in needed else None for n in _CONDITIONS)
        for at, days in enumerate(stage_durations(development, stages, temperature, food)):
            durations[at, known] = days
        year = np.zeros(len(data), dtype=int)
        if "year" in data:
            year = pd.factorize(data["year"], use_na_sentinel=False)[0]
        abundance = np.array([counts[stage] for stage in stages]).reshape(durations.shape)
        abundance = _without_overlooked(abundance, year)
        adults = _adults(survey, stages, development)
        day = numbers_or_nan(data, "day")
        if not has_moved_seasons(survey):
            day = (day - 1) % YEAR + 1
        return cls(stages, abundance, durations, adults, day, year)

    @property
    def has_dates(self) -> bool:
        """Whether any sample has one."""
        return not np.isnan(self.day).all()

    def thinned(self) -> "StageSeries":
        """All samples; or, of a very large survey, a random set that is the same every time."""
        if len(self.day) <= _ENOUGH_SAMPLES:
            return self
        return self.take(np.random.default_rng(0).choice(len(self.day), _ENOUGH_SAMPLES, False))

    def take(self, rows: Ints | Mask | slice) -> "StageSeries":
        """Some of the samples."""
        by_stage = (self.abundance[:, rows], self.durations[:, rows])
        return StageSeries(
            self.stages, *by_stage, self.adults[rows], self.day[rows], self.year[rows]
        )


def _without_overlooked(abundance: Floats, year: Ints) -> Floats:
    """With NaN for a stage that is zero all year, between two that are often found together.

    Animals cannot skip a stage, so it was not counted, and the next has no excess over it.
    """
    known = abundance.copy()
    for at in range(1, len(abundance) - 1):
        younger, own, older = abundance[at - 1 : at + 2] > 0
        never_found = np.bincount(year, own) == 0
        is_due = np.bincount(year, younger & older) >= _SAMPLES_TO_BE_FOUND_IN
        known[at, (never_found & is_due)[year]] = np.nan
    return known


def _own_conditions(data: pd.DataFrame, development: Development) -> dict[str, Floats]:
    """A survey with an impossible temperature gives no durations."""
    temperature = numbers_or_nan(data, "temperature")
    if impossible_temperature(development, temperature):
        temperature = np.full(len(data), np.nan)
    from_chlorophyll = CARBON_PER_CHLOROPHYLL * numbers_or_nan(data, "chlorophyll")
    food = numbers_or_nan(data, "food") if "food" in data else from_chlorophyll
    return {"temperature": temperature, "food": food}


def _longest_run(stages: tuple[str, ...], development: Development) -> tuple[str, ...]:
    """Of stages that follow each other and have a duration. Of two as long, the older."""
    pairs = consecutive_pairs(stages)
    moulting = [
        s for s in stages if has_duration(development, s) and not is_final_stage(development, s)
    ]
    runs = [moulting[:1]]
    for young, old in pairwise(moulting):
        if (young, old) in pairs:
            runs[-1].append(old)
        else:
            runs.append([old])
    longest = max(reversed(runs), key=len)
    return tuple(longest)


def _adults(survey: SurveyContents, run: tuple[str, ...], development: Development) -> Floats:
    """Those that the `run` of stages moults into. One sex alone stands for half of them."""
    following = [pair.old for pair in consecutive_pairs(survey.stages) if (pair.young,) == run[-1:]]
    final = [stage for stage in following if is_final_stage(development, stage)]
    if ADULT in final:
        final = [ADULT]
    if not final:
        return np.full(len(survey), np.nan)
    counted = np.sum([numbers_or_nan(survey.data, stage) for stage in final], axis=0)
    return 2 * counted if final in ([FEMALE], [MALE]) else counted
