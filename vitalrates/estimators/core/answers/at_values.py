"""Rates predicted at given values of a formula's variables."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Mask
from vitalrates.errors import SettingError, listing, nearest, shown, warn
from vitalrates.estimators.core.answers.by_level import LevelRate
from vitalrates.estimators.core.answers.joint_errors import UNKNOWN
from vitalrates.estimators.core.answers.questioned import (
    QuestionedFit,
    Variation,
    require_free_names,
)
from vitalrates.estimators.core.answers.rate_model import RateModel
from vitalrates.estimators.core.cells import Cell
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.result import notes_after_places
from vitalrates.survey.longitudes import among_longitudes
from vitalrates.survey.options import as_list
from vitalrates.survey.season_calendar import among_days

_MOST_POINTS = 10_000
# Several values together are far from the samples beyond this share of their extent.
_FAR = 0.2

_BEYOND_RANGE = Note(
    "extrapolated", "Extrapolated: the samples have {name} from {least:g} to {most:g}."
)
_FAR_FROM_SAMPLES = Note("extrapolated", "Extrapolated: no sample comes near these {names}.")
_NO_SUCH_LEVEL = Note("no such level", "No sample here has this {name}.")
_NOT_DEFINED = Note("not defined", "The formula is not defined at these values.")


def rates_at(fit: QuestionedFit, at: object) -> pd.DataFrame:
    """See `MortalityResult.rates`."""
    levels = list(predicted_rates(fit, _points(at)))
    beyond = [
        (level.cell.place, str(note))
        for level in levels
        for note in level.notes
        if note.is_among([_BEYOND_RANGE])
    ]
    if beyond:
        told = listing(notes_after_places(dict.fromkeys(beyond)), 3).replace("., ", ". ")
        warn(f"Some of these rates rest on the formula alone, and not on samples. {told}")
    return pd.DataFrame([fit.row(*level[:-1]) for level in levels])


def _points(at: object) -> pd.DataFrame:
    """A table's own rows, or every combination of a dict's values."""
    if isinstance(at, Mapping) and at:
        axes = {name: as_list(values) for name, values in at.items()}
        size = math.prod(map(len, axes.values()))
        if 0 < size <= _MOST_POINTS:
            at = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    elif isinstance(at, pd.DataFrame):
        size = len(at) if len(at.columns) else 0
    else:
        size = 0
    if size > _MOST_POINTS:
        raise SettingError(f"at= gives {size:,} points, and the limit is {_MOST_POINTS:,}.")
    if not size or not isinstance(at, pd.DataFrame) or not all(isinstance(n, str) for n in at):
        raise SettingError(
            f"at={shown(at)} must give values by variable, as in at={{'temperature': [2, 5, 8]}}."
        )
    for name, values in at.items():
        if values.isna().any() or (values.dtype.kind == "f" and np.isinf(values).any()):
            raise SettingError(f"at= has a missing or infinite value of {name}. Leave it out.")
    return at.reset_index(drop=True)


def predicted_rates(fit: QuestionedFit, points: pd.DataFrame) -> Iterator[LevelRate]:
    """Each cell's rate at each of the `points`, whose columns are spelled as the user did."""
    require_free_names(points.columns)
    for name, values in points.items():
        _require_values(fit, name, values)
    for cell in fit.cells:
        yield from rates_at_points(fit, cell, points)


def variables_for(fit: QuestionedFit, model: RateModel, name: str) -> list[str]:
    """A model's own spellings of `name`, if a rate can be predicted at its values."""
    is_year = fit.column(name) == "year"
    return fit.spellings(name, [*model.covariates, *([] if is_year else model.random_factors)])


def require_variable(fit: QuestionedFit, name: str) -> list[pd.Series]:
    """The values of `name` in each model that can predict at them; there must be one."""
    if fit.spellings(name, fit.groups):
        raise SettingError(f"Each {name} was fitted apart, and has its own rows. Leave it out.")
    seen = [model.table[own] for model in fit.models for own in variables_for(fit, model, name)]
    if not seen:
        columns = fit.samples.survey.data.columns
        if fit.column(name) not in columns:
            raise SettingError(f"{name!r} is no column of the survey. {nearest(name, columns)}")
        if fit.column(name) == "year":
            raise SettingError("For each year's rate, use rates(by='year') (--rates-by year).")
        raise fit.cannot_answer(
            name, Variation.SURFACE if fit.column(name) in ("lon", "lat") else None
        )
    return seen


def _require_values(fit: QuestionedFit, name: str, values: pd.Series) -> None:
    seen = require_variable(fit, name)
    if seen[0].dtype.kind in "iuf" and values.dtype.kind not in "iuf":
        raise SettingError(f"{name} takes numbers, and not {listing(map(repr, values.unique()))}.")
    if _is_factor(fit, name):
        levels = pd.concat(seen).drop_duplicates()
        if len(unknown := values[~values.isin(levels)]):
            raise SettingError(
                f"No sample has {name} = {shown(unknown.tolist()[0])}. "
                + nearest(unknown.iloc[0], levels)
            )


def _is_factor(fit: QuestionedFit, name: str) -> bool:
    return any(
        own in model.factors for model in fit.models for own in variables_for(fit, model, name)
    )


def rates_at_points(
    fit: QuestionedFit, cell: Cell[Any], points: pd.DataFrame
) -> Iterator[LevelRate]:
    """One cell's rates, with remarks on any that its samples do not support."""
    labels = points.to_dict("records")
    model = fit.model(cell)
    if model is None:
        yield from (LevelRate(cell, own, UNKNOWN, cell.n) for own in labels)
        return
    as_fitted = in_terms_of(fit, model, points)
    notes: list[list[Note]] = [[*model.remarks] for _ in labels]
    possible = np.ones(len(points), dtype=bool)
    for name in as_fitted.columns.intersection(model.factors):
        absent = ~as_fitted[name].isin(model.table[name].drop_duplicates()).to_numpy()
        possible &= ~absent
        _remark(notes, absent, _NO_SUCH_LEVEL(name=name))
    undefined = np.zeros(len(points), dtype=bool)
    undefined[possible] = model.is_undefined_at(as_fitted[possible])
    _remark(notes, undefined, _NOT_DEFINED)
    possible &= ~undefined
    for beyond, note in _extrapolations(model, as_fitted):
        _remark(notes, beyond & possible, note)

    rates = iter(model.at(as_fitted[possible]) if possible.any() else ())
    (n,) = model.sizes([np.arange(len(model.positions))])
    for own, is_possible, remarks in zip(labels, possible, notes, strict=True):
        yield LevelRate(cell, own, next(rates) if is_possible else UNKNOWN, n, tuple(remarks))


def in_terms_of(fit: QuestionedFit, model: RateModel, points: pd.DataFrame) -> pd.DataFrame:
    """Under the model's spellings, with longitudes and days counted as its samples' are."""
    table = pd.DataFrame(index=points.index)
    for name, values in points.items():
        for own in variables_for(fit, model, name):
            table[own] = values
            if own in model.factors:
                continue
            if fit.column(name) == "lon":
                table[own] = among_longitudes(values, model.table[own])
            elif fit.column(name) in ("day", "spawn_day"):
                table[own] = among_days(fit.samples.survey, values, model.table[own])
    return table


def _remark(notes: list[list[Note]], where: Mask, note: Note) -> None:
    for at in np.flatnonzero(where):
        notes[at].append(note)


def _extrapolations(model: RateModel, points: pd.DataFrame) -> Iterator[tuple[Mask, Note]]:
    """The points outside the range of the samples that have their levels, or far from them all."""
    from scipy.spatial import KDTree

    factors = [name for name in points if name in model.factors]
    numbers = [name for name in points if name not in factors]
    if not numbers:
        return
    for _, alike in points.groupby(factors, observed=True) if factors else [((), points)]:
        seen = model.table[(model.table[factors] == alike[factors].iloc[0]).all(axis=1)][numbers]
        if seen.empty:
            continue
        within = points.index.isin(alike.index)
        for name, values in seen.items():
            least, most = values.min(), values.max()
            beyond = points.index.isin(alike.index[~alike[name].between(least, most)])
            within &= ~beyond
            yield beyond, _BEYOND_RANGE(name=name, least=least, most=most)
        if len(numbers) > 1:
            extent = (seen.max() - seen.min()).replace(0, 1)
            distance, _ = KDTree(seen / extent).query(points[numbers] / extent)
            yield within & (distance > _FAR), _FAR_FROM_SAMPLES(names=" and ".join(numbers))
