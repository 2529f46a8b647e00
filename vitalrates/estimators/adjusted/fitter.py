"""Fitting the adjusted SRA to one pair in one group."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates.errors import FitError
from vitalrates.estimators.adjusted.abundance import Hauls
from vitalrates.estimators.adjusted.model import Drift, Start, fit_adjusted
from vitalrates.estimators.adjusted.settings import AdjustedSettings, corrections_of
from vitalrates.estimators.adjusted.terms import (
    DEFAULT_FORMULA,
    fit_with_growing_bases,
    formula_with,
    has_terms_of,
    supported_formula,
    with_bases_of,
)
from vitalrates.estimators.adjusted.uncertainty import WorkingReplicates, std_error
from vitalrates.estimators.core.cells import Cell, Estimate, Target
from vitalrates.estimators.core.fitting import TargetByTarget
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.resampling import Refit
from vitalrates.estimators.core.samples import NOT_COUNTED, ZERO, Group, Ledger, Samples
from vitalrates.estimators.core.settings import formula_of
from vitalrates.estimators.sra.inputs import GroupRows, RegressionInputs
from vitalrates.estimators.sra.model import RESPONSE
from vitalrates.formula.terms import Formula, parse_formula
from vitalrates.gam.design import Design, Model
from vitalrates.gam.fitting import Clusters
from vitalrates.gam.working import WorkingSolution
from vitalrates.rates.development import age_at_entry, stage_durations
from vitalrates.stages import Pair
from vitalrates.survey.design import SurveyDesign
from vitalrates.survey.table import Survey, find_column

# Each stage must have been found in so many hauls.
_FEWEST_HAULS = 3
_REPLICATES_PER_TASK = 50
# The default formula's variables, by the column that each needs.
_DEFAULT_VARIABLES = {"day": "spawn_day", "year": "year", "lon": "lon", "lat": "lat"}
# Without one of these corrections the expected abundances only shift a little, so the bases and the
# smoothing of the full fit still suit. Without another, the bases must grow afresh.
_SHIFT_THE_MEAN = ("warming", "exact_decay", "drift")
# Without this, levels count for far more beside ratios. From the full fit, the smoothing can then
# settle elsewhere than in a fit of its own.
_TOO_FAR_TO_START_FROM = ("shared_patchiness",)

_NOT_CONVERGED = Note("fit not converged", "The fit did not converge.")
NO_SEASON_IN_DATES = Note("no season in the dates", "{reason}")
NO_SEASON_IN_FORMULA = Note("no season in the formula", "the formula has no spawn_day")


class AdjustedRegression(NamedTuple):
    """What a result keeps of a fit."""

    #: The formula that the samples support, before any basis grew.
    formula: str
    smooths: pd.DataFrame
    drift: Drift | None
    #: Between the two stages' residuals in a haul.
    correlation: float
    converged: bool
    n_years: int
    #: None if a season was fitted.
    why_no_season: Note | None
    design: Design
    solution: WorkingSolution
    #: The formula's variables, at the middle of the pair in each haul.
    table: pd.DataFrame
    #: Each haul's position in the survey.
    positions: Ints
    #: The day of the year on which `spawn_day` is centred.
    mean_day: float
    #: Abundance, and its fitted log (stage, haul).
    observed: Floats
    fitted: Floats

    @property
    def n_drift(self) -> int:
        """How many of the solution's first coefficients are the drift's."""
        return 0 if self.drift is None else 2

    @property
    def has_grown(self) -> bool:
        """Whether any smooth has a larger basis than the formula gave it."""
        asked = parse_formula(self.formula, RESPONSE)
        return with_bases_of(self.design, asked) != asked


class AdjustedFitter(TargetByTarget[AdjustedRegression]):
    """Applies an `AdjustedSRA`'s settings to one survey."""

    def __init__(self, settings: AdjustedSettings, samples: Samples, *, bootstrap: bool) -> None:
        self._samples = samples
        self._bootstrap = bootstrap
        self._corrections = corrections_of(settings)
        self._formula = formula_of(settings)
        self._is_default = has_terms_of(self._formula, DEFAULT_FORMULA)
        needed = _default_inputs(samples.survey) if self._is_default else self._formula
        self._inputs = RegressionInputs(needed, samples, settings.weights, settings.layers)

    def estimate(
        self, group: Group, target: Target, ledger: Ledger, clusters: Clusters | None
    ) -> Estimate[AdjustedRegression]:
        """The mortality, with an error that is robust to `clusters`: by default, the years."""
        assert isinstance(target, Pair)
        rows, abundance = self._usable(group, target, ledger)
        design = self._design_of(rows)
        years = design.table["year"].to_numpy()
        n_years = int(years.max()) + 1

        model = self._model_for(design)
        formula = model.formula
        hauls = self._hauls(rows, abundance, target, formula)
        fit = fit_with_growing_bases(model, hauls, self._corrections)

        if clusters is not None:
            codes = clusters.codes[ledger.kept]
        elif n_years > 1:
            codes = years
        else:
            codes = np.arange(len(years))
        distinct, renumbered = np.unique(codes, return_inverse=True)
        refit = None
        if self._bootstrap and clusters is not None:
            replicates = WorkingReplicates(fit, codes, clusters.size)
            refit = Refit(
                replicates, clusters.size, chunk=_REPLICATES_PER_TASK, n_bytes=replicates.n_bytes
            )
        return Estimate(
            values=np.array([fit.mortality]),
            std_errors=np.array([std_error(fit, renumbered)]),
            dof=len(distinct) - 1,
            notes=() if fit.converged else (_NOT_CONVERGED,),
            refit=refit,
            detail=AdjustedRegression(
                formula=formula.text,
                smooths=fit.smooths(),
                drift=fit.drift,
                correlation=fit.correlation,
                converged=fit.converged,
                n_years=n_years,
                why_no_season=_why_no_season(formula, design),
                design=fit.design,
                solution=fit.solution,
                table=hauls.at_age(np.zeros(len(years))).as_frame(),
                positions=rows.positions,
                mean_day=float(hauls.day.mean()),
                observed=hauls.abundance,
                fitted=fit.fitted,
            ),
        )

    def rate_without(self, correction: str, full: Cell[AdjustedRegression]) -> float:
        """A cell's mortality under these settings, which lack a `correction` of the `full` fit."""
        assert isinstance(full.target, Pair)
        fit = full.detail
        if correction == "grow_basis" and not fit.has_grown:
            return full.value
        rows, abundance = self._usable(full.group, full.target, Ledger(full.group.size))
        model = self._model_for(self._design_of(rows))
        hauls = self._hauls(rows, abundance, full.target, model.formula)
        log_mean = fit.fitted[:, np.isin(fit.positions, rows.positions)]
        if correction in _SHIFT_THE_MEAN:
            model = replace(model, formula=with_bases_of(fit.design, model.formula))
            same_smoothing = Start(log_mean, penalty=fit.solution.penalty[fit.n_drift :])
            return fit_adjusted(model, hauls, self._corrections, same_smoothing).mortality
        start = None if correction in _TOO_FAR_TO_START_FROM else Start(log_mean)
        return fit_with_growing_bases(model, hauls, self._corrections, start).mortality

    def _design_of(self, rows: GroupRows) -> SurveyDesign:
        data = self._samples.survey.data
        dates_and_places = data[[name for name in _DEFAULT_VARIABLES if name in data]]
        return SurveyDesign.of(Survey(dates_and_places.take(rows.positions), ()), conditions={})

    def _model_for(self, design: SurveyDesign) -> Model:
        n_years = int(design.table["year"].max()) + 1
        formula = supported_formula(design, n_years) if self._is_default else self._formula
        return Model(formula, smoothing="REML", slope="age", labels=self._inputs.labels, knots={})

    def hauls_of(self, cell: Cell[AdjustedRegression]) -> Hauls:
        """Those that a cell was fitted to."""
        assert isinstance(cell.target, Pair)
        rows, abundance = self._usable(cell.group, cell.target, Ledger(cell.group.size))
        formula = parse_formula(cell.detail.formula, RESPONSE)
        return self._hauls(rows, abundance, cell.target, formula)

    def _usable(self, group: Group, pair: Pair, ledger: Ledger) -> tuple[GroupRows, Floats]:
        """The samples that have all that is needed, and their abundances (stage, sample)."""
        abundance = np.array([self._samples.abundance(stage)[group.rows] for stage in pair])
        ledger.set_aside(np.isnan(abundance).any(axis=0), NOT_COUNTED)
        rows = self._inputs.rows_of(group, ledger, copies=1)
        if not self._corrections.keep_zeros:
            ledger.set_aside((abundance == 0).any(axis=0), ZERO)
        ledger.require(_FEWEST_HAULS)
        abundance = abundance[:, ledger.kept]
        for stage, found in zip(pair, np.count_nonzero(abundance, axis=1), strict=True):
            if found < _FEWEST_HAULS:
                raise FitError(f"{stage} was found in only {found} of the usable samples.")
        return rows.at(np.flatnonzero(ledger.kept)), abundance

    def _hauls(self, rows: GroupRows, abundance: Floats, pair: Pair, formula: Formula) -> Hauls:
        development = self._samples.development
        n_hauls = len(rows.positions)
        durations = stage_durations(development, pair, rows.temperature, rows.food)
        entry_age = age_at_entry(development, pair.young, rows.temperature, rows.food)
        day = self._inputs.day
        return Hauls(
            table=self._inputs.variables_at(rows.positions),
            abundance=abundance,
            raising=np.array([self._samples.raising(stage)[rows.positions] for stage in pair]),
            durations=np.array([np.full(n_hauls, days, dtype=float) for days in durations]),
            entry_age=np.full(n_hauls, entry_age, dtype=float),
            day=np.zeros(n_hauls) if day is None else day[rows.positions],
            weights=rows.weights,
            lon_lat=_lon_lat(formula, self._samples.survey),
        )


def _default_inputs(survey: Survey) -> Formula:
    """A formula that reads those of the default's variables that the survey has."""
    variables = [
        variable
        for column, variable in _DEFAULT_VARIABLES.items()
        if column in survey.data and survey.data[column].notna().any()
    ]
    return formula_with(["age", *variables])


def _lon_lat(formula: Formula, survey: Survey) -> tuple[str, str] | None:
    """The formula's names for longitude and latitude, if it has both."""
    spelling = {find_column(survey, name): name for name in formula.names}
    if "lon" in spelling and "lat" in spelling:
        return spelling["lon"], spelling["lat"]
    return None


def _why_no_season(formula: Formula, design: SurveyDesign) -> Note | None:
    if "spawn_day" in formula.names:
        return None
    if design.why_no_season is not None:
        return NO_SEASON_IN_DATES(reason=design.why_no_season.value)
    return NO_SEASON_IN_FORMULA
