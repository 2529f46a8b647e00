"""The rates behind a simulated survey, sample by sample."""

from collections.abc import Sequence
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

    def table(self, stages: Sequence[str]) -> pd.DataFrame:
        """The mean rate of each pair that `stages` make."""
        pairs = list(map(str, consecutive_pairs(stages)))
        return pd.DataFrame({"pair": pairs, "truth": [self.of(pair).mean() for pair in pairs]})

    def by_group(self, keys: pd.DataFrame, groups: pd.DataFrame) -> Floats:
        """The mean rate of the target in the last column of `keys`, over the row's group."""
        targets = keys.iloc[:, -1].astype(str)
        names = list(targets.unique())
        rates = pd.DataFrame({at: self.of(name) for at, name in enumerate(names)})
        column = targets.map(names.index).to_numpy(dtype=int)
        if not len(groups.columns):
            return rates.mean().to_numpy()[column]
        by = list(groups.columns)
        means = groups.join(rates).groupby(by, as_index=False, dropna=False, observed=True).mean()
        found = keys[by].astype(object).merge(means.astype(dict.fromkeys(by, object)), how="left")
        return found[rates.columns].to_numpy(dtype=float)[np.arange(len(keys)), column]
