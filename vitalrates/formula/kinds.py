"""The kinds of value that R tells apart, and the labels by which it matches levels."""

from collections.abc import Iterable
from enum import StrEnum
from numbers import Real

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints


class Kind(StrEnum):
    """What a column holds, in the words of a message."""

    NUMBERS = "numbers"
    LOGICALS = "TRUE or FALSE"
    DATES = "dates"
    TEXT = "text"
    FACTOR = "a factor"


def kind_of(values: pd.Series) -> Kind:
    """By the column's type, or for a column of Python objects by theirs."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Kind.FACTOR
    if values.dtype.kind in "iuf":
        return Kind.NUMBERS
    held = pd.api.types.infer_dtype(values, skipna=True)
    if held == "boolean":
        return Kind.LOGICALS
    return Kind.DATES if held in ("datetime64", "datetime", "date") else Kind.TEXT


def as_floats(values: pd.Series | Floats) -> Floats:
    """Numbers or logicals, with NaN for what is missing."""
    if isinstance(values, np.ndarray):
        return np.asarray(values, dtype=float)
    return values.to_numpy(dtype=float, na_value=np.nan)


def label_of(value: object) -> str:
    """A value as R's ``as.character()`` gives it, so that 2003, 2003.0 and '2003' are one level."""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, Real):
        number = float(value)
        return str(int(number)) if number.is_integer() and abs(number) < 2**53 else f"{number:.15g}"
    return str(value)


def labelled(values: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's code (-1 if missing), and the labels: all of a factor's levels, in its order."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, distinct = values.cat.codes.to_numpy(), values.cat.categories
    else:
        codes, distinct = pd.factorize(values)
    return codes, [label_of(value) for value in distinct.tolist()]


def by_row(codes: Ints, by_code: Iterable[float]) -> Floats:
    """Each row's number, from one for each code. NaN where the code is -1."""
    return np.array([*by_code, np.nan], dtype=float)[codes]


def positions_among(values: pd.Series, levels: Iterable[object]) -> Ints:
    """Each row's position among `levels`, by label; -1 if it is missing or none of them."""
    position = {label_of(level): at for at, level in enumerate(levels)}
    codes, labels = labelled(values)
    return np.array([*(position.get(label, -1) for label in labels), -1])[codes]


def numbers_of(labels: Iterable[str]) -> Floats:
    """The number that each label spells, or NaN."""
    return np.array([_number_of(label) for label in labels], dtype=float)


def _number_of(label: str) -> float:
    try:
        # Python would read the station 1_2 as twelve.
        return np.nan if "_" in label else float(label)
    except ValueError:
        return np.nan
