"""What the regressions on age take from a survey besides its counts."""

import difflib
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.errors import FormulaError, nearest
from vitalrates.estimators.core.samples import (
    Group,
    Ledger,
    Samples,
    column_named,
    numbers_in,
    refuse,
)
from vitalrates.formula.syntax import Node
from vitalrates.formula.tables import ArrayTable
from vitalrates.formula.terms import Formula
from vitalrates.formula.values import unknown_inputs
from vitalrates.survey.depth import Layers, layer_codes
from vitalrates.survey.table import Survey, find_column, require_column

#: The variables that the regression makes itself, and that differ between a sample's two rows.
DERIVED = ("age", "spawn_day", "stage")


class GroupRows(NamedTuple):
    """A group's samples, once or several times over."""

    #: Each row's position in the survey.
    positions: Ints
    #: None where the stage durations do not depend on them.
    temperature: Floats | None
    food: Floats | None
    weights: Floats

    def at(self, kept: Ints) -> "GroupRows":
        """Only some of the rows."""
        return GroupRows(
            positions=self.positions[kept],
            temperature=None if self.temperature is None else self.temperature[kept],
            food=None if self.food is None else self.food[kept],
            weights=self.weights[kept],
        )


class RegressionInputs:
    """A formula's variables, the days and the weights, for every sample."""

    def __init__(
        self, formula: Formula, samples: Samples, weights: str | None, layers: Layers | None
    ) -> None:
        survey = samples.survey
        self._formula = formula
        self._samples = samples
        self._variables = ArrayTable.of(_variables(formula, samples))
        #: The day of the year, if the formula needs it.
        self.day: Floats | None = None
        if "spawn_day" in formula.names:
            self.day = numbers_in(survey, column_named(survey, "day", "spawn_day"))
        self._weights = _weights(survey, weights)
        self._layers = _layers(survey, layers)
        #: The numbers that are factors in random effects.
        self.labels = [
            name for name in self._variables.arrays if find_column(survey, name) == "year"
        ]
        self._last_unknown: tuple[Group, list[tuple[str, Mask]]] | None = None

    def variables_at(self, positions: Ints) -> ArrayTable:
        """The formula's variables, but for the derived ones, in these samples."""
        return self._variables.take(positions)

    def rows_of(self, group: Group, ledger: Ledger, copies: int) -> GroupRows:
        """All of a group's samples, `copies` times over. Sets aside those that lack an input."""
        positions = np.tile(np.arange(len(self._samples.survey))[group.rows], copies)
        conditions = self._samples.conditions_in(group, ledger, copies)
        if self.day is not None:
            ledger.set_aside(np.isnan(self.day[positions]), "no day")
        for reason, rows in self._unknown(group):
            ledger.set_aside(np.tile(rows, copies), reason)
        weights = self._weights[positions]
        ledger.set_aside(~(weights > 0), "no weight")
        if self._layers is not None:
            layers = self._layers[positions]
            ledger.set_aside(layers < 0, "no depth layer")
            weights = _balanced_over_layers(weights, layers, ledger)
        return GroupRows(positions, conditions.get("temperature"), conditions.get("food"), weights)

    def _unknown(self, group: Group) -> list[tuple[str, Mask]]:
        """The samples that lack something that the formula reads, by reason; kept between pairs."""
        if self._last_unknown is None or self._last_unknown[0] is not group:
            table = self.variables_at(np.arange(len(self._variables))[group.rows])
            inputs = [node for node in self._formula.inputs if not is_derived(node)]
            empty = [(f"no {name}", pd.isna(values)) for name, values in table.arrays.items()]
            self._last_unknown = group, [*unknown_inputs(inputs, table), *empty]
        return self._last_unknown[1]


def is_derived(node: Node) -> bool:
    """Whether an expression reads a variable that the regression makes itself."""
    return any(name in DERIVED for name in node.names)


def _variables(formula: Formula, samples: Samples) -> pd.DataFrame:
    """The columns that the formula names. `sample` numbers the samples, unless it is a column."""
    survey = samples.survey
    made_here = [*DERIVED] if "sample" in survey.data else [*DERIVED, "sample"]
    names = [name for name in formula.names if name not in made_here]
    for name in names:
        if find_column(survey, name) is None and _resembles(name, made_here):
            suggestion = nearest(name, [*made_here, *survey.data])
            raise FormulaError(f"The formula names {name!r}. {suggestion}")
    variables = samples.variables(names, "The formula")
    if "sample" in made_here and "sample" in formula.names:
        variables["sample"] = np.arange(len(survey))
    return variables


def _resembles(name: str, known: list[str]) -> bool:
    return bool(difflib.get_close_matches(name.casefold(), known, n=1))


def _weights(survey: Survey, name: str | None) -> Floats:
    if name is None:
        return np.ones(len(survey))
    column = require_column(survey, name, "weights=")
    weights = numbers_in(survey, column)
    refuse(survey, column, (weights < 0) | np.isinf(weights), "is no weight. Give zero or more.")
    return weights


def _layers(survey: Survey, layers: Layers | None) -> Ints | None:
    """Each sample's depth layer, or -1 if it has none."""
    if layers is None:
        return None
    if isinstance(layers, str):
        layers = require_column(survey, layers, "layers=")
    return layer_codes(survey.data, layers)


def _balanced_over_layers(weights: Floats, layers: Ints, ledger: Ledger) -> Floats:
    """Each weight, over the share of the rows in use that are in its layer."""
    # The last bin stays empty, for the rows whose layer is -1.
    rows_in_layer = np.bincount(layers[ledger.kept], minlength=layers.max() + 2)
    return weights * ledger.size / np.maximum(rows_in_layer[layers], 1)
