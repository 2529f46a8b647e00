"""The result of fitting a cohort or age-class model."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from vitalrates._version import __version__
from vitalrates.errors import counted, listing
from vitalrates.estimators.checks import Check, Checks
from vitalrates.report.files import csv_text, write_text
from vitalrates.report.summary import Printable, Summary
from vitalrates.simulate.stage_model import StageModel
from vitalrates.survey.table import Survey


@dataclass(frozen=True, eq=False, repr=False)
class ModelFit(Printable):
    """What `StageSurvivorship.fit` returns.

    Attributes
    ----------
    model
        The model with the fitted mortality, ready to run; None if a rate is below zero.
    scale
        The factor on all of the model's abundances, which is 1 unless it was fitted.
    """

    model: StageModel | None
    scale: float
    _title: str
    _facts: Mapping[str, str]
    _survey: Survey
    _table: pd.DataFrame
    _fitted: pd.DataFrame
    _checks: tuple[Check, ...]
    _notes: tuple[str, ...]
    _version: str = __version__

    def tidy(self) -> pd.DataFrame:
        """The estimates, with `std_error`, `conf_low`, `conf_high`, `n` (counts) and `note`."""
        return self._table.copy()

    def fitted(self) -> pd.DataFrame:
        """The `observed` and `fitted` abundance of each `stage` on each `day`."""
        return self._fitted.copy()

    def check(self) -> Checks:
        """Diagnostics, each with a next step."""
        return Checks(self._checks)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `tidy()` as CSV, whole or not at all, and never over the survey's own files."""
        write_text(path, csv_text(self._table), self._survey._from.paths)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "Mortality, and the share that survives, per day": self._table.drop(
                columns=["method", "n"]
            )
        }

    def _summary(self) -> Summary:
        survey = self._survey
        facts = {
            "Survey": f"{counted(len(survey), 'sample')} from {survey._from.origin.name}",
            "Scale": f"{self.scale:.3g} times the model's abundances" * (self.scale != 1),
            "Version": f"vitalrates {self._version}",
        }
        return Summary(
            self._title,
            {name: fact for name, fact in {**self._facts, **facts}.items() if fact},
            self._tables(),
            {
                "Warnings": [str(check) for check in self._checks if check.passed is False],
                "Notes": [
                    "The intervals take the model's spawning and stage durations as exact.",
                    *self._notes,
                    *survey.notes,
                ],
            },
        )


def shared_checks(
    sets: list[list[str]], cure: str, poor: list[str], converged: bool
) -> list[Check]:
    """Whether the parameters can be told apart, the model fits, and the search ended."""
    together = [
        f"{listing(names, 20)} cannot be told apart"
        if len(names) > 1
        else f"nothing shows {names[0]}"
        for names in sets
    ]
    return [
        Check("identifiability", False, f"From these counts, {'; '.join(together)}.", cure)
        if sets
        else Check("identifiability", True, "The counts tell the parameters apart."),
        Check("fit", not poor, poor[0] if poor else "The residuals show no lag and no long runs."),
        Check("convergence", True, "The search converged.")
        if converged
        else Check("convergence", False, "The search did not converge.", "Look at fitted()."),
    ]
