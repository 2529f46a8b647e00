"""The result of a vertical life table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from vitalrates._stored import derived
from vitalrates.errors import SettingError
from vitalrates.estimators.core.answers.questioned import Variable, clusters_of
from vitalrates.estimators.core.answers.rate_model import RateModel
from vitalrates.estimators.core.bias import Biases, check_biases, is_harmful, notes_on_biases
from vitalrates.estimators.core.cells import Cell
from vitalrates.estimators.core.checks import Check
from vitalrates.estimators.core.concerns import Concern, Seriousness
from vitalrates.estimators.core.formula_words import variable_in_words
from vitalrates.estimators.core.methods_text import sex_ratio_in_words
from vitalrates.estimators.core.mortality_result import CovariateResult
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.samples import Ledger
from vitalrates.estimators.core.sea_checks import rest_of
from vitalrates.estimators.core.settings import formula_of
from vitalrates.estimators.vlt.answers import LifeTableRates, how_to_vary
from vitalrates.estimators.vlt.checks import check_life_table, with_clusters
from vitalrates.estimators.vlt.fitter import StationRates, VLTFitter
from vitalrates.estimators.vlt.intervals import (
    AVERAGING,
    AVERAGING_WITH_ZEROS,
    BIASED_AVERAGE,
    SCATTER,
    bias_of_average,
    check_independence,
    shift_by_scatter,
)
from vitalrates.estimators.vlt.model import pair_days
from vitalrates.estimators.vlt.record import LifeTableFit
from vitalrates.estimators.vlt.settings import VLTSettings
from vitalrates.gam.fitting import Clusters
from vitalrates.rates import survivorship
from vitalrates.report.canvas import Drawing
from vitalrates.report.citations import cite
from vitalrates.report.page import Prose
from vitalrates.report.rate_plots import plot_station_rates, plot_survivorship
from vitalrates.stages import Pair

_AVERAGES = {
    "MM": "the mean of the stations' rates",
    "MA": "the rate of the mean abundances",
    "MSR": "the rate of the mean stage ratio",
    "NLR": "the least-squares fit to the stations' stage ratios",
}


@dataclass(frozen=True, eq=False, repr=False)
class VLTResult(CovariateResult[LifeTableFit]):
    """What `VLT.fit` returns."""

    estimator: VLTSettings

    _title: ClassVar[str] = "Vertical life table"

    def station_rates(self) -> pd.DataFrame:
        """The rate at each station that has both stages, before any policy acts on it.

        Returns
        -------
        DataFrame
            The grouping columns, `pair`, `sample` (the index in ``survey.data``), `ratio`,
            `young_days`, `old_days` and `mortality` (per day, less any recruitment trend).
        """
        self._pair_cells("station rates")
        index = self._samples.survey.data.index
        return self._stacked(
            (
                cell,
                {
                    "sample": index[rows],
                    "ratio": np.divide(*(self._samples.abundance(s)[rows] for s in cell.target)),
                    "young_days": stations.young_days,
                    "old_days": stations.old_days,
                    "mortality": rates,
                },
            )
            for cell, rows, stations, rates, _ in self._stations.values()
        )

    def survivorship(self) -> pd.DataFrame:
        """The share that survives both stages of each pair, e^(-m (D1 + D2)).

        Returns
        -------
        DataFrame
            The grouping columns, `pair`, `method`, `days` (in both stages, at the mean conditions),
            `survivorship`, `conf_low` and `conf_high`. Adult pairs and negative rates have none.
        """
        fitter, rows = self._fitter(), []
        for cell in self._pair_cells("pair survivorship"):
            days = np.nan
            if cell.was_fitted:
                assert isinstance(cell.target, Pair)
                zeros = not self.estimator.restricted
                stations = fitter.stations(cell.group, cell.target, Ledger(cell.group.size), zeros)
                means = stations.conditions.mean(axis=1)
                days = float(sum(pair_days(self._samples.development, cell.target, means)))
            rate, _, low, high = cell.summary(self._resampling)[0]
            rates = np.array([rate, high, low])
            known = np.isfinite(days) and rate >= 0
            shares = survivorship(np.maximum(rates, 0), days) if known else rates * np.nan
            numbers = dict(zip(("survivorship", "conf_low", "conf_high"), shares, strict=True))
            rows.append((cell, {"method": self.estimator.method, "days": days, **numbers}))
        return self._table(rows)

    def smooths(self) -> pd.DataFrame:
        """Each smooth or random `term`'s `edf`, and the `max_edf` that its basis allows."""
        if not formula_of(self.estimator).smooths:
            raise SettingError("The formula has no smooth. Add one, as in mortality ~ s(day).")
        models = ((cell, self._records[id(cell)].additive_model) for cell in self._fitted_cells)
        return self._stacked(
            (cell, model.smooth_table()[["term", "edf", "max_edf"]])
            for cell, model in models
            if model
        )

    def _plots(self) -> Mapping[str, Drawing]:
        if self.estimator.method == "Basic":
            return super()._plots()
        return {
            **super()._plots(),
            "stations": lambda ax: plot_station_rates(self.station_rates(), self._groups, ax),
            "survivorship": lambda ax: plot_survivorship(self.survivorship(), self._groups, ax),
        }

    def _approach(self) -> Prose:
        if (method := self.estimator.method) == "Basic":
            text = (
                f"the Basic method ({cite('gentleman2012')}), which follows steady recruitment "
                "from the egg through the mean abundance of each stage. The rates solve its "
                "equations exactly, so no likelihood is assumed"
            )
            if self.estimator.egg_production is None:
                text += (
                    ". Egg production followed from temperature and food, as for Calanus "
                    "finmarchicus"
                )
            return Prose(text, ("gentleman2012",))
        how = f"We took {_AVERAGES[method]} ({method})"
        if formula_of(self.estimator).names:
            fitted = "rates" if method == "MM" else "stage ratios"
            penalised = "penalised " if formula_of(self.estimator).smooths else ""
            how = f"The model was fitted by {penalised}least squares to the stations' {fitted}"
            how += f" ({method})"
        recruitment = "steady recruitment"
        if self.estimator.recruitment_trend:
            recruitment = "a known trend in recruitment"
        return Prose(
            f"the vertical life table ({cite('aksnes1996')}), which finds a rate from the ratio of "
            f"two consecutive stages. It assumes {recruitment}, and one rate in both stages. "
            f"{how}, which assumes no likelihood for the counts",
            ("aksnes1996",),
        )

    def _rate_model(self, cell: Cell[LifeTableFit], clusters: Clusters) -> RateModel:
        return LifeTableRates(
            self.estimator, self._samples, cell, self._records[id(cell)], clusters
        )

    def _how_to_vary(self, variable: Variable) -> str:
        return how_to_vary(self.estimator, variable)

    def _follows_from_eggs(self) -> bool:
        return self.estimator.method == "Basic"

    def _settings_in_words(self) -> dict[str, str]:
        settings = self.estimator
        rates = "station rates" if settings.method == "MM" else "rates"
        done = "discarded" if settings.negative == "drop" else "set to zero"
        ends = zip(("below", "above"), settings.limits or (None, None), strict=True)
        outside = " or ".join(f"{side} {end:g}" for side, end in ends if end is not None)
        trend, eggs = map(_amount, (settings.recruitment_trend, settings.egg_production))
        return super()._settings_in_words() | {
            "method": "",
            "sex_ratio": sex_ratio_in_words(settings.sex_ratio),
            "restricted": "Samples in which a stage was absent were kept in the means.",
            "negative": f"Negative {rates} were {done}.",
            "limits": f"We discarded {rates} {outside} per day." if outside else "",
            "recruitment_trend": f"The trend in recruitment per day, {trend}, was subtracted from "
            "the rates.",
            "egg_production": f"Egg production per female per day was {eggs}.",
        }

    def _pair_cells(self, wanted: str) -> Sequence[Cell[LifeTableFit]]:
        if self.estimator.method == "Basic":
            raise SettingError(f"The Basic method has no {wanted}. Use MM, MA, MSR or NLR.")
        return self._cells

    def _fitter(self) -> VLTFitter:
        return VLTFitter(self.estimator, self._samples)

    @derived
    def _records(self) -> dict[int, LifeTableFit]:
        """By each fitted cell's ``id``."""
        fitter = self._fitter()
        return {id(cell): fitter.record_of(cell) for cell in self._fitted_cells}

    @derived
    def _stations(self) -> dict[int, StationRates]:
        """By the ``id`` of each pair's cell that has any."""
        found = map(self._fitter().station_rates, self._cells)
        return {id(own.cell): own for own in found if own is not None}

    def _heading(self) -> str:
        return f"{self._title}, {self.estimator.method}"

    def _cautions(self) -> list[Concern]:
        settings, cautions = self.estimator, super()._cautions()
        if settings.negative != "keep":
            done = "dropped" if settings.negative == "drop" else "set to zero"
            bias = f"Negative rates were {done}, which biases mortality upwards."
            cautions.append(Concern(Seriousness.BIASED, bias))
        if settings.limits is not None:
            bias = "Rates outside the limits were dropped, which biases what is left."
            cautions.append(Concern(Seriousness.BIASED, bias))
        return cautions

    def _checks(self, cells: Sequence[Cell[LifeTableFit]]) -> list[Check]:
        stations = [own for own in self._stations.values() if own.cell.was_fitted]
        checks = check_life_table(cells, stations, self._source)
        if self.estimator.restricted:
            diagnostic = SCATTER if self.estimator.method == "MM" else AVERAGING
            checks.append(check_biases(diagnostic, cells, self._biases_of_averages))
        else:
            checks.append(AVERAGING_WITH_ZEROS)
        if self._resampling.cluster in (None, "sample"):
            years = clusters_of(self._samples, replace(self._resampling, cluster="year"))
            if years.size > 1:
                errors = {id(c): self._rate_model(c, years).overall().uncertainty() for c in cells}
                checks.append(check_independence(cells, errors, years.size))
        return checks

    @derived
    def _biases_of_averages(self) -> Biases:
        """None are known where zeros are kept, since such stations have no rates of their own."""
        if not self.estimator.restricted:
            return {}
        biases = {id(cell): self._bias_of(cell) for cell in self._fitted_cells}
        return {cell: bias for cell, bias in biases.items() if bias}

    def _bias_of(self, cell: Cell[LifeTableFit]) -> float:
        """Per day; 0 if it is harmless."""
        method, std_error = self.estimator.method, self._std_error(cell)
        if isinstance(cell.target, Pair):
            own = self._stations[id(cell)]
            rates, shift = own.rates, shift_by_scatter(own)
        else:
            rates, shift = self._fitter().basic_rates_of_stations(cell.group, cell.target), 0.0
        if method == "MM":
            return shift if is_harmful(shift, std_error) else 0.0
        # Scatter always raises an average of ratios, so its bias needs no test against chance.
        influence = None if method in ("MSR", "NLR") else self._records[id(cell)].influence
        return bias_of_average(cell.estimate.values[0], std_error, rates, shift, influence)

    def _own_biases(self) -> dict[int, list[Note]]:
        return notes_on_biases(BIASED_AVERAGE, self._biases_of_averages)

    def _model_intervals(self) -> str:
        if self._resampling.cluster:
            return super()._model_intervals()
        return f"{super()._model_intervals()}, so for the years sampled alone"

    def _check_sample_size(self) -> Check:
        return with_clusters(super()._check_sample_size(), self._fitted_cells, self._resampling)

    def _cells_to_validate(self) -> list[Cell[LifeTableFit]]:
        # Only where there is rest do the simulated females follow the survey's own.
        if self.estimator.method == "Basic" and not rest_of(self._samples, self._cells).resting:
            raise SettingError(
                "The Basic method needs a population whose females lay its eggs. Validate it on a "
                "scenario, as with estimator.validate('steady-state')."
            )
        return super()._cells_to_validate()


def _amount(setting: float | str | None) -> str:
    """A setting that is a number or a column."""
    if isinstance(setting, str):
        return f"as recorded in the data ({variable_in_words(setting)})"
    return "" if setting is None else f"{setting:g}"
