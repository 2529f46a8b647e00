"""Diagnostics for the Bayesian vertical life table."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from vitalrates.errors import listing
from vitalrates.estimators.bayes.exploring import readings_of_zeros
from vitalrates.estimators.bayes.fitter import NEVER_TOGETHER
from vitalrates.estimators.bayes.model import NuisanceDraws, Posterior
from vitalrates.estimators.bayes.settings import BayesianSettings
from vitalrates.estimators.core.cells import Cell
from vitalrates.estimators.core.checks import Check, Diagnostic
from vitalrates.estimators.core.concerns import Seriousness

_MOST_R_HAT, _LEAST_ESS = 1.01, 400
# In standard deviations of each prior: how far the counts may move an error or the rate, and how
# wide the rate's posterior may be.
_BENT, _DISAGREEING, _VAGUE = 2.0, 2.5, 0.5
# The two readings of the zeros differ if by more than the posterior's sd, and than this per day.
_NOTABLE_DIFFERENCE = 0.01

_DURATIONS = Diagnostic(
    "durations",
    passed="The counts agree with the durations and temperatures, within their errors.",
    failed="The ratios do not follow temperature as one rate would, so the fit bends the "
    "durations, and the rate with them",
    next_step="Fit cruises apart with '| cruise', or add '~ temperature'.",
)
_PRIOR = Diagnostic(
    "prior",
    passed="The counts, and not the prior, decide each rate.",
    failed="The prior for mortality has a large say in the rate",
    next_step="Try another mortality_prior= (--mortality-prior), or merge groups.",
    seriousness=Seriousness.POSSIBLY_BIASED,
)
_ZEROS = Diagnostic(
    "zeros",
    passed="The rates hardly depend on whether zeros are chance misses or true absences.",
    failed="The rate hangs on how zeros are read, which the fit judges from the number of animals "
    "counted",
    next_step="Make sure that counted= (--counted) is the number staged of this species. Where a "
    "stage is absent from an area or has yet to arrive, fit the other stations by themselves.",
    seriousness=Seriousness.POSSIBLY_BIASED,
)


def check_reading_of_zeros(
    cells: Sequence[Cell[NuisanceDraws]], posterior_of: Callable[[Cell[NuisanceDraws]], Posterior]
) -> Check:
    """Sets the likeliest rate if all zeros are chance misses beside that if all are absences."""

    def readings_differ(cell: Cell[NuisanceDraws]) -> bool | str:
        readings = cell.detail.readings
        if NEVER_TOGETHER in cell.estimate.notes:
            return "no station has both stages"
        if cell.detail.absent is None:  # Version 0.1.0 kept no readings.
            posterior = posterior_of(cell)
            if not posterior.counts.all(axis=0).any():
                return "no station has both stages"
            readings = readings_of_zeros(posterior, posterior)
        if readings is None:
            return False
        if_missed, if_absent = readings
        if abs(if_missed - if_absent) <= max(cell.estimate.std_errors[0], _NOTABLE_DIFFERENCE):
            return False
        return f"{if_missed:.3f} per day if missed by chance, {if_absent:.3f} if absent"

    return _ZEROS.over(cells, readings_differ)


def check_posteriors(
    cells: Sequence[Cell[NuisanceDraws]],
    mixing: Mapping[int, Mapping[str, float]],
    settings: BayesianSettings,
) -> list[Check]:
    """The checks of the model and of its sampling. `mixing` is by each cell's ``id``."""
    prior_rate, prior_sd = settings.mortality_prior

    def bent(cell: Cell[NuisanceDraws]) -> str:
        errors_and_sds = {
            "stage_error": (cell.detail.stage_error, np.sqrt(2) * settings.stage_error),
            "temperature_error": (cell.detail.temperature_error, settings.temperature_error),
            "duration_error": (cell.detail.duration_error, settings.duration_error),
        }
        return listing(
            name for name, (draws, sd) in errors_and_sds.items() if abs(draws.mean()) > _BENT * sd
        )

    def unmixed(cell: Cell[NuisanceDraws]) -> bool | str:
        r_hat, ess = mixing[id(cell)]["r_hat"], mixing[id(cell)]["ess"]
        has_mixed = r_hat <= _MOST_R_HAT and ess >= _LEAST_ESS
        return False if has_mixed else f"R-hat {r_hat:.3f}, ESS {ess}"

    def led_by_prior(cell: Cell[NuisanceDraws]) -> bool | str:
        if cell.estimate.std_errors[0] > _VAGUE * prior_sd:
            return "the counts say little"
        if abs(cell.value - prior_rate) > _DISAGREEING * prior_sd:
            return "the counts disagree with it"
        return False

    convergence = Diagnostic(
        "convergence",
        passed=f"R-hat is at most {_MOST_R_HAT}, and the effective sample size at least "
        f"{_LEAST_ESS}.",
        failed="The chains have not mixed well",
        next_step=f"Raise draws= (--draws) to {4 * settings.draws:,}.",
        seriousness=Seriousness.UNUSABLE,
    )
    return [
        _DURATIONS.over(cells, bent),
        convergence.over(cells, unmixed),
        _PRIOR.over(cells, led_by_prior),
    ]
