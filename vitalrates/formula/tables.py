"""A table for the inside of a fit, where a data frame would take longer than the arithmetic."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints


def plain_values(column: pd.Series) -> Any:
    """Ordinary numbers as NumPy's array; anything else as pandas' own, which keeps its type."""
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    return column.to_numpy() if is_plain else column.array


@dataclass(frozen=True)
class ArrayTable:
    """Named arrays, with those few methods of a data frame that formulas need."""

    #: By name, the `plain_values` of each.
    arrays: dict[str, Any]
    n_rows: int

    @classmethod
    def of(cls, table: pd.DataFrame) -> "ArrayTable":
        """All those of a data frame."""
        return cls({name: plain_values(column) for name, column in table.items()}, len(table))

    def __len__(self) -> int:
        return self.n_rows

    def __getitem__(self, name: str) -> Floats | pd.Series:
        values = self.arrays[name]
        return values if isinstance(values, np.ndarray) else pd.Series(values, dtype=values.dtype)

    def assign(self, **arrays: Any) -> "ArrayTable":
        """With more columns, or with other values in some."""
        return ArrayTable(self.arrays | arrays, self.n_rows)

    def take(self, rows: Ints) -> "ArrayTable":
        """Some of the rows."""
        return ArrayTable(
            {name: values.take(rows) for name, values in self.arrays.items()}, len(rows)
        )

    def as_frame(self) -> pd.DataFrame:
        """A data frame of the same arrays."""
        return pd.DataFrame(self.arrays, pd.RangeIndex(self.n_rows), copy=False)


#: What a formula can be evaluated on.
Table: TypeAlias = pd.DataFrame | ArrayTable
