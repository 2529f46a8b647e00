"""A fit as the questions see it: its rates, their models, and the rows of an answer."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Ints
from vitalrates.errors import SettingError, listing
from vitalrates.estimators.core.answers.joint_errors import Rate, Uncertainty
from vitalrates.estimators.core.answers.rate_model import RateModel
from vitalrates.estimators.core.cells import INTERVAL, Cell
from vitalrates.estimators.core.notes import Note, sentences
from vitalrates.estimators.core.resampling import Resampling
from vitalrates.estimators.core.samples import Samples
from vitalrates.formula.syntax import spelled
from vitalrates.formula.terms import Formula
from vitalrates.gam.fitting import Clusters
from vitalrates.survey.contents import as_in_formulas
from vitalrates.survey.table import find_column

#: The columns of answers, which no column of the survey may take.
_TAKEN = {*INTERVAL, "pair", "stage", "method", "n", "note"}
_NO_INTERVAL = Note("no interval", "It rests on one sample, so there is no interval.")
_ONE_CLUSTER = Note(
    "rests on one cluster", "It rests on one {cluster}, so the interval is for that alone."
)


class Variation(Enum):
    """How a rate might vary."""

    CURVE = "along a number"
    LEVELS = "between the levels of a factor"
    YEARS = "between years"
    SURFACE = "over longitude and latitude"


class Variable(NamedTuple):
    """Something that a question asks a rate to vary with."""

    #: As a formula spells it, and the survey's own name for it.
    spelling: str
    column: str
    variation: Variation


def clusters_of(samples: Samples, resampling: Resampling) -> Clusters:
    """Each sample's year, or whichever cluster the fit was given. Without any, all are in one."""
    column = find_column(samples.survey, resampling.cluster or "year")
    if column is None:
        return Clusters(np.zeros(len(samples.survey), dtype=int), 1, ())
    codes, values = pd.factorize(samples.survey.data[column], sort=True, use_na_sentinel=False)
    return Clusters(codes, len(values), [column])


def with_term(formula: Formula, term: str) -> str:
    """The text of `formula` with one more term."""
    model, bar, groups = formula.text.rpartition("|") if formula.groups else (formula.text, "", "")
    response, _, terms = model.partition("~")
    terms = term if terms.strip() == "1" else f"{terms.strip()} + {term}"
    return f"{response.strip()} ~ {terms} {bar}{groups}".strip()


def grouped_by(formula: Formula, name: str) -> str:
    """The text of `formula` with one more column to group by."""
    return f"{formula.text} {'+' if formula.groups else '|'} {name}"


def refit_with(formula: str) -> str:
    """The cure for a question that needs another formula."""
    return f'Fit the formula "{formula}" (--formula).'


@dataclass
class QuestionedFit:
    """What the questions need of a result."""

    samples: Samples
    cells: Sequence[Cell[Any]]
    resampling: Resampling
    #: The grouping columns, the column that names the targets, and the method.
    groups: Sequence[str]
    target_word: str
    method: str
    model_of_cell: Callable[[Cell[Any]], RateModel]
    #: A sentence that says which fit would let the rate vary with something.
    how_to_vary: Callable[[Variable], str]
    #: By each cell's ``id``, notes on the biases that the checks have found.
    biases: Callable[[], dict[int, list[Note]]]
    _models: dict[int, RateModel] = field(default_factory=dict)

    def model(self, cell: Cell[Any]) -> RateModel | None:
        """None for a cell that could not be fitted."""
        if not cell.was_fitted:
            return None
        if id(cell) not in self._models:
            self._models[id(cell)] = self.model_of_cell(cell)
        return self._models[id(cell)]

    @property
    def models(self) -> list[RateModel]:
        """Those of all cells that were fitted."""
        return [model for model in map(self.model, self.cells) if model is not None]

    def column(self, name: str) -> str:
        """The survey's column that `name` means, or else `name`."""
        return find_column(self.samples.survey, name) or name

    def spellings(self, name: str, among: Iterable[str]) -> list[str]:
        """Those of `among` that mean the same as `name`."""
        return [other for other in among if self.column(other) == self.column(name)]

    def values(self, name: str, positions: Ints) -> pd.Series:
        """A column of the survey, in these samples. A factor keeps its order; years do not."""
        survey, column = self.samples.survey, self.column(name)
        values = survey.data[column] if column == "year" else as_in_formulas(survey, column)
        return values.iloc[positions].reset_index(drop=True)

    def cannot_answer(self, name: str, variation: Variation | None = None) -> SettingError:
        """The error for a rate that was not allowed to vary with `name`."""
        column = self.column(name)
        if variation is None and column == "year":
            variation = Variation.YEARS
        elif variation is None:
            is_number = self.samples.survey.data[column].dtype.kind in "iuf"
            variation = Variation.CURVE if is_number else Variation.LEVELS
        subject = "place" if variation is Variation.SURFACE else name
        return SettingError(
            f"This fit cannot say how mortality changes with {subject}, as its formula does not "
            f"let it. {self.how_to_vary(Variable(spelled(name), column, variation))}"
        )

    def keys(self, cell: Cell[Any]) -> dict[str, Any]:
        """The columns that lead a cell's rows."""
        groups = dict(zip(self.groups, cell.group.key, strict=True))
        return groups | {self.target_word: str(cell.target)}

    def inherited_notes(self, cell: Cell[Any]) -> list[Note]:
        """Why a cell has no estimate, or one that is no finding or is biased."""
        if not cell.estimate.is_finding or np.isnan(cell.value):
            return list(cell.estimate.notes)
        return self.biases().get(id(cell), [])

    @cached_property
    def _has_one_cluster(self) -> bool:
        clusters = clusters_of(self.samples, self.resampling)
        return clusters.size == 1 and bool(clusters.names)

    def remarks_on(self, uncertainty: Uncertainty) -> list[Note]:
        """What a reader must know of an interval."""
        if np.isnan(uncertainty.std_error):
            return [_NO_INTERVAL]
        if uncertainty.rests_on_one_cluster or self._has_one_cluster:
            return [_ONE_CLUSTER(cluster=self.resampling.cluster or "year")]
        return []

    def row(
        self,
        cell: Cell[Any],
        labels: Mapping[str, Any],
        rate: Rate,
        n: int,
        notes: Sequence[Note] = (),
    ) -> dict[str, Any]:
        """One rate of a cell, with its interval."""
        numbers = dict.fromkeys(INTERVAL, np.nan)
        if not np.isnan(rate.value):
            uncertainty = rate.uncertainty()
            half_width = uncertainty.half_width(self.resampling.level)
            ends = rate.value + np.array([0, -half_width, half_width])
            estimate, low, high = np.maximum(ends, cell.estimate.floor)
            numbers = dict(zip(INTERVAL, (estimate, uncertainty.std_error, low, high), strict=True))
            notes = [*notes, *self.remarks_on(uncertainty)]
        note = sentences([*self.inherited_notes(cell), *notes])
        return {**self.keys(cell), **labels, "method": self.method, **numbers, "n": n, "note": note}


def require_free_names(names: Iterable[str]) -> None:
    """Refuse a column whose name an answer needs for itself."""
    if clash := [name for name in names if name in _TAKEN]:
        raise SettingError(
            f"Cannot ask by {listing(clash)}, as the answer has a column of that name. If the "
            "survey has one too, rename it."
        )
