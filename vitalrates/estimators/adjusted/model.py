r"""The estimating equations of the adjusted SRA for one pair, and their solution.

Haul i has abundances y of its two stages, means μ (see `ExpectedAbundance`), and residuals
r = y / μ - 1. Patchiness is mostly shared by both stages, so the residuals are turned into two that
are nearly independent: the haul's level, their mean, and its ratio, their difference. The
coefficients β solve

.. math:: \sum_i w_i \sum_{j \in \{level, ratio\}} x_{ij}\, r_{ij} / \sigma_j^2 = S \beta,

where x holds the derivatives of the level or ratio of ln μ by β, w is the haul's weight, and S the
penalty on the smooths, the random effects and the drift. They are solved by penalised iteratively
reweighted least squares.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.errors import FitError
from vitalrates.estimators.adjusted.abundance import (
    ExpectedAbundance,
    HaulRates,
    Hauls,
    LogMean,
    design_for,
)
from vitalrates.estimators.adjusted.corrections import Corrections
from vitalrates.estimators.adjusted.least_squares import LEVEL_AND_RATIO, WorkingRows
from vitalrates.gam.design import Design, Model
from vitalrates.gam.working import WorkingModel, WorkingSolution

#: Variance grows as the mean to this power, as in a Tweedie distribution.
TWEEDIE_POWER = 1.6

#: The first step takes logs after adding these shares of the haul's mean and of the overall mean.
START_SHARE_OF_HAUL = 0.1
START_SHARE_OF_SURVEY = 0.02
#: No log mean is taken to lie further than this below the log of the overall mean.
LOG_MEAN_RANGE = 25
#: Keeps the weights finite where the model fits exactly.
LEAST_VARIANCE = 1e-10

MOST_ITERATIONS = 60
#: After so many iterations, steps are halved.
FULL_STEPS = 10
#: The size of a step is this quantile of the changes in log abundance that it makes.
STEP_QUANTILE = 0.99
#: The fit has settled when mortality (per day) and log abundance change by less than these.
MORTALITY_TOLERANCE = 1e-4
STEP_TOLERANCE = 0.05
#: A mortality with this variance, per day squared, is not determined by the data.
UNDETERMINED_VARIANCE = 1.0


class Drift(NamedTuple):
    """A uniform current and its standard errors, in km a day."""

    east: float
    north: float
    east_error: float
    north_error: float


@dataclass(frozen=True, eq=False)
class AdjustedFit:
    """The solution of the estimating equations, with the last working model."""

    design: Design
    working: WorkingModel
    solution: WorkingSolution
    rows: WorkingRows
    #: Times the coefficients, this is the mortality.
    contrast: Floats
    rates: HaulRates
    #: How many of the first coefficients are the drift's.
    n_drift: int
    converged: bool
    #: Between the two stages' residuals in a haul.
    correlation: float
    #: Log abundance (stage, haul).
    fitted: Floats

    @property
    def mortality(self) -> float:
        """Per day."""
        return float(self.contrast @ self.solution.coefficients)

    @property
    def drift(self) -> Drift | None:
        """The current, if one was fitted."""
        if not self.n_drift:
            return None
        east, north = self.solution.coefficients[: self.n_drift]
        east_error, north_error = np.sqrt(np.diag(self.solution.covariance)[: self.n_drift])
        return Drift(east, north, east_error, north_error)

    def smooths(self) -> pd.DataFrame:
        """Each smooth `term`'s `edf` and `max_edf`. A random effect has no basis to outgrow."""
        linear, *smooths = self.design.shared
        start = self.n_drift + len(linear.penalty)
        rows = []
        for smooth in smooths:
            width = len(smooth.penalty)
            if not smooth.spreads:
                rows.append((smooth.label, self.solution.edf[start : start + width].sum(), width))
            start += width
        return pd.DataFrame(rows, columns=["term", "edf", "max_edf"])


class WorkingResponse(NamedTuple):
    """The data on the scale of log abundance, as z = ln μ + r. Both are (stage, haul)."""

    log_mean: Floats
    residuals: Floats
    #: One for each haul, with a mean of 1.
    weights: Floats


class HaulVariances(NamedTuple):
    """The variances of a haul's level and of its ratio, at a weight of 1."""

    level: float
    ratio: float

    @property
    def of_one_stage(self) -> float:
        """The variance of a stage's residual, which is level ± ratio / 2."""
        return self.level + self.ratio / 4

    @property
    def correlation(self) -> float:
        """Between the residuals of the two stages."""
        return float((self.level - self.ratio / 4) / self.of_one_stage)

    def uncorrelated(self) -> "HaulVariances":
        """What they would be if the stages varied as much, but independently."""
        return HaulVariances(level=self.of_one_stage / 2, ratio=2 * self.of_one_stage)


class Start(NamedTuple):
    """What a fit takes over from that of a similar model."""

    #: The fitted log abundance (stage, haul).
    log_mean: Floats
    #: The penalty on each of the formula's coefficients, if it had the same ones.
    penalty: Floats | None = None


def fit_adjusted(
    model: Model, hauls: Hauls, corrections: Corrections, start: Start | None = None
) -> AdjustedFit:
    """Solve the estimating equations."""
    expected = ExpectedAbundance(design_for(model, hauls, corrections), hauls, corrections)
    working, contrast = expected.working, expected.rates.mean_contrast()
    if start is not None and start.penalty is not None:
        working.resume(np.append(np.zeros(expected.n_drift), start.penalty))
    coefficients = np.zeros(working.size)
    residual_df = float(len(hauls.table))
    mortalities = []

    for iteration in range(MOST_ITERATIONS):
        log_mean = expected.at(coefficients)
        if iteration == 0:
            response = first_response(hauls, log_mean.values, start, corrections)
        else:
            response = working_response(hauls, log_mean.values, corrections)
        variances = variance_components(response, residual_df, centre=iteration == 0)
        assumed = variances if corrections.shared_patchiness else variances.uncorrelated()
        rows = working_rows(log_mean, response, assumed)
        solution = working.solve(rows.products())
        residual_df = residual_degrees_of_freedom(len(hauls.table), solution)

        step = solution.coefficients - coefficients
        size = step_size(log_mean, step) if iteration else np.inf
        coefficients = coefficients + damped_step(step, size, iteration)
        mortalities.append(float(contrast @ solution.coefficients))
        if has_settled(mortalities, size):
            break

    if not is_determined(contrast @ solution.covariance @ contrast):
        raise FitError(
            "The slope of age cannot be told apart from the formula's other terms in these "
            "samples. Take terms out, or merge groups."
        )
    return AdjustedFit(
        design=expected.design,
        working=working,
        solution=solution,
        rows=rows,
        contrast=contrast,
        rates=expected.rates,
        n_drift=expected.n_drift,
        converged=has_settled(mortalities, size),
        correlation=variances.correlation,
        fitted=log_mean.values,
    )


def linearised_at(
    solution: WorkingSolution, expected: ExpectedAbundance, hauls: Hauls, corrections: Corrections
) -> tuple[WorkingRows, Floats]:
    """The `working_rows` of a finished fit, and its residuals (stage, haul)."""
    log_mean = expected.at(solution.coefficients)
    response = working_response(hauls, log_mean.values, corrections)
    residual_df = residual_degrees_of_freedom(len(hauls.table), solution)
    variances = variance_components(response, residual_df, centre=False)
    assumed = variances if corrections.shared_patchiness else variances.uncorrelated()
    return working_rows(log_mean, response, assumed), response.residuals


def first_response(
    hauls: Hauls, log_mean: Floats, start: Start | None, corrections: Corrections
) -> WorkingResponse:
    """The working response before there is a fit: that of `start`, or else z = ln(y + a little)."""
    if start is not None:
        return working_response(hauls, start.log_mean, corrections)
    abundance = hauls.abundance
    if corrections.keep_zeros:
        of_haul = START_SHARE_OF_HAUL * abundance.mean(axis=0)
        of_survey = START_SHARE_OF_SURVEY * abundance.mean()
        abundance = abundance + (of_haul + of_survey)
    return _log_response(abundance, log_mean, hauls.weights)


def working_response(hauls: Hauls, log_mean: Floats, corrections: Corrections) -> WorkingResponse:
    r"""The residuals and weights of Tweedie quasi-likelihood, for a power p and given weights v.

    .. math:: r = y / \mu - 1, \qquad w \propto v\, (f_1 / \mu_1 + f_2 / \mu_2)^{p - 2}

    The weight follows the stage that was rarer in the net, before any raising by f. It is the same
    for both, so that what they share cancels in their ratio. Where zeros are not kept,
    r = ln y - ln μ and w ∝ v.
    """
    if not corrections.keep_zeros:
        return _log_response(hauls.abundance, log_mean, hauls.weights)
    bounded = np.maximum(log_mean, np.log(hauls.abundance.mean()) - LOG_MEAN_RANGE)
    residuals = hauls.abundance * np.exp(-bounded) - 1
    weights = hauls.weights * tweedie_weights(bounded - np.log(hauls.raising))
    return WorkingResponse(log_mean, residuals, weights / weights.mean())


def tweedie_weights(log_mean: Floats) -> Floats:
    """Each haul's, up to 1, from the log abundance of both stages (stage, haul)."""
    log_rarer = -np.logaddexp(-log_mean[0], -log_mean[1])
    return np.exp((2 - TWEEDIE_POWER) * (log_rarer - log_rarer.max()))


def _log_response(abundance: Floats, log_mean: Floats, weights: Floats) -> WorkingResponse:
    return WorkingResponse(log_mean, np.log(abundance) - log_mean, weights / weights.mean())


def variance_components(
    response: WorkingResponse, residual_df: float, *, centre: bool
) -> HaulVariances:
    r"""Pearson's estimates for the level and the ratio, on ν residual degrees of freedom.

    .. math:: \sigma_j^2 = \sum_i w_i r_{ij}^2 / \nu

    Until an intercept has been fitted, `centre` takes out the residuals' means.
    """
    weights = response.weights
    residuals = LEVEL_AND_RATIO @ response.residuals
    if centre:
        residuals = residuals - (residuals @ weights / len(weights))[:, None]
    level, ratio = residuals**2 @ weights / residual_df + LEAST_VARIANCE
    return HaulVariances(level, ratio)


def residual_degrees_of_freedom(n_hauls: int, solution: WorkingSolution) -> float:
    """ν = n - edf / 2, as level and ratio share the model's; but at least n / 4."""
    return max(n_hauls - solution.edf.sum() / 2, n_hauls / 4)


def working_rows(
    log_mean: LogMean, response: WorkingResponse, variances: HaulVariances
) -> WorkingRows:
    r"""The least-squares problem of one step: a row for each haul's level, and one for its ratio.

    Each is scaled to a variance of 1, and ends in its response:

    .. math:: \sqrt{w_i / \sigma_j^2}\; [\, x_{ij},\; x_{ij} \beta + (z - \ln \mu)_{ij} \,]
    """
    unexplained = response.residuals + response.log_mean - log_mean.values
    scale = np.sqrt(response.weights / np.array(variances)[:, None])
    target = LEVEL_AND_RATIO @ (log_mean.linear_part + unexplained)
    return WorkingRows(log_mean.derivatives, scale, scale * target)


def step_size(log_mean: LogMean, step: Floats) -> float:
    """How far a `step` in the coefficients moves log abundance, in all but extreme hauls."""
    changes = np.abs(log_mean.derivatives.times(step))
    return float(np.quantile(changes, STEP_QUANTILE, axis=1).max())


def damped_step(step: Floats, size: float, iteration: int) -> Floats:
    """The step, cut so that log abundance moves by at most 1. The first is taken whole.

    Late steps are at least halved, since on very patchy data full ones can go to and fro for ever.
    """
    if iteration == 0:
        return step
    least_damping = 1 if iteration < FULL_STEPS else 2
    return step / max(size, least_damping)


def has_settled(mortalities: list[float], last_step_size: float) -> bool:
    """Whether, after three iterations or more, mortality and log abundance have stopped moving."""
    if len(mortalities) < 3:
        return False
    change = abs(mortalities[-1] - mortalities[-2])
    return bool(change < MORTALITY_TOLERANCE and last_step_size < STEP_TOLERANCE)


def is_determined(variance_of_mortality: float) -> bool:
    """Whether the data tell the mortality apart from the other terms."""
    return bool(variance_of_mortality < UNDETERMINED_VARIANCE)
