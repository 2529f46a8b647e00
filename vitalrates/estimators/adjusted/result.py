"""The result of the adjusted SRA."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from vitalrates._arrays import Ints
from vitalrates._running import one_thread
from vitalrates.errors import FitError, VitalRatesWarning, listing
from vitalrates.estimators.adjusted.answers import AdjustedRates, supported_by_all
from vitalrates.estimators.adjusted.checks import check_adjusted, check_rich_years
from vitalrates.estimators.adjusted.fitter import AdjustedFitter, AdjustedRegression
from vitalrates.estimators.adjusted.model import TWEEDIE_POWER, Drift
from vitalrates.estimators.adjusted.settings import AdjustedSettings, corrections_of
from vitalrates.estimators.adjusted.terms import has_terms_of
from vitalrates.estimators.core.answers.questioned import Variable
from vitalrates.estimators.core.cells import INTERVAL, Cell
from vitalrates.estimators.core.checks import Check
from vitalrates.estimators.core.concerns import Concern, Seriousness, places_in_brief
from vitalrates.estimators.core.formula_words import terms_in_words
from vitalrates.estimators.core.methods_text import weighting_in_words
from vitalrates.estimators.core.settings import formula_of
from vitalrates.estimators.sra.answers import how_to_vary
from vitalrates.estimators.sra.effects import FittedRows, RegressionResult
from vitalrates.estimators.sra.model import RESPONSE
from vitalrates.formula.terms import parse_formula
from vitalrates.gam.fitting import Clusters
from vitalrates.gam.working import as_fitted
from vitalrates.report.citations import cite
from vitalrates.report.page import Prose
from vitalrates.survey.table import find_column

_UNKNOWN_DRIFT = Drift(east=np.nan, north=np.nan, east_error=np.nan, north_error=np.nan)
_MOST_PLACES_SHOWN = 4
#: What a methods paragraph says of each correction, when it is on and when it is off.
_CORRECTIONS = {
    "keep_zeros": (
        f"The model was fitted by Tweedie quasi-likelihood (power {TWEEDIE_POWER:g}), which "
        "keeps zeros",
        "The model was fitted to log abundances with a Gaussian likelihood, in samples that "
        "held both stages",
    ),
    "shared_patchiness": (
        "The two stages of a haul were allowed to share their patchiness",
        "The two stages of a haul were taken as independent",
    ),
    "pair_age": ("Age was counted from the middle of the pair", "Age was counted from spawning"),
    "exact_decay": (
        "Survival was integrated over the ages within each stage",
        "Each stage was given the age of its midpoint",
    ),
    "warming": (
        "Abundance was expressed per unit of development, which allows for past changes in "
        "temperature",
        "No allowance was made for past changes in temperature",
    ),
    "drift": (
        "Drift was allowed for by a uniform current, where the positions could show one",
        "No allowance was made for drift",
    ),
    "grow_basis": (
        "A smooth that used nearly all its degrees of freedom was given a larger basis",
        "The smooths' bases were not enlarged",
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class AdjustedResult(RegressionResult[AdjustedRegression]):
    """What `AdjustedSRA.fit` returns. Its tables begin with the grouping columns and `pair`."""

    estimator: AdjustedSettings

    _title: ClassVar[str] = "Adjusted statistical regression approach (AdjustedSRA)"
    _own_calls: ClassVar[tuple[str, ...]] = ("models()", "corrections()")
    _day_label: ClassVar[str] = "Day of the year"

    def corrections(self) -> pd.DataFrame:
        """How far each correction in force moved the estimate, per day: with it, less without it.

        Each takes a fit of its own, which starts from the full one, the first time that it is asked
        for. They interact, so they do not add up to the difference from the `SRA`.
        """
        return self._moves.copy()

    def models(self) -> pd.DataFrame:
        """Each regression's `formula`, and the `correlation` of the two stages' residuals.

        Also its current in km a day, `drift_east` and `drift_north`, with their `_error`. That is
        drawn towards zero, and is no measurement of the real one.
        """
        rows = []
        for cell in self._fitted_cells:
            fit = cell.detail
            drift = _UNKNOWN_DRIFT if fit.drift is None else fit.drift
            row = {
                "correlation": fit.correlation,
                "drift_east": drift.east,
                "drift_north": drift.north,
                "drift_east_error": drift.east_error,
                "drift_north_error": drift.north_error,
                "formula": fit.formula,
            }
            rows.append((cell, row))
        return self._table(rows)

    def coefficients(self) -> pd.DataFrame:
        """Each parametric `term`'s effect on log abundance, with its interval; NaN where aliased.

        Mortality is minus the slope of age. So a term such as ``age:temperature`` lowers mortality
        by its `estimate`, per day and unit. ``rates(at=)`` and `contrast` give the rates directly.
        """
        fit, rows = self._questioned(), []
        for cell in self._fitted_cells:
            model = fit.model(cell)
            assert isinstance(model, AdjustedRates)
            for term, coefficient in model.coefficients().items():
                row = fit.row(cell, {}, coefficient, cell.n)
                rows.append((cell, {"term": term, **{name: row[name] for name in INTERVAL}}))
        return self._table(rows)

    def smooths(self) -> pd.DataFrame:
        """Each smooth `term`'s `edf`, and the `max_edf` that its basis allows after any growth."""
        return self._stacked((cell, cell.detail.smooths) for cell in self._fitted_cells)

    @cached_property
    def _moves(self) -> pd.DataFrame:
        table = self._table((cell, {}) for cell in self._cells)
        with warnings.catch_warnings(), one_thread():
            warnings.simplefilter("ignore", VitalRatesWarning)
            for correction in corrections_of(self.estimator).in_force:
                table[correction] = self._moves_by(correction)
        return table

    def _moves_by(self, correction: str) -> list[float]:
        """Each rate, less that of a fit with one correction off; NaN where either fails."""
        switched_off: dict[str, Any] = {correction: False}
        settings = replace(self.estimator, **switched_off)
        fitter = AdjustedFitter(settings, self._samples, bootstrap=False)

        def move(cell: Cell[AdjustedRegression]) -> float:
            if not cell.was_fitted:
                return np.nan
            try:
                return cell.value - fitter.rate_without(correction, cell)
            except FitError:
                return np.nan

        return [move(cell) for cell in self._cells]

    def _rate_model(self, cell: Cell[AdjustedRegression], clusters: Clusters) -> AdjustedRates:
        hauls = AdjustedFitter(self.estimator, self._samples, bootstrap=False).hauls_of(cell)
        year = [name for name in hauls.table.arrays if find_column(self._source, name) == "year"]
        return AdjustedRates(cell.detail, hauls, corrections_of(self.estimator), clusters, year)

    def _how_to_vary(self, variable: Variable) -> str:
        formula = supported_by_all(formula_of(self.estimator), self._fitted_cells)
        return how_to_vary(formula, variable, age_from_spawning=not self.estimator.pair_age)

    def _fitted_rows(self, cell: Cell[AdjustedRegression]) -> FittedRows:
        fit = cell.detail
        relative_abundance = np.ravel(fit.observed / np.exp(fit.fitted))
        if self.estimator.keep_zeros:
            residuals = relative_abundance - 1
        else:
            residuals = np.log(relative_abundance)
        return FittedRows(
            model=as_fitted(fit.design, fit.solution, fit.n_drift),
            table=fit.table,
            positions=np.tile(fit.positions, 2),
            stages=np.repeat(cell.target, len(fit.table)),
            fitted=fit.fitted.ravel(),
            residuals=residuals,
            day_offset=fit.mean_day,
        )

    def _approach(self) -> Prose:
        told = [
            f"an adjusted form of the statistical regression approach ({cite('kvile2016')}). For "
            "each pair of consecutive stages, mortality is minus the slope of log abundance with "
            "age in an additive model, whose smoothness was chosen by restricted likelihood "
            f"({cite('wood2017fasiolo')})"
        ]
        for name, is_on in corrections_of(self.estimator)._asdict().items():
            when_on, when_off = _CORRECTIONS[name]
            told.append(when_on if is_on else when_off)
        return Prose(". ".join(told), ("kvile2016", "wood2017fasiolo"))

    def _formula_sentence(self) -> str:
        reduced = self._reduced_cells()
        told = []
        if sum(map(len, reduced.values())) < len(self._fitted_cells):
            told.append(f"The model's terms were {terms_in_words(formula_of(self.estimator))}.")
        for formula, cells in reduced.items():
            places = listing((cell.place for cell in cells), _MOST_PLACES_SHOWN)
            whose = "The" if len(cells) == len(self._fitted_cells) else f"For {places}, the"
            terms = terms_in_words(parse_formula(formula, RESPONSE))
            told.append(f"{whose} terms that the samples could support were {terms}.")
        return " ".join(told)

    def _settings_in_words(self) -> dict[str, str]:
        weighting = weighting_in_words(self.estimator.weights, self.estimator.layers)
        return super()._settings_in_words() | weighting | dict.fromkeys(_CORRECTIONS, "")

    def _model_intervals(self) -> str:
        return super()._model_intervals() if self._resampling.cluster else "model-based"

    def _interval_kind(self) -> str:
        intervals = super()._interval_kind()
        if self._resampling.n_boot:
            return f"{intervals}, with the smoothing held fixed"
        has_several_years = [cell.detail.n_years > 1 for cell in self._fitted_cells]
        if all(has_several_years):
            return f"{intervals}, allowing for differences between years"
        if any(has_several_years):
            return (
                f"{intervals}, allowing for differences between years in groups that have several"
            )
        return intervals

    def _details(self) -> dict[str, pd.DataFrame]:
        moves = self.corrections().round(4)
        return {"How far each correction moved the estimate": moves, **super()._details()}

    def _usable_rows(self, cell: Cell[AdjustedRegression]) -> Ints:
        return cell.detail.positions

    def _cautions(self) -> list[Concern]:
        reduced = self._reduced_cells()
        if not reduced:
            return super()._cautions()
        in_full = [
            f"{listing((cell.place for cell in cells), _MOST_PLACES_SHOWN)}: the samples support "
            f"only {formula}."
            for formula, cells in reduced.items()
        ]
        affected = [cell for cells in reduced.values() for cell in cells]
        brief = (
            "The samples do not support the whole formula, so a simpler one was fitted: "
            f"{places_in_brief(affected, self._cells)}."
        )
        concern = Concern(
            Seriousness.POSSIBLY_BIASED,
            in_full[0] if len(in_full) == 1 else brief,
            full=" ".join(in_full),
        )
        return [*super()._cautions(), concern]

    def _reduced_cells(self) -> dict[str, list[Cell[AdjustedRegression]]]:
        """By each formula that was fitted in place of the one asked for."""
        asked = formula_of(self.estimator)
        cells: dict[str, list[Cell[AdjustedRegression]]] = {}
        for cell in self._fitted_cells:
            if not has_terms_of(asked, cell.detail.formula):
                cells.setdefault(cell.detail.formula, []).append(cell)
        return cells

    def _checks(self, cells: Sequence[Cell[AdjustedRegression]]) -> list[Check]:
        checks = check_adjusted(cells, self._source)
        if self.estimator.keep_zeros:
            checks.append(check_rich_years(cells, self._source))
        return checks
