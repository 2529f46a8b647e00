"""Trace the animals of every sample and stage back to their spawning."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.rates import Development
from vitalrates.rates.development import (
    has_one_pace,
    is_final_stage,
    needed_conditions,
    parts_before,
    parts_of,
    summed_coefficient,
)
from vitalrates.rates.histories import History, Part, trace_back
from vitalrates.survey.design import SurveyDesign
from vitalrates.survey.truth import TrueRates
from vitalrates.validation.warming import Warming

#: The least abundance, so that its logarithm stays finite.
NEXT_TO_NONE = 1e-250


class TracedStage(NamedTuple):
    """A few animals (sample, animal) that stand for all those in one stage."""

    #: The counted stages that the animals have lived in, this one last, as positions.
    path: list[int]
    #: The numbers that each stands for, at one egg a day and no deaths before the counted stages.
    survivors: Floats
    spawn_day: Floats
    #: Each animal's days before the first counted stage, in which most animals die.
    early_days: Floats
    #: By sample, the mean days that the living have spent in each stage of the `path`.
    days_on_path: list[Floats]
    #: Their whole past, if it is the same under any mortality. That of adults is not.
    history: History | None

    def mean_of(self, values: Floats) -> Floats:
        """Each sample's mean of `values` (sample, animal) over the living."""
        return _mean_over(self.survivors, values)


def _mean_over(survivors: Floats, values: Floats) -> Floats:
    return np.einsum("sa,sa->s", survivors, values) / np.einsum("sa->s", survivors)


def mean_spawn_days(stages: Sequence[TracedStage]) -> Floats:
    """The mean day on which the animals were spawned (sample, stage)."""
    return np.column_stack([stage.mean_of(stage.spawn_day) for stage in stages])


class Tracer(NamedTuple):
    """Traces animals back from the samples of a `design`, through the water's `warming`."""

    development: Development
    design: SurveyDesign
    warming: Warming

    def trace(self, rates: TrueRates, known: Sequence[History | None] = ()) -> list[TracedStage]:
        """Every stage under these `rates`, using any `history` of each that is already `known`."""
        histories = known or [None] * len(rates.stages)
        return [self._traced(rates, at, history) for at, history in enumerate(histories)]

    def _traced(self, rates: TrueRates, at: int, history: History | None) -> TracedStage:
        younger = [i for i in range(at) if not self._is_final(rates.stages[i])]
        path = [*younger, at]
        history = history or self._history(rates, path)
        no_deaths = np.zeros(len(self.design.table))
        survivors = history.survivors([no_deaths, *rates.mortality[:, path].T])
        survivors = np.maximum(survivors, NEXT_TO_NONE)
        early_days, *days_on_path = history.days
        return TracedStage(
            path,
            survivors,
            history.spawn_day,
            early_days,
            days_on_path=[_mean_over(survivors, days) for days in days_on_path],
            history=None if self._is_final(rates.stages[at]) else history,
        )

    def _is_final(self, stage: str) -> bool:
        return is_final_stage(self.development, stage)

    def _history(self, rates: TrueRates, path: Sequence[int]) -> History:
        """The past of the animals in the last stage of `path`."""
        names = [rates.stages[at] for at in path]
        parts = [parts_before(self.development, rates.stages[0])]
        parts += [self._parts_between(young, old) for young, old in pairwise(names)]
        if self._is_final(names[-1]):
            life_expectancy = 1 / rates.mortality[:, path[-1]]
        else:
            life_expectancy = None
            parts.append(parts_of(self.development, names[-1]))
        lengths = [self._lengths(part) for part in parts]
        day = self.design.table["day"].to_numpy()
        return trace_back(self.development, lengths, day, self.warming, life_expectancy)

    def _lengths(self, part: Sequence[str]) -> Part:
        """By sample, the durations in a `part` of life at a pace of 1."""
        table = self.design.table
        food = table["food"].to_numpy() if "food" in needed_conditions(self.development) else None
        # Stages with one pace are traced in one go.
        runs = [part] if part and has_one_pace(self.development) else [[stage] for stage in part]
        return {
            run[0]: np.zeros(len(table)) + summed_coefficient(self.development, run, food)
            for run in runs
        }

    def _parts_between(self, young: str, old: str) -> list[str]:
        """The known stages from the start of `young` to that of `old`, counted or not."""
        own = parts_of(self.development, young)
        if self._is_final(old):
            return own
        before = parts_before(self.development, old)
        return before[before.index(own[0]) :] if own[0] in before else own
