"""Rest in a survey whose groups, such as regions or seasons, may differ in it."""

from collections.abc import Sequence

import numpy as np

from vitalrates._arrays import Ints, Mask
from vitalrates.survey.rest import Rest, RestingStage, periods_of, rest_in
from vitalrates.survey.stage_series import StageSeries
from vitalrates.survey.supply import Supplies

# Groups are also examined by themselves, if they are this few and have so many samples. Among more,
# one would show rest by chance.
_MOST_GROUPS_APART, _FEWEST_SAMPLES_APART = 12, 60
# A group shares the survey's rest if the stage's share of its animals is at least this much of that
# in the whole survey, on the same dates.
_SHARE_IN_COMMON = 0.5


def rest_by_group(supplies: Supplies, groups: Sequence[Ints | slice]) -> Rest:
    """The rest that each of the `groups` shows alone, or else what it shares with the whole.

    A group of one season or year may have too few dates to show rest by itself.
    """
    series, whole = supplies.series, rest_in(supplies)
    if len(groups) < 2:
        return whole
    at_rest = {stage: np.zeros(len(series.day), dtype=bool) for stage in series.stages}
    for found in whole.resting:
        at_rest[found.stage] = _in_common(series, found, groups)
    if len(groups) <= _MOST_GROUPS_APART:
        for rows in groups:
            if len(series.day[rows]) >= _FEWEST_SAMPLES_APART:
                for found in rest_in(Supplies(series.take(rows))).resting:
                    at_rest[found.stage][rows] = found.samples
    resting = [
        RestingStage(stage, periods_of(series.day[samples], series.day[~samples]), samples)
        for stage, samples in at_rest.items()
        if samples.any()
    ]
    doubtful = tuple(stage for stage in whole.doubtful if not at_rest[stage].any())
    return Rest(tuple(resting), doubtful, whole.examined)


def _in_common(series: StageSeries, found: RestingStage, groups: Sequence[Ints | slice]) -> Mask:
    """Those of the samples with rest whose group has much of the stage on these dates."""
    by_stage = np.where(found.samples, np.nan_to_num(series.abundance), 0)
    own, total = by_stage[series.stages.index(found.stage)], by_stage.sum(axis=0)
    least_share = _SHARE_IN_COMMON * own.sum() / total.sum()
    samples = np.zeros(len(own), dtype=bool)
    for rows in groups:
        if own[rows].sum() > least_share * total[rows].sum():
            samples[rows] = found.samples[rows]
    return samples
