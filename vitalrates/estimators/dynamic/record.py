"""What is kept of one group's fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.dynamic.chain import StageChain
from vitalrates.estimators.dynamic.covariates import PACE
from vitalrates.estimators.dynamic.inputs import GroupInputs
from vitalrates.estimators.dynamic.kept import KeptSolution
from vitalrates.estimators.dynamic.resting import RestingShares, resting_shares
from vitalrates.estimators.dynamic.season_step import SeasonStep
from vitalrates.estimators.dynamic.solver import Solution
from vitalrates.estimators.dynamic.stage_rates import (
    Linearised,
    rates_and_coefficients,
    rates_and_terms,
    share_learned,
)
from vitalrates.estimators.dynamic.uncertainty import Errors, Influences

LOG_RESTING_MORTALITY = "log resting mortality"


class Finding(NamedTuple):
    """Something that the fit found besides the rates."""

    estimate: float
    std_error: float


@dataclass(frozen=True)
class DynamicFit:
    """Arrays have a column for each stage of the `chain`."""

    chain: StageChain
    #: The mean rates as fitted, even if below zero, and then the formula's coefficients.
    values: Floats
    errors: Errors
    #: Those of the parameters that make up mortality, for rates at other values.
    errors_of_terms: Errors
    #: For each of `values`, the share of its prior variance that the counts have removed.
    learned: Floats
    #: The mean days in each stage; infinite for adults.
    durations: Floats
    #: The hauls' positions in the survey, and their days of the season.
    positions: Ints
    day: Floats
    #: Each haul's abundances, and those expected from its date, year and place.
    observed: Floats
    expected: Floats
    #: The stages in which rest was allowed or sought, and those that rest in the fit.
    could_rest: tuple[str, ...]
    resting_stages: tuple[str, ...]
    resting: RestingShares
    #: By name: the pace's power, and the mortality of resting animals.
    findings: dict[str, Finding]
    settled: bool
    steps: int
    #: What was assumed of this group's samples.
    notes: tuple[Note, ...]
    #: The counted stages that are not in the fit, as they were absent or lost by the net.
    left_out: tuple[str, ...]
    #: From this and the survey, the fit is set up again to answer questions.
    kept: KeptSolution
    #: If the formula gives all stages one rate, the fit in which each has its own.
    by_stage: "DynamicFit | None" = None
    #: What a curve of the date would do to the fit; None if that had not settled.
    season: SeasonStep | None = None
    has_term_in_temperature: bool = False

    @property
    def n_years(self) -> int:
        """The number of seasons."""
        return len(self.errors.pulls)


def record_of(solution: Solution, inputs: GroupInputs, could_rest: tuple[int, ...]) -> DynamicFit:
    """The rates, their errors, and what the result's tables, checks and plots need."""
    chain, hauls = inputs.chain, inputs.hauls
    quantities = rates_and_coefficients(solution)
    parts = zip(quantities, rates_and_terms(solution), strict=True)
    both = Linearised(*(np.concatenate(part) for part in parts))
    influences = Influences(solution)
    errors = influences.errors_of(both)
    of_quantities, of_terms = np.split(np.eye(len(both.values)), [len(quantities.values)])
    durations = np.full(len(chain.stages), np.inf)
    durations[: len(chain.juveniles)] = hauls.durations.mean(axis=0)
    # Hauls scatter about the model on the log scale, so their mean lies above it.
    log_means = solution.state.log_means
    expected = np.exp(log_means - log_means.max())
    expected *= np.nansum(hauls.abundance) / expected[~np.isnan(hauls.abundance)].sum()
    return DynamicFit(
        chain=chain,
        values=quantities.values,
        errors=errors.of(of_quantities),
        errors_of_terms=errors.of(of_terms),
        learned=share_learned(solution),
        durations=durations,
        positions=inputs.positions,
        day=hauls.day,
        observed=hauls.abundance,
        expected=expected,
        could_rest=tuple(chain.stages[at] for at in could_rest),
        resting_stages=tuple(chain.stages[at] for at in solution.expectation.structure.resting),
        resting=resting_shares(solution, influences),
        findings=_findings(solution),
        settled=solution.settled,
        steps=solution.steps,
        notes=inputs.notes,
        left_out=tuple(inputs.left_out),
        kept=KeptSolution.of(solution),
        has_term_in_temperature=bool(inputs.variables.spellings("temperature")),
    )


def _findings(solution: Solution) -> dict[str, Finding]:
    state, found = solution.state, {}
    for name in (PACE, LOG_RESTING_MORTALITY):
        if name in state.parameters:
            (at,) = state.parameters.positions([name])
            found[name] = Finding(state.vector[at], np.sqrt(solution.covariance[at, at]))
    return found
