"""The rates behind a simulated survey, sample by sample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Mask
from vitalrates.stages import ADULT, FEMALE, MALE, consecutive_pairs, members


@dataclass(frozen=True, eq=False)
class TrueRates:
    """Each stage's mortality per day and its duration (sample, stage), infinite for the last."""

    stages: tuple[str, ...]
    mortality: Floats
    days: Floats

    def take(self, rows: Mask) -> "TrueRates":
        """Some of the samples."""
        return TrueRates(self.stages, self.mortality[rows], self.days[rows])

    def of(self, target: str) -> Floats:
        """The rate in each sample of a pair, a stage or a pool; NaN if it was not simulated.

        Stages are weighted by their durations. That of adults is their expected life, 1/m.
        """
        names = [target] if target in self.stages else target.split("-")
        wanted = {single for name in names for single in members(name)}
        if sexed := ADULT in wanted and ADULT not in self.stages:
            wanted = wanted - {ADULT} | {FEMALE, MALE}
        parts = [at for at, stage in enumerate(self.stages) if set(members(stage)) <= wanted]
        if {single for at in parts for single in members(self.stages[at])} != wanted:
            return np.full(len(self.days), np.nan)
        mortality, days = self.mortality[:, parts], self.days[:, parts]
        life = (0.5 if sexed else 1) / np.maximum(mortality, 1e-100)
        return np.average(mortality, axis=1, weights=np.where(np.isinf(days), life, days))

    def duration_of(self, stage: str) -> Floats:
        """The days in a stage or a pool, in each sample."""
        parts = [
            at for at, own in enumerate(self.stages) if set(members(own)) <= set(members(stage))
        ]
        whole = sum(len(members(self.stages[at])) for at in parts) == len(members(stage))
        return self.days[:, parts].sum(axis=1) * (1 if whole else np.nan)

    def table(self, stages: Sequence[str]) -> pd.DataFrame:
        """The mean rate of each pair that `stages` make."""
        pairs = list(map(str, consecutive_pairs(stages)))
        return pd.DataFrame(
            {"pair": pairs, "truth": [pd.Series(self.of(pair)).mean() for pair in pairs]}
        )


def group_means(
    keys: pd.DataFrame, groups: pd.DataFrame, values: Callable[[str], tuple[Floats, Floats]]
) -> Floats:
    """For each row of `keys`, the mean over its group of the `values` and weights of its target.

    The target is in the last column of `keys`, and `groups` has the others for each sample.
    """
    targets = keys.iloc[:, -1].astype(str)
    names, by = list(targets.unique()), list(groups.columns)
    found = [values(name) for name in names]
    sums = pd.DataFrame(
        np.transpose([*(v * w for v, w in found), *(w * ~np.isnan(v) for v, w in found)]),
        groups.index,
    )
    if by:
        totals = (
            groups.join(sums)
            .groupby(by, as_index=False, dropna=False, observed=True)
            .sum(min_count=1)
        )
        rows = keys[by].astype(object).merge(totals.astype(dict.fromkeys(by, object)), how="left")
    else:
        rows = pd.DataFrame([sums.sum(min_count=1)] * len(keys))
    means = rows[sums.columns].to_numpy(dtype=float).reshape(len(keys), 2, -1)
    total, weight = means[np.arange(len(keys)), :, targets.map(names.index).to_numpy(dtype=int)].T
    return total / np.where(weight > 0, weight, np.nan)
