"""How far a cohort or age-class model is from a time series of stages."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Mask
from vitalrates.errors import FitError, counted, listing
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.samples import Samples, column_named, numbers_in
from vitalrates.simulate.cohort.stage_model import StageModel, timeline_of
from vitalrates.simulate.life import DIAPAUSE
from vitalrates.stages import members
from vitalrates.survey.season_calendar import has_moved_seasons
from vitalrates.survey.seasons import YEAR
from vitalrates.survey.table import Survey

# Added to both sides before logs are taken, as a share of the stage's peak. Zeros then count, and
# the thin tails of a cohort, where its timing matters more than its deaths, do not rule the fit.
_FLOOR_SHARE = 0.02

_OUTSIDE_MODEL = Note("outside the model", "{samples} outside the model's days set aside.")
NOT_MODELLED = Note("not modelled", "The model has no {stages}: left out.")
_IN_MODELS_YEAR = Note(
    "days of the model", "The samples were taken as of the model's days {first:g} to {last:g}."
)
_INCLUDES_RESTING = Note(
    "includes resting",
    "{stage} was taken to include resting animals. If the net missed them, give "
    "resting_in_c5=False.",
)


class Misfit:
    """A survey's counts, beside the model's stages that each stands for.

    Its methods take `mortality` per day, for each of the model's moulting stages at each step.
    """

    def __init__(self, model: StageModel, survey: Survey, resting_in_c5: bool) -> None:
        samples = Samples.of(survey, model.development, (), 0)
        self.model = model
        self.survey = samples.survey
        self.notes: list[Note] = []

        day = numbers_in(self.survey, column_named(self.survey, "day", "The model"))
        _require_one_year(self.survey)
        if days_added := _days_to_models_year(model, day, has_moved_seasons(self.survey)):
            day = day + days_added
            self.notes.append(_IN_MODELS_YEAR(first=np.nanmin(day), last=np.nanmax(day)))
        within = _within_days_of(model, day)
        if outside := np.count_nonzero(~within):
            self.notes.append(_OUTSIDE_MODEL(samples=counted(int(outside), "sample")))
        #: The day of every sample of the survey, and of those that are fitted.
        self.all_days, self.day = day, day[within]
        self.timeline = timeline_of(model, self.day.max() - model.start_day)
        self._to_samples = _interpolation(self.timeline.day, self.day)

        #: For each counted stage, the positions of the model's stages that make it up.
        self.parts = parts_of_counts(self.survey.stages, self.timeline.life.stages)
        if others := [stage for stage in self.survey.stages if stage not in self.parts]:
            self.notes.append(NOT_MODELLED(stages=listing(others)))
        #: The counted stage that could hold the animals which have completed C5, if there is one.
        self.may_hold_resting = self._stage_that_may_hold_resting()
        #: The share of those animals that it is taken to hold.
        self.share_resting = 0.0
        has_own_stage = DIAPAUSE in self.parts or DIAPAUSE not in self.timeline.life.stages
        if resting_in_c5 and self.may_hold_resting and not has_own_stage:
            self.share_resting = 1.0
            self.notes.append(_INCLUDES_RESTING(stage=self.may_hold_resting))

        #: (sample, counted stage)
        self.observed = np.column_stack([samples.abundance(stage)[within] for stage in self.parts])
        self.was_counted: Mask = ~np.isnan(self.observed)
        #: What is added to each counted stage before logs are taken.
        self.floor = floors_of(self.observed)
        self._above_floor = self.observed + self.floor

    def _stage_that_may_hold_resting(self) -> str | None:
        moulting = self.timeline.life.moulting
        if members(moulting[-1])[-1] != "C5":
            return None
        last = len(moulting) - 1
        return next((stage for stage, parts in self.parts.items() if parts[-1] == last), None)

    @cached_property
    def n_informative(self) -> float:
        """The number of counts that bear on the fit: those near zero hardly do."""
        return float(np.nansum((self.observed / self._above_floor) ** 2))

    @property
    def stages_shown(self) -> list[str]:
        """The moulting stages that the counts depend on: all up to the oldest that was counted."""
        oldest = max(map(max, self.parts.values()))
        return list(self.timeline.life.moulting[: oldest + 1])

    def expected(
        self,
        mortality: Sequence[Floats],
        *,
        n_stages: int | None = None,
        days_later: float = 0,
        share_resting: float | None = None,
    ) -> Floats:
        """The model's abundances (sample, stage), for the first `n_stages` counted or for all."""
        parts = list(self.parts.values())[:n_stages]
        oldest = max(map(max, parts))
        # The animals that are past all stages come straight after the last.
        holds_resting = self.may_hold_resting in list(self.parts)[:n_stages]
        solved = islice(self.timeline.alive(mortality), None if holds_resting else oldest + 1)
        alive = np.array(list(solved))
        by_step = np.array([alive[own].sum(axis=0) for own in parts])
        if self.may_hold_resting and holds_resting:
            share = self.share_resting if share_resting is None else share_resting
            by_step[list(self.parts).index(self.may_hold_resting)] += share * alive[-1]
        to_samples = self._to_samples
        if days_later:
            to_samples = _interpolation(self.timeline.day, self.day + days_later)
        return to_samples @ by_step.T

    def matching_log_scale(self, mortality: Sequence[Floats]) -> float:
        """The log of the factor that gives the model as many animals as were counted."""
        modelled = self.expected(mortality)[self.was_counted].sum()
        return float(np.log(np.nansum(self.observed) / modelled)) if modelled > 0 else 0.0

    def residuals(self, mortality: Sequence[Floats], log_scale: float, **how: Any) -> Floats:
        """ln((observed + floor) / (scale × expected + floor)), for each count. See `expected`."""
        # In place, as a search asks for them hundreds of times.
        values = self.expected(mortality, **how)
        values *= np.exp(log_scale)
        values += self.floor
        np.log(np.divide(self._above_floor, values, out=values), out=values)
        return values.ravel() if self.was_counted.all() else values[self.was_counted]

    def table(self, mortality: Sequence[Floats], log_scale: float) -> pd.DataFrame:
        """Each `day` and `stage`, `observed` and `fitted`."""
        return pd.DataFrame(
            {
                "day": np.repeat(self.day, len(self.parts)),
                "stage": list(self.parts) * len(self.day),
                "observed": self.observed.ravel(),
                "fitted": np.exp(log_scale) * self.expected(mortality).ravel(),
            }
        )

    def with_own_mortality(self, fitted: Mapping[str, Any]) -> dict[str, Any]:
        """Every moulting stage's mortality: as `fitted`, or else as the model has it."""
        life = self.timeline.life
        own = dict(zip(life.moulting, life.assigned(self.model.mortality), strict=False))
        return {**own, **fitted}


def _interpolation(steps: Floats, day: Floats) -> Any:
    """A sparse matrix (day, step) that joins the `steps` by lines, and is level beyond them."""
    from scipy.sparse import csr_array

    before = np.clip(np.searchsorted(steps, day) - 1, 0, len(steps) - 2)
    share = np.clip((day - steps[before]) / (steps[before + 1] - steps[before]), 0, 1)
    weights, columns = np.column_stack([1 - share, share]), np.column_stack([before, before + 1])
    starts = 2 * np.arange(len(day) + 1)
    return csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(day), len(steps)))


def _require_one_year(survey: Survey) -> None:
    if "year" in survey.data and (years := survey.data["year"].nunique()) > 1:
        raise FitError(
            f"The model is of one season, but the survey has {years} years. Fit them apart with "
            "by='year', or fit a subset()."
        )


def _days_to_models_year(model: StageModel, day: Floats, crosses_new_year: bool) -> float:
    """A year, none or less a year: the model may count its days from another 1 January."""

    def n_within(days_added: float) -> int:
        since_start = day + days_added - model.start_day
        return int(np.sum((since_start > 0) & (since_start <= model.days)))

    if n_within(0) and not crosses_new_year:
        return 0
    return max((0, YEAR, -YEAR), key=n_within)


def _within_days_of(model: StageModel, day: Floats) -> Mask:
    last_day = model.start_day + model.days
    within = (day >= model.start_day) & (day <= last_day)
    if not (day[within] > model.start_day).any():
        raise FitError(
            f"No sample falls within the model's days, {model.start_day:g} to {last_day:g}. "
            "Change its start_day or days."
        )
    return within


def parts_of_counts(surveyed: Sequence[str], modelled: Sequence[str]) -> dict[str, list[int]]:
    """For each surveyed stage that the model has whole, the positions of its parts there."""
    parts = {}
    for stage in surveyed:
        own = [at for at, name in enumerate(modelled) if set(members(name)) <= set(members(stage))]
        is_whole = sum(len(members(modelled[at])) for at in own) == len(members(stage))
        if is_whole:
            parts[stage] = own
    if not parts:
        raise FitError(
            f"The survey has {listing(surveyed)}, but the model {listing(modelled, 20)}."
        )
    return parts


def floors_of(observed: Floats) -> Floats:
    """Each stage's floor. A stage that was never found takes the lowest of the others."""
    floors = _FLOOR_SHARE * np.nanmax(observed, axis=0, initial=0)
    if not floors.any():
        raise FitError("The survey has no animals in the model's stages and days.")
    return np.where(floors > 0, floors, floors[floors > 0].min())
