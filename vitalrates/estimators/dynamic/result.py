"""The result of the dynamic life table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from vitalrates.errors import FitError, SettingError, listing
from vitalrates.estimators.core.answers.questioned import QuestionedFit
from vitalrates.estimators.core.cells import INTERVAL, Cell
from vitalrates.estimators.core.checks import Check, Checks
from vitalrates.estimators.core.concerns import Concern, Remark, Seriousness, concerns_about
from vitalrates.estimators.core.fit_summary import REPORT, Table
from vitalrates.estimators.core.formula_words import in_a_sentence, terms_in_words
from vitalrates.estimators.core.grid import RateGrid
from vitalrates.estimators.core.methods_text import sex_ratio_in_words
from vitalrates.estimators.core.mortality_result import MortalityResult, rates_beside_truth
from vitalrates.estimators.core.notes import sentences
from vitalrates.estimators.core.pairs import named_pairs
from vitalrates.estimators.core.result import cells_of, marked
from vitalrates.estimators.core.samples import column_named
from vitalrates.estimators.core.settings import formula_of
from vitalrates.estimators.dynamic.answers import with_dynamic_models
from vitalrates.estimators.dynamic.checks import (
    check_catch_of_fitted_stages,
    check_dynamic,
    check_rest_is_allowed_for,
)
from vitalrates.estimators.dynamic.findings import other_estimates, sentences_about
from vitalrates.estimators.dynamic.pairs import pair_cells
from vitalrates.estimators.dynamic.priors import ERROR_OF_DURATIONS
from vitalrates.estimators.dynamic.record import DynamicFit
from vitalrates.estimators.dynamic.remarks import remarks_on_coefficient, remarks_on_fit
from vitalrates.estimators.dynamic.seasonal import at_rest, by_period
from vitalrates.estimators.dynamic.settings import DynamicSettings
from vitalrates.report.canvas import Drawing
from vitalrates.report.citations import cite
from vitalrates.report.page import Prose
from vitalrates.report.season_plots import plot_findings, plot_resting, plot_stages_through_season
from vitalrates.stages import Pair
from vitalrates.survey.season_calendar import has_moved_seasons
from vitalrates.survey.seasons import YEAR

# Over so many days, a sea seldom stays within so many °C.
_SEASON_DAYS, _SAME_DEGREES = 90, 0.001


@dataclass(frozen=True, eq=False, repr=False)
class DynamicResult(MortalityResult[DynamicFit]):
    """What `DynamicLifeTable.fit` returns. Its tables begin with the grouping columns."""

    estimator: DynamicSettings
    #: Where the rates are by pair, as in a comparison: the result that answers questions.
    _by_stage: "DynamicResult | None" = None

    _title: ClassVar[str] = "Dynamic life table"
    _own_calls: ClassVar[tuple[str, ...]] = ("resting()",)

    def tidy(self) -> pd.DataFrame:
        """The mortality of developing animals in each group and stage, averaged over the samples.

        Returns
        -------
        DataFrame
            The grouping columns, then `stage`, `method`, `estimate` (per day), `std_error`,
            `conf_low`, `conf_high`, `n` (the samples used) and `note`. A rate with a note is no
            finding, and the summary and the plots leave it out.
        """
        return super().tidy()

    def pair_rates(self) -> pd.DataFrame:
        """As `tidy`, for each `pair` of stages, to set beside the other methods.

        The two stages' rates are weighted by their durations, and that of adults is 1/m. A pair's
        rate is often better determined than either stage's own.
        """
        return self._with_pairs().tidy()

    def resting(self) -> pd.DataFrame:
        """The share of each stage that is at rest, on each day that the samples span.

        Returns
        -------
        DataFrame
            The grouping columns, `stage`, `day` (of the year, in the order of the season),
            `estimate` (from 0 to 1), `conf_low`, `conf_high` and `note`. It is for a usual year
            and place. A stage in which rest was sought and not found has 0, with no interval. A
            share with a note is no finding.
        """
        table = self._resting_by_day_of_season()
        if self._has_days_of_year:
            table["day"] = (table["day"] - 1) % YEAR + 1
        return table

    @property
    def _has_days_of_year(self) -> bool:
        survey = self._samples.survey
        days = survey.data[column_named(survey, "day", "The method")].dropna()
        return has_moved_seasons(self._source) or bool(days.between(0, YEAR + 1).all())

    def _resting_by_day_of_season(self) -> pd.DataFrame:
        level = self._resampling.level
        return self._by_group(
            lambda fit: at_rest(fit, level).assign(note=sentences(remarks_on_fit(fit)))
        )

    def coefficients(self) -> pd.DataFrame:
        """The formula's parametric terms, other than `stage`.

        Returns
        -------
        DataFrame
            The grouping columns, `term`, `estimate`, `std_error`, `conf_low`, `conf_high` and
            `note`. A unit of the term multiplies mortality by e to the `estimate`. For
            temperature, Q10 is ``exp(10 * estimate)``. A coefficient with a note is no finding.
        """
        rows = []
        for cell in self._one_cell_per_group():
            for at, term in enumerate(cell.estimate.terms):
                note = sentences(remarks_on_coefficient(cell.detail, at))
                rows.append((cell, self._row(cell, 1 + at) | {"term": term, "note": note}))
        return self._table(rows, ["term", *INTERVAL, "note"]).drop(columns=self._target_word)

    def _run_checks(self) -> Checks:
        # The checks that all methods share are of the stages that were fitted.
        cells = self._fitted_cells
        shared = MortalityResult._run_checks(self._with_cells(cells))
        catch = check_catch_of_fitted_stages(self._samples, cells)
        checks = (catch if check.check == catch.check else check for check in shared)
        return Checks((*check_dynamic(self._cells), *checks))

    def _questioned(self) -> QuestionedFit:
        if self._by_stage is not None:
            return self._by_stage._questioned()
        return with_dynamic_models(super()._questioned(), self.estimator)

    def _with_cells(self, cells: Sequence[Cell[DynamicFit]]) -> "DynamicResult":
        return DynamicResult(
            self.estimator, self._samples, self._resampling, tuple(cells), self._version
        )

    def _by_pair(self) -> "DynamicResult":
        return replace(self._with_pairs()._as_shown(), _by_stage=self._by_stage or self)

    def _as_shown(self) -> "DynamicResult":
        """Where a whole fit is no finding, neither are its intervals."""
        cells = [
            _without_interval(cell) if cell.was_fitted and remarks_on_fit(cell.detail) else cell
            for cell in self._cells
        ]
        return self._with_cells(cells)

    def _with_pairs(self) -> "DynamicResult":
        if self._target_word == "pair":
            return self
        cells = list(pair_cells(self._cells))
        if not cells:
            raise SettingError(
                "No two of the fitted stages follow each other, so there are no rates by pair. "
                "Take those by stage from tidy(), or add a stage between them to stages= "
                "(--fit-stages)."
            )
        if self.estimator.pairs is not None:
            pairs = [cell.target for cell in cells if isinstance(cell.target, Pair)]
            asked = named_pairs(self.estimator.pairs, pairs)
            cells = [cell for cell in cells if cell.target in asked]
        return self._with_cells(cells)

    def _cells_to_validate(self) -> list[Cell[DynamicFit]]:
        cells = [cell for cell in self._fitted_cells if cell.estimate.is_finding]
        if not cells:
            first = self._cells[0]
            raise FitError(
                f"No rate is a finding, so none can be validated. {first.place}: {first.note()}"
            )
        return cells

    def _one_cell_per_group(self) -> list[Cell[DynamicFit]]:
        return list({id(cell.group): cell for cell in self._fitted_cells}.values())

    def _by_group(self, table_of: Callable[[DynamicFit], pd.DataFrame]) -> pd.DataFrame:
        """The groups' tables, one under another, each led by its grouping columns."""
        tables = []
        for cell in self._one_cell_per_group():
            table = table_of(cell.detail)
            keys = dict(zip(self._groups, cell.group.key, strict=True))
            tables.append(pd.concat([pd.DataFrame(keys, table.index), table], axis=1))
        return pd.concat(tables, ignore_index=True)

    def _pairs_as_shown(self) -> pd.DataFrame | None:
        """None where the stages make no pair."""
        if self._target_word == "pair" or not any(pair_cells(self._cells)):
            return None
        pairs = self._by_pair()
        return marked(pairs, rates_beside_truth(pairs).drop(columns=["method", "n", "note"]))

    def _rates_shown(self) -> pd.DataFrame:
        return rates_beside_truth(self._as_shown())

    def _found_in(self, cell: Cell[DynamicFit]) -> int:
        """A stage that was followed without counts has none to lack."""
        fit = cell.detail
        stages = cell.target if isinstance(cell.target, Pair) else [cell.target]
        columns = [fit.chain.stages.index(s) for s in stages if s in fit.chain.counted]
        return int((fit.observed[:, columns] > 0).all(axis=1).sum())

    def _more_tables(self) -> list[Table]:
        pairs, terms = self._pairs_as_shown(), self._as_shown().coefficients()
        terms["estimate"] = terms["estimate"].where(terms.pop("note") == "")
        tables = [
            Table("Coefficients, on the log scale", terms, "coefficients()"),
            Table("Also fitted, leaning on their priors", self._by_group(other_estimates), REPORT),
        ]
        if pairs is not None:
            grid = RateGrid(pairs, self._groups, "pair")
            tables.insert(0, Table("By pair of stages", pairs, "pair_rates()", grid))
        return tables

    def _cautions(self) -> list[Concern]:
        return [*super()._cautions(), *self._one_temperature()]

    def _one_temperature(self) -> list[Concern]:
        """A caution if durations follow temperature, and that was given as one number."""
        temperature = self._samples.conditions.get("temperature")
        longest = max(np.ptp(cell.detail.day) for cell in self._fitted_cells)
        if temperature is None or np.nanstd(temperature) > _SAME_DEGREES or longest < _SEASON_DAYS:
            return []
        caution = (
            "Every sample has the same temperature. If the water warms and cools through these "
            "months, the rates can be wrong by half: give each sample its own temperature."
        )
        return [Concern(Seriousness.DOUBTFUL_INPUT, caution)]

    def _remarks(self) -> list[Remark]:
        """A stage, a pair or a coefficient that has a note is no finding."""
        cells = list(self._cells)
        if self._target_word != "pair" and any(pair_cells(self._cells)):
            cells += cells_of(self._with_pairs())
        noted = [(cell.place, note) for cell in cells for note in cell.estimate.notes]
        for cell in self._one_cell_per_group():
            for at, term in enumerate(cell.estimate.terms):
                place = " ".join(map(str, [*cell.group.key, term]))
                noted += [(place, note) for note in remarks_on_coefficient(cell.detail, at)]
        return [Remark(place, note, Seriousness.UNUSABLE) for place, note in noted]

    def _set_aside_by_reason(self) -> pd.DataFrame:
        """All stages of a group rest on the same samples."""
        table = super()._set_aside_by_reason()
        return table.drop(columns=self._target_word, errors="ignore").drop_duplicates()

    def _survey_notes(self) -> list[str]:
        on_samples = self._after_their_groups(lambda fit: list(map(str, fit.notes)))
        return [*on_samples, *self._what_was_found(), *super()._survey_notes()]

    def _notes_in_brief(self) -> list[str]:
        if not self._groups:
            return self._survey_notes()
        remarks = [
            Remark(" ".join(map(str, cell.group.key)), note, Seriousness.POSSIBLY_BIASED)
            for cell in self._one_cell_per_group()
            for note in cell.detail.notes
        ]
        on_samples = [each.brief for each in concerns_about(remarks)]
        return [*on_samples, *self._what_was_found(), *super()._survey_notes()]

    def _what_was_found(self) -> list[str]:
        """On rest and on temperature."""
        return self._after_their_groups(
            lambda fit: sentences_about(replace(fit, notes=()), self.estimator)
        )

    def _after_their_groups(self, told: Callable[[DynamicFit], list[str]]) -> list[str]:
        """Each distinct sentence, after its groups unless it holds for all."""
        cells = self._one_cell_per_group()
        groups: dict[str, list[str]] = {}
        for cell in cells:
            for sentence in told(cell.detail):
                groups.setdefault(sentence, []).append(" ".join(map(str, cell.group.key)))
        return [
            sentence if len(own) == len(cells) else f"{listing(own)}: {sentence}"
            for sentence, own in groups.items()
        ]

    def _plots(self) -> Mapping[str, Drawing]:
        def rates(ax: Any) -> Any:
            return plot_findings(rates_beside_truth(self._as_shown()), self._groups, ax)

        def pairs(ax: Any) -> Any:
            return plot_findings(rates_beside_truth(self._by_pair()), self._groups, ax)

        def fitted(ax: Any) -> Any:
            table = self._by_group(by_period)
            return plot_stages_through_season(
                table, self._groups, ax, is_calendar=self._has_days_of_year
            )

        def resting(ax: Any) -> Any:
            table = self._resting_by_day_of_season()
            table = table[table["conf_low"].notna() & (table["note"] == "")]
            return plot_resting(table, self._groups, ax, is_calendar=self._has_days_of_year)

        return {
            **super()._plots(),
            "rates": rates,
            "pairs": pairs,
            "fitted": fitted,
            "resting": resting,
        }

    def _approach(self) -> Prose:
        fitted = (stage for cell in self._fitted_cells for stage in cell.detail.chain.counted)
        text = (
            "a dynamic life table: a stage-structured population model with smooth seasonal "
            f"recruitment (in the manner of {cite('wood1994')}) and gamma-distributed stage "
            f"durations. It was fitted to {in_a_sentence(dict.fromkeys(fitted))} at once, by "
            "negative binomial quasi-likelihood. The rates are those of developing animals, "
            "averaged over the samples"
        )
        return Prose(text, ("wood1994",))

    def _formula_sentence(self) -> str:
        terms = terms_in_words(formula_of(self.estimator))
        model = "All stages shared one rate."
        if terms:
            model = f"Mortality depended on {terms}."
        if terms not in ("", "stage"):
            model += " Effects other than those of stage were multiplicative."
        return " ".join([model, *self._what_was_found()])

    def _settings_in_words(self) -> dict[str, str]:
        settings = self.estimator
        resting = "No animals were allowed to rest."
        if settings.resting is not None:
            resting = f"Rest was specified in advance, for {in_a_sentence(settings.resting)}."
        return super()._settings_in_words() | {
            "resting": resting,
            "stages": f"The fit was restricted to {in_a_sentence(settings.stages or ())}.",
            "sex_ratio": sex_ratio_in_words(settings.sex_ratio),
        }

    def _model_intervals(self) -> str:
        if all(cell.detail.n_years == 1 for cell in self._fitted_cells):
            return "model-based, for one season"
        return "model-based and cluster-robust by year"

    def _interval_kind(self) -> str:
        linear = ", each a single Newton step" if self._resampling.n_boot else ""
        return (
            f"{super()._interval_kind()}{linear}, allowing for what the counts cannot tell apart "
            f"and for an error of {ERROR_OF_DURATIONS:.0%} in the stage durations"
        )

    def _rest_checks(self, cells: Sequence[Cell[DynamicFit]]) -> list[Check]:
        return [check_rest_is_allowed_for(self._samples, cells)]


def _without_interval(cell: Cell[DynamicFit]) -> Cell[DynamicFit]:
    estimate = replace(cell.estimate, std_errors=np.nan * cell.estimate.std_errors)
    return replace(cell, estimate=estimate, replicates=None)
