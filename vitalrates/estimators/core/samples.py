"""A survey's samples as one estimator needs them: its variables, conditions, groups and years."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates._stored import State, derived, without_derived
from vitalrates.errors import (
    DevelopmentError,
    FitError,
    FormulaError,
    SurveyError,
    counted,
    listing,
    nearest,
)
from vitalrates.estimators.core.notes import Note
from vitalrates.formula.conditions import parts_with_levels
from vitalrates.formula.terms import Formula
from vitalrates.formula.values import Evaluator
from vitalrates.rates import Belehradek, Development, FixedDurations
from vitalrates.rates.development import (
    CARBON_PER_CHLOROPHYLL,
    Extrapolation,
    extrapolation_in,
    impossible_temperature,
    needed_conditions,
)
from vitalrates.stages import ADULT, FEMALE, MALE
from vitalrates.survey.layouts.standard import no_temperature
from vitalrates.survey.longitudes import in_one_piece
from vitalrates.survey.options import SAMPLE_ROLES, option
from vitalrates.survey.raising import ROUNDING
from vitalrates.survey.season_calendar import in_seasons
from vitalrates.survey.signs import SignsInCounts
from vitalrates.survey.stage_series import StageSeries
from vitalrates.survey.table import (
    Survey,
    as_in_formulas,
    changed_survey,
    find_column,
    provenance,
    raising,
    row_origin,
)

_MOST_GROUPS = 10_000
_FOOD_FROM_CHLOROPHYLL = Note(
    "food from chlorophyll", "Food was taken as {factor:g} × chlorophyll."
)
_ACROSS_DATE_LINE = Note(
    "across the date line",
    "The survey spans 180°, or the meridian where its longitudes begin again, so in the formula "
    "lon runs from {west:g} to {east:g}.",
)
#: Reasons for setting rows aside that several methods give.
NOT_COUNTED, ZERO = "not counted", "zero abundance"


class Ledger:
    """Which rows are still in use, and how many were set aside for each reason."""

    def __init__(self, rows: int) -> None:
        self.kept: Mask = np.ones(rows, dtype=bool)
        self.reasons: dict[str, int] = {}

    def set_aside(self, rows: Mask, reason: str) -> None:
        """A row counts under the first reason that applies to it."""
        if lost := int(np.count_nonzero(rows & self.kept)):
            self.reasons[reason] = self.reasons.get(reason, 0) + lost
            self.kept = self.kept & ~rows

    @property
    def size(self) -> int:
        """The number of rows in use."""
        return int(np.count_nonzero(self.kept))

    def require(self, least: int = 1) -> None:
        """Fail, with the reasons, unless enough rows are left."""
        if self.size < least:
            why = listing(f"{reason}: {rows:,}" for reason, rows in self.reasons.items())
            raise FitError(f"{counted(self.size, 'usable row')}{f' ({why})' if why else ''}.")


def column_named(survey: Survey, name: str, user: str) -> str:
    """The survey's column for a name in a formula or a setting."""
    column = find_column(survey, name)
    if column is not None:
        return column
    source = provenance(survey).origin.name
    if name == "temperature":
        raise SurveyError(no_temperature(source, {str(n): c for n, c in survey.data.items()}))
    if name in SAMPLE_ROLES:
        raise FormulaError(
            f"{user} needs {name}, but no such column was recognised in {source}. Name it with "
            f"{option('columns', {name: '...'})}, or write a formula that does without it."
        )
    raise FormulaError(
        f"{user} names {name!r}, which is no column of {source}. "
        + nearest(name, survey.data.columns)
    )


def numbers_in(survey: Survey, column: str) -> Floats:
    """A column that must hold numbers."""
    values = survey.data[column]
    if values.dtype.kind not in "iuf":
        raise SurveyError(
            f"The column {column!r} of {provenance(survey).origin.name} must hold numbers, but "
            f"holds {listing(values.dropna().unique(), 3)}. Choose another with "
            f"{option('columns', {column: '...'})}."
        )
    return values.to_numpy(dtype=float, na_value=np.nan)


def temperatures_in(survey: Survey) -> Floats:
    """Each sample's temperature, for a use that can do without: NaN where the survey has none."""
    column = find_column(survey, "temperature")
    if column is None or survey.data[column].dtype.kind not in "iuf":
        return np.full(len(survey), np.nan)
    return numbers_in(survey, column)


def refuse(survey: Survey, column: str, wrong: Mask, problem: str) -> None:
    """Raise an error about the first sample that is `wrong`, if any is."""
    if wrong.any():
        at = int(wrong.argmax())
        place = row_origin(survey).cell(at, provenance(survey).read_from.get(column, (column,))[0])
        raise SurveyError(f"{place}: {survey.data[column].iloc[at]} {problem}")


@dataclass(frozen=True)
class Group:
    """The samples that share the values after ``|`` in a formula."""

    key: tuple[Any, ...]
    rows: Ints | slice
    size: int


@dataclass
class Samples:
    """A survey, checked against what an estimator will ask of it."""

    #: Its `day` and `year` are those of the seasons, which may cross New Year.
    survey: Survey
    development: Development
    #: Temperature with its offset, and food, as far as they are needed.
    conditions: dict[str, Floats] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    #: How far temperatures leave the range that `development` was fitted to.
    extrapolation: Extrapolation | None = None

    @classmethod
    def of(
        cls, survey: Survey, development: Development, needs: Collection[str], offset: float
    ) -> "Samples":
        """Check the abundances, sort the samples into seasons, and gather the conditions needed."""
        own_copy = changed_survey(survey, [], {}, data=survey.data.copy())
        samples = cls(in_seasons(own_copy), development)
        if absent := [stage for stage in survey.stages if stage not in survey.data]:
            raise SurveyError(f"The survey's data have lost the stage {absent[0]}. Read it again.")
        for stage in survey.stages:
            values = samples.abundance(stage)
            refuse(survey, stage, (values < 0) | np.isinf(values), "is no abundance. Correct it.")
        if "temperature" in needs:
            samples._add_temperature(offset)
        elif isinstance(development, FixedDurations):
            samples.extrapolation = extrapolation_in(development, temperatures_in(survey))
        if "food" in needs:
            samples._add_food()
        return samples

    def _add_temperature(self, offset: float) -> None:
        survey, development = self.survey, self.development
        column = column_named(survey, "temperature", str(development))
        temperature = self.conditions["temperature"] = numbers_in(survey, column) + offset
        if isinstance(development, Belehradek) and (
            wrong := impossible_temperature(development, temperature)
        ):
            name = provenance(survey).read_from.get(column, (column,))[0]
            shifted = f" (with the offset of {offset:g} °C)" if offset else ""
            raise DevelopmentError(
                f"{row_origin(survey).cell(wrong[0], name)}{shifted}: {wrong[1]}"
            )
        self.extrapolation = extrapolation_in(development, temperature)

    def _add_food(self) -> None:
        data = self.survey.data
        known = [n for n in ("food", "chlorophyll") if n in data and data[n].dtype.kind in "iuf"]
        if not known:
            raise SurveyError(
                f"Food is needed, but {provenance(self.survey).origin.name} has no column of food "
                f"(mg C/m³) or chlorophyll (mg/m³). Name one with "
                f"{option('columns', {'chlorophyll': '...'})}, or choose settings that do not "
                "depend on food."
            )
        food = numbers_in(self.survey, known[0])
        refuse(self.survey, known[0], food < 0, "is below zero. Correct it, or empty the cell.")
        if known[0] == "chlorophyll":
            food = CARBON_PER_CHLOROPHYLL * food
            self.notes.append(_FOOD_FROM_CHLOROPHYLL(factor=CARBON_PER_CHLOROPHYLL))
        self.conditions["food"] = food

    def __getstate__(self) -> State:
        return without_derived(self)

    @derived
    def signs(self) -> SignsInCounts:
        """Of rest, and of a selective net."""
        return SignsInCounts(StageSeries.of(self.survey, self.development, self.conditions))

    def abundance(self, stage: str) -> Floats:
        """A stage's abundance in every sample. Adults may be the sum of the sexes."""
        if stage == ADULT and stage not in self.survey.stages:
            return self.abundance(FEMALE) + self.abundance(MALE)
        return numbers_in(self.survey, stage)

    def raising(self, stage: str) -> Floats:
        """For every sample, 1 / the share of a stage that the net retained; 1 if uncorrected."""
        return raising(self.survey, stage)

    def caught(self, stage: str) -> Floats:
        """A stage's abundance as it was in the net, which is what counting error follows."""
        factors = self.raising(stage)
        in_net = self.abundance(stage) / factors
        # Whole counts must come back whole.
        is_whole = (factors > 1) & np.isclose(in_net, np.round(in_net), rtol=ROUNDING, atol=0)
        return np.where(is_whole, np.round(in_net), in_net)

    def variables(self, names: Sequence[str], user: str) -> pd.DataFrame:
        """The columns that a formula names, under its spellings, and with factors as such."""
        data = self.survey.data
        columns = {}
        for name in names:
            column = as_in_formulas(self.survey, column_named(self.survey, name, user))
            columns[name] = column.array
            if column.name == "lon" and column.dtype.kind in "iuf":
                columns[name] = self._longitudes_together(column)
        return pd.DataFrame(columns, index=pd.RangeIndex(len(data)))

    def check_levels(self, formula: Formula) -> None:
        """Refuse a level that a formula misspells. Only the whole survey can show that."""
        for part in parts_with_levels(formula.inputs):
            if all(find_column(self.survey, name) is not None for name in part.names):
                table = self.variables(part.names, "The formula")
                Evaluator(sees_all_samples=True).unknown(part, table)

    def _longitudes_together(self, column: pd.Series) -> Any:
        """A survey across the date line would otherwise lie at both ends of the map."""
        given = column.to_numpy(dtype=float, na_value=np.nan)
        lon = in_one_piece(given)
        if np.array_equal(lon, given, equal_nan=True):
            return column.array
        if not _ACROSS_DATE_LINE.is_among(self.notes):
            self.notes.append(_ACROSS_DATE_LINE(west=np.nanmin(lon), east=np.nanmax(lon)))
        return lon

    def conditions_in(self, group: Group, ledger: Ledger, copies: int = 1) -> dict[str, Floats]:
        """A group's conditions, `copies` times over, setting aside the rows that lack any."""
        conditions = {name: values[group.rows] for name, values in self.conditions.items()}
        if copies > 1:
            conditions = {name: np.tile(values, copies) for name, values in conditions.items()}
        for name, values in conditions.items():
            ledger.set_aside(np.isnan(values), f"no {name}")
        if "food" in needed_conditions(self.development):
            ledger.set_aside(conditions["food"] == 0, "no food, so no development")
        return conditions

    def groups(self, names: Sequence[str]) -> list[Group]:
        """The groups, sorted or in a factor's order. Samples without a value form their own."""
        if not names:
            return [Group((), slice(None), len(self.survey))]
        table = pd.DataFrame(
            {
                n: as_in_formulas(self.survey, column_named(self.survey, n, "The formula")).array
                for n in names
            }
        )
        codes = table.groupby(list(names), dropna=False, observed=True).ngroup().to_numpy()
        sizes = np.bincount(codes)
        if len(sizes) > _MOST_GROUPS:
            raise FormulaError(
                f"Grouping by {listing(names)} makes {len(sizes):,} groups; the limit is "
                f"{_MOST_GROUPS:,}. Group by a column with fewer values."
            )
        members = np.split(np.argsort(codes, kind="stable"), np.cumsum(sizes)[:-1])
        keys = table.iloc[[rows[0] for rows in members]].itertuples(index=False)
        return [
            Group(tuple(group_labels(key)), rows, len(rows))
            for key, rows in zip(keys, members, strict=True)
        ]


def group_labels(values: Sequence[Any]) -> Iterator[Any]:
    """Years stay whole numbers, even from a column with gaps."""
    for value in values:
        yield int(value) if isinstance(value, float) and value.is_integer() else value
