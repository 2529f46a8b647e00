"""A Newton step towards the rates by stage that give the ratios of stages in a survey.

A stage's log abundance falls with the rate m[k] of each stage k by the days lived in it. So the
rates m' that take away an excess in the log ratio of a pair's older stage to its younger solve

    Σ_k D[k] m'[k] = Σ_k D[k] m[k] - excess,

where D[k] is how many more days the older stage has lived in stage k. There is one stage more than
there are pairs, so priors keep consecutive rates alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.stages import consecutive_pairs
from vitalrates.survey.truth import TrueRates
from vitalrates.validation.tracing import TracedStage

# Standard deviations per day, before the data are seen: between the rates of consecutive stages,
# between a group's rate and the whole survey's, and of one step in the whole survey's.
_SD_BETWEEN_STAGES = 0.05
_SD_BETWEEN_GROUPS = 0.1
_SD_OF_STEP = 1.0
# Where animals rest, the first of these is smaller, as few counts show the late stages' rates. Even
# outside the dates of rest, some rest or have just woken: this is the error of such a log ratio.
_SD_BETWEEN_STAGES_WITH_REST = 0.015
_ERROR_FROM_REST = 0.15
# Of a pair's log ratio: the least standard deviation, and the one assumed for a single sample.
_LEAST_SCATTER = 0.05
_UNKNOWN_SCATTER = 1.0
# Per day.
_HIGHEST_RATE = 5.0
# Adults number 1/m, so a straight line holds only nearby: within this factor of their rate.
_ADULT_STEP_FACTOR = 3


def updated_rates(
    rates: TrueRates,
    stages: Sequence[TracedStage],
    excess: Floats,
    groups: Sequence[Ints | slice],
    *,
    least: float,
    scale: float,
    rest_from: int | None,
) -> TrueRates:
    """Rates that would take away the `excess` of log abundance (sample, stage) in each group.

    None is below the `least`. The priors' standard deviations are multiplied by `scale`. The
    stages from the position `rest_from` on are touched by rest, and lean on the younger ones.
    """
    equations = _RatioEquations.of(rates, stages, excess, _SD_BETWEEN_STAGES * scale, least)
    if rest_from is not None:
        equations = equations.leaning_on_young(rates, rest_from)
    overall = equations.solve(slice(None), prior=rates.mortality.mean(axis=0), sd=_SD_OF_STEP)
    mortality = np.tile(overall, (len(excess), 1))
    if len(groups) > 1:
        for rows in groups:
            mortality[rows] = equations.solve(rows, prior=overall, sd=_SD_BETWEEN_GROUPS * scale)
    return replace(rates, mortality=mortality)


def _extra_days(stages: Sequence[TracedStage], young: list[int], old: list[int]) -> Floats:
    """D (sample, pair, k), for the pairs of the stages at these positions."""
    extra = np.zeros((len(stages[0].survivors), len(young), len(stages)))
    for sign, positions in ((1, old), (-1, young)):
        for pair, at in enumerate(positions):
            for passed, days in zip(stages[at].path, stages[at].days_on_path, strict=True):
                extra[:, pair, passed] += sign * days
    return extra


@dataclass(frozen=True)
class _RatioEquations:
    """The module's equation for every sample and pair."""

    #: D (sample, pair, stage).
    extra_days: Floats
    #: The right-hand side (sample, pair); NaN where a stage was not counted.
    target: Floats
    #: Each pair's standard deviation between samples.
    scatter: Floats
    #: Times the rates, each pair's difference in rate over its prior standard deviation.
    smoothness: Floats
    #: The present rates m (sample, stage).
    mortality: Floats
    is_adult: Mask
    least: float
    #: The part of each pair's standard error that no number of samples takes away.
    least_error: Floats | float = 0.0

    @classmethod
    def of(
        cls,
        rates: TrueRates,
        stages: Sequence[TracedStage],
        excess: Floats,
        sd_between_stages: float,
        least: float,
    ) -> "_RatioEquations":
        pairs = consecutive_pairs(rates.stages)
        young = [rates.stages.index(pair.young) for pair in pairs]
        old = [rates.stages.index(pair.old) for pair in pairs]
        extra_days = _extra_days(stages, young, old)
        identity = np.eye(len(stages))
        smoothness = (identity[old] - identity[young]) / sd_between_stages

        is_adult = np.isinf(rates.days[0])
        if np.count_nonzero(~is_adult) > 1:
            # Too many or too few adults are then their own rate's to explain.
            for pair in np.flatnonzero(is_adult[old]):
                extra_days[:, pair, ~is_adult] = 0
                smoothness[pair] = 0

        ratio_excess = excess[:, old] - excess[:, young]
        scatter = pd.DataFrame(ratio_excess).std().fillna(_UNKNOWN_SCATTER).to_numpy()
        return cls(
            extra_days=extra_days,
            target=np.einsum("spk,sk->sp", extra_days, rates.mortality) - ratio_excess,
            scatter=np.maximum(scatter, _LEAST_SCATTER),
            smoothness=smoothness,
            mortality=rates.mortality,
            is_adult=is_adult,
            least=least,
        )

    def leaning_on_young(self, rates: TrueRates, rest_from: int) -> "_RatioEquations":
        """The equations, with less trust in the pairs that end in a stage from `rest_from` on."""
        old = np.array([rates.stages.index(pair.old) for pair in consecutive_pairs(rates.stages)])
        return replace(
            self,
            smoothness=self.smoothness * _SD_BETWEEN_STAGES / _SD_BETWEEN_STAGES_WITH_REST,
            least_error=np.where(old >= rest_from, _ERROR_FROM_REST, 0),
        )

    def solve(self, rows: Ints | slice, prior: Floats, sd: float) -> Floats:
        """The rates for these samples, by least squares within bounds.

        Three sets of equations are each divided by their standard error: every pair's mean
        equation, m'[old] - m'[young] = 0, and m' = `prior`.
        """
        from scipy.optimize import lsq_linear

        counted = ~np.isnan(self.target[rows])
        n = np.maximum(counted.sum(axis=0), 1)
        scatter = np.hypot(self.scatter, self.least_error * np.sqrt(n))
        weight = np.where(counted, 1 / (scatter * np.sqrt(n)), 0)
        left = [
            np.einsum("sp,spk->pk", weight, self.extra_days[rows]),
            self.smoothness,
            np.eye(len(prior)) / sd,
        ]
        right = [
            np.nansum(weight * self.target[rows], axis=0),
            np.zeros(len(self.smoothness)),
            prior / sd,
        ]
        bounds = self._bounds(self.mortality[rows].mean(axis=0))
        return lsq_linear(np.vstack(left), np.concatenate(right), bounds, method="bvls").x

    def _bounds(self, present: Floats) -> tuple[Floats, Floats]:
        low = np.where(self.is_adult, present / _ADULT_STEP_FACTOR, 0)
        high = np.where(self.is_adult, present * _ADULT_STEP_FACTOR, _HIGHEST_RATE)
        return np.maximum(low, self.least), high
