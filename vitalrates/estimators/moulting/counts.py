"""The counts before and after an incubation, checked and set under the same stages."""

from typing import Any

import numpy as np
import pandas as pd

from vitalrates.errors import SurveyError
from vitalrates.estimators.moulting.order import stage_order
from vitalrates.stages import (
    ADULT,
    FEMALE,
    MALE,
    is_copepod,
    standard_name,
)


def matched_counts(start: Any, end: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both counts, with a row per experiment and the same stages, youngest first."""
    before = _counts_by_stage("start", start)
    after = _counts_by_stage("end", end)
    if not before.index.equals(after.index):
        raise SurveyError("start and end must have the same experiments, in the same order.")
    stages = stage_order(list(before), list(after))
    if len(stages) < 2:
        raise SurveyError("Moulting needs counts of at least two stages.")
    return (
        before.reindex(columns=stages, fill_value=0.0),
        after.reindex(columns=stages, fill_value=0.0),
    )


def _counts_by_stage(argument: str, given: Any) -> pd.DataFrame:
    """Under the stages' standard names, with the sexes as one."""
    try:
        table = given if isinstance(given, pd.DataFrame) else pd.DataFrame([dict(given)])
        table = table.astype(float)
    except (TypeError, ValueError):
        raise SurveyError(
            f"{argument} must hold only counts by stage, as in {{'C1': 40, 'C2': 31}}. Put labels "
            "of experiments in the index."
        ) from None
    are_counts = ((table >= 0) & np.isfinite(table)).all(axis=None)
    have_animals = (table.sum(axis=1) > 0).all()
    if table.empty or not are_counts or not have_animals:
        raise SurveyError(f"{argument} has a missing or negative count, or no animals. Correct it.")
    if _has_stages_as_rows(table):
        raise SurveyError(f"{argument} has a row for each stage. Give {argument}.T in its place.")
    if isinstance(categories := _categories(given), pd.CategoricalIndex) and categories.ordered:
        table = table[list(categories.sort_values())]
    names = [ADULT if s in (FEMALE, MALE) else s for s in map(standard_name, table.columns)]
    return table.T.groupby(names, sort=False).sum().T


def _has_stages_as_rows(table: pd.DataFrame) -> bool:
    def is_stage(label: Any) -> bool:
        return is_copepod(standard_name(label))

    return all(map(is_stage, table.index)) and not any(map(is_stage, table.columns))


def _categories(given: Any) -> Any:
    """The labels of the stages in a Series or a table, which may have an order of their own."""
    return given.keys() if isinstance(given, pd.Series | pd.DataFrame) else None
