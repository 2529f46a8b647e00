"""What the results of all estimators of mortality have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.errors import FitError, SettingError
from vitalrates.estimators.core.answers.plotting import PlottingResult
from vitalrates.estimators.core.cells import INTERVAL, Cell, Detail
from vitalrates.estimators.core.checks import (
    Check,
    Checks,
    check_layers,
    check_replicates,
    check_small_stages,
    temperature_checks,
)
from vitalrates.estimators.core.fit_summary import Table
from vitalrates.estimators.core.result import cells_of, key_columns, source_of
from vitalrates.estimators.core.sea_checks import check_catchability, check_rest
from vitalrates.estimators.core.settings import (
    MortalitySettings,
    formula_of,
    premises_of,
)
from vitalrates.estimators.core.validating import (
    GivenTruth,
    Validation,
    fitted_survey,
    repeated_fit,
    validate_on_own_survey,
)
from vitalrates.report.canvas import MORTALITY, Drawing
from vitalrates.report.draws import as_arviz
from vitalrates.report.rate_plots import plot_estimates
from vitalrates.survey.depth import layered_stations
from vitalrates.survey.table import provenance, require_column, truth_of

# Enough for an interval's coverage, at a fifth of the usual cost.
_MOST_BOOTSTRAP_IN_VALIDATION = 200


@dataclass(frozen=True, eq=False, repr=False)
class MortalityResult(PlottingResult[Detail]):
    """Mortality per day by stage pair and group. Print it, or take its tables.

    Attributes
    ----------
    estimator
        The settings that made it.
    """

    estimator: MortalitySettings

    def replicates(self) -> pd.DataFrame:
        """The bootstrap's `estimate` for each group, pair and `replicate`; NaN where one failed."""
        if not self._resampling.n_boot:
            raise SettingError("There are no replicates. Fit with n_boot, such as n_boot=1000.")
        number = np.arange(1, self._resampling.n_boot + 1)
        return self._stacked(
            (cell, {"replicate": number, "estimate": np.maximum(draws[:, 0], cell.estimate.floor)})
            for cell in self._cells
            if (draws := cell.replicates) is not None
        )

    def to_arviz(self) -> Any:
        """The posterior's draws, or the bootstrap's as one chain, for ArviZ.

        Returns
        -------
        InferenceData under ArviZ 0.x, DataTree under 1.x
            Its posterior has `mortality` per day, by `pair` and, if there are groups, by `group`.
            It is NaN where there was no estimate.
        """
        draws = [self._draws(cell) for cell in self._cells]
        if not any(draws):
            raise SettingError("There are no draws. Fit with n_boot, such as n_boot=1000.")
        axes = {}
        if self._groups:
            keys = dict.fromkeys(" ".join(map(str, cell.group.key)) for cell in self._cells)
            axes["group"] = list(keys)
        axes[self._target_word] = list(dict.fromkeys(str(cell.target) for cell in self._cells))
        return as_arviz(draws, axes)

    def _draws(self, cell: Cell[Detail]) -> dict[str, Floats]:
        """Each quantity's draws (chain, draw)."""
        if cell.replicates is None:
            return {}
        return {"mortality": np.maximum(cell.replicates[None, :, 0], cell.estimate.floor)}

    def _run_checks(self) -> Checks:
        cells = self._fitted_cells
        checks = [*self._checks(cells), *self._rest_checks(cells)]
        checks += [check_catchability(self._samples, cells), self._check_sample_size()]
        checks += temperature_checks(self._samples)
        if self._resampling.n_boot:
            checks.append(check_replicates(self._cells))
        if stations := self._layered_stations():
            checks.append(check_layers(stations))
        small_stages = check_small_stages(self._cells)
        if not small_stages.passed:
            checks.append(small_stages)
        return Checks(tuple(checks))

    def validate(
        self,
        replicates: int = 100,
        *,
        seed: int | None = None,
        n_jobs: int = 1,
        progress: bool | None = None,
        n_boot: int | None = None,
        mortality: float | Mapping[str, float] | None = None,
        warming: float | None = None,
        recruitment_trend: float | None = None,
        by: str | None = None,
        mortality_by_year: Mapping[int, float | Mapping[str, float]] | None = None,
    ) -> Validation:
        """Find how far off this method is likely to be on a survey like this one.

        Simulates surveys at the same stations, dates and temperatures, with the season, noise and
        zeros of the data, and fits each as this one was fitted. Where the data show that a stage
        rests, as in the check "resting stages", it rests in the simulated surveys too.

        Parameters
        ----------
        replicates, seed, n_jobs, progress
            As in `vitalrates.validate`.
        n_boot
            Bootstrap replicates in each fit. By default as in this one, but at most 200.
        mortality
            The true rates per day: one, or a dict by pair. By default those that fit the
            counts best, given the season and the warming.
        warming
            In °C per day before sampling. By default as the survey's temperatures show.
        recruitment_trend
            ρ per day, for spawning that grows as e^(ρt). By default the season that the counts
            show.
        by
            ``"year"`` scores each year's rate, as in `vitalrates.validate`. The true rates are the
            same in all years of a group, unless `mortality_by_year` is given.
        mortality_by_year
            True rates per day that change, as in ``{2001: 0.15, 2008: 0.05}``. Each entry holds
            from its year until the next entry's, and is like `mortality`. It implies ``by="year"``.

        Returns
        -------
        Validation
            Printed, it answers in words and lists its `assumptions`.
        """
        cells = self._cells_to_validate()
        yours = self._table((cell, {"yours": cell.value}) for cell in cells)
        fitted = fitted_survey(self.estimator, self._samples, self._cells, yours)
        if n_boot is None:
            n_boot = min(self._resampling.n_boot, _MOST_BOOTSTRAP_IN_VALIDATION)
        estimator = self.estimator
        if self._target_word == "pair":
            pairs = list(dict.fromkeys(str(cell.target) for cell in cells))
            estimator = replace(estimator, pairs=pairs)  # type: ignore[call-arg]
        return validate_on_own_survey(
            estimator,
            fitted,
            GivenTruth(mortality, warming, recruitment_trend, mortality_by_year),
            by=by,
            replicates=replicates,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
            **repeated_fit(self._resampling, n_boot),
        )

    def _by_pair(self) -> "MortalityResult[Detail]":
        """The same result with a rate for each pair, if a method with rates by stage has that."""
        return self

    def _cells_to_validate(self) -> list[Cell[Detail]]:
        cells = [cell for cell in self._cells if np.isfinite(cell.value)]
        if not cells:
            raise FitError("The fit has no estimate to validate. Keep negative and extreme rates.")
        return cells

    def _checks(self, cells: Sequence[Cell[Detail]]) -> list[Check]:
        """The checks of the method's own assumptions, on the `cells` that were fitted."""
        return []

    def _rest_checks(self, cells: Sequence[Cell[Detail]]) -> list[Check]:
        """The check "resting stages". A method that allows for rest gives its own, or none."""
        return [check_rest(self._samples, cells)]

    def _layered_stations(self) -> int:
        """How many stations gave one rate several depth layers as if they were whole hauls."""
        survey = self._source
        if provenance(survey).per == "m2" or premises_of(self.estimator).allows_for_layers:
            return 0
        groups = [require_column(survey, name, "A group") for name in self._groups]
        return layered_stations(survey.data, groups)

    def _plots(self) -> Mapping[str, Drawing]:
        def rates(ax: Any) -> Any:
            return plot_estimates(rates_beside_truth(self), self._groups, MORTALITY, ax)

        return {"rates": rates}

    def _rates_shown(self) -> pd.DataFrame:
        return rates_beside_truth(self)


def by_pair(result: MortalityResult[Any]) -> MortalityResult[Any]:
    """`result` as it stands beside other methods: by pair, if it can be."""
    return result._by_pair()


def findings_of(result: MortalityResult[Any]) -> pd.DataFrame:
    """``result.rates()``, without the estimates that are no findings."""
    rates = result.rates()
    is_finding = [cell.estimate.is_finding for cell in cells_of(result)]
    return rates.assign(estimate=rates["estimate"].where(is_finding))


def rates_beside_truth(result: MortalityResult[Any]) -> pd.DataFrame:
    """The findings, with a column of `truth` if the survey is simulated."""
    rates, keys = findings_of(result), key_columns(result)
    truth = truth_of(source_of(result), rates[keys])
    if np.isfinite(truth).any():
        rates.insert(len(keys), "truth", truth)
    return rates


@dataclass(frozen=True, eq=False, repr=False)
class CovariateResult(MortalityResult[Detail]):
    """A result whose formula may make mortality depend on covariates."""

    def tidy(self) -> pd.DataFrame:
        """One row per group and pair; with covariates, one per coefficient of each.

        Returns
        -------
        DataFrame
            The grouping columns, then `pair` (`stage` for the Basic method), `method`, `estimate`
            (per day), `std_error`, `conf_low`, `conf_high`, `n` (the samples used) and `note`. With
            covariates also `term`, and `estimate` is that term's coefficient.
        """
        if not formula_of(self.estimator).names:
            return self.rates()
        rows = []
        for cell in self._cells:
            if not cell.was_fitted:
                rows.append((cell, self._row(cell, 0) | {"term": ""}))
            for at, term in enumerate(cell.estimate.terms, start=1):
                rows.append((cell, self._row(cell, at) | {"term": term}))
        return self._table(rows)

    def coefficients(self) -> pd.DataFrame:
        """Each parametric `term`'s effect on mortality per day. Empty without covariates."""
        columns = [*key_columns(self), "term", *INTERVAL, "note"]
        if not formula_of(self.estimator).names:
            return pd.DataFrame(columns=columns)
        return self.tidy()[columns]

    def _more_tables(self) -> list[Table]:
        if not formula_of(self.estimator).names:
            return []
        table = self.tidy().drop(columns=["method", "n", "note"])
        table.insert(len(self._groups) + 1, "term", table.pop("term"))
        return [Table("Coefficients", table, "tidy()")]
