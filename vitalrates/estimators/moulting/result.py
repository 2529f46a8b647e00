"""The result of moulting-rate experiments."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from vitalrates._version import __version__
from vitalrates.errors import listing
from vitalrates.estimators.core.sample_size import CAUTION
from vitalrates.report.canvas import Drawing, Plottable
from vitalrates.report.citations import cite
from vitalrates.report.files import csv_text, write_text
from vitalrates.report.rate_plots import plot_estimates
from vitalrates.report.summary import Printable, Summary

# With fewer animals at the start, a single moult moves the share that moulted by over a tenth.
_FEWEST_ANIMALS = 10
_CAPTION = "Moulting per day, durations in days"
_MOST_ROWS_SHOWN = 60
_STEADY = (
    "The method assumes a steady population. While a cohort enters a stage its animals are young "
    "and seldom moult, so the duration comes out too long; as it leaves, too short. In a steady "
    "one, mortality m lengthens it to (e^(mD) - 1) / m."
)


@dataclass(frozen=True, eq=False, repr=False)
class MoultingRates(Printable, Plottable):
    """What `moulting_rates` returns."""

    _table: pd.DataFrame
    _intervals: str
    _cautions: tuple[str, ...]
    _version: str = __version__

    def tidy(self) -> pd.DataFrame:
        """One row per experiment and stage.

        Returns
        -------
        DataFrame
            The experiment's label, if there are several; `stage`; the moulting rate per day as
            `estimate`, `std_error`, `conf_low` and `conf_high`; `duration` in days and, given
            weights, `growth` per day, each with `_low` and `_high`; `n` at the start; `note`; and
            `temperature`, if it was given.
        """
        return self._table.copy()

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `tidy()` as CSV, whole or not at all."""
        write_text(path, csv_text(self._table))

    def _plots(self) -> Mapping[str, Drawing]:
        labels = list(self._table.columns[: self._table.columns.get_loc("stage")])
        return {"rates": partial(plot_estimates, self._table, labels, "Moulting rate (per day)")}

    def _summary(self) -> Summary:
        table = self._table
        notes = [
            f"{listing(rows.unique())}: {note}"
            for note, rows in table["stage"].groupby(table["note"])
            if note
        ]
        method = (
            "the share of each stage that moulted during an incubation, divided by its length in "
            f"days ({cite('kimmerer1987')})"
        )
        shown = table.drop(columns=["std_error", "note"])
        # Counts that are not whole animals have no intervals, and do not say how many there were.
        has_few = (table["n"] < _FEWEST_ANIMALS) & table["conf_low"].notna()
        if has_few.any():
            shown[CAUTION] = has_few.map({True: "few animals", False: ""})
            stages = listing(table["stage"][has_few].unique())
            notes.append(f"{stages}: Fewer than {_FEWEST_ANIMALS} animals make a rate rough.")
        left_out = (
            f"These are the first {_MOST_ROWS_SHOWN} of {len(shown):,} rows; tidy() gives them all."
        )
        return Summary(
            "Moulting-rate experiments",
            {
                "Method": method,
                "Intervals": self._intervals,
                "Version": f"vitalrates {self._version}",
            },
            {_CAPTION: shown.head(_MOST_ROWS_SHOWN)},
            {"Warnings": [*self._cautions, *notes, _STEADY]},
            {_CAPTION: left_out if len(shown) > _MOST_ROWS_SHOWN else ""},
        )
