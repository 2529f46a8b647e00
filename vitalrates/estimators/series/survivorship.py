"""Each stage's constant mortality, fitted to a time series jointly or stage by stage."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.errors import FitError
from vitalrates.estimators.core.few_rows import in_few_rows
from vitalrates.estimators.series.information import confounded, covariance_of, jacobian
from vitalrates.estimators.series.model import Misfit
from vitalrates.estimators.series.premises import FittedMortality
from vitalrates.estimators.series.scatter import ResidualScatter

# Mortality per day: where the search starts, its bounds, and the change at which it ends.
_STARTING_RATE = 0.05
_JOINT_BOUNDS = (1e-5, 10.0)
_STAGEWISE_BOUNDS = (-1, 3)
_RATE_TOLERANCE = 2e-5
_STAGEWISE_TOLERANCE = 1e-6
_LOG_SCALE_TOLERANCE = 1e-3
_DERIVATIVE_STEP = 1e-5

_FEWEST_COUNTS = 4
_MOST_ITERATIONS = 60
_MOST_HALVINGS = 20
# The standard deviations tried for the step in log mortality from one stage to the next.
_STEP_SIZES = np.geomspace(0.1, 2, 25)
_ROUGH_STEP_SIZE = 1.0
# After so many iterations the choice stands. It could go back and forth between two for ever.
_ITERATIONS_OF_CHOICE = 8
_LOG_VARIANCE_BOUNDS = (-25, 6)
_LOG_VARIANCE_TOLERANCE = 1e-3
_RIDGE = 1e-12
_WIDEST_LOG_INTERVAL = 50
# Neighbouring stages always trade off, which the smoothing is there for; this marks the hopeless.
_CONFOUNDED_WITHIN = 2e-4


class StageMortality(NamedTuple):
    """Mortality per day for each of `Misfit.stages_shown`, and how it was found."""

    rates: Floats
    #: (stage, [standard error, low, high])
    uncertainty: Floats
    log_scale: float = 0.0
    converged: bool = True
    #: Of a joint fit: its step size, and the sets of stages that it cannot tell apart.
    step_size: float | None = None
    confounded: tuple[list[str], ...] = ()
    fitted: FittedMortality | None = None


def through_time(misfit: Misfit, rates: Floats) -> list[Floats]:
    """Mortality at each step: these `rates` for the youngest stages, and then the model's own."""
    timeline = misfit.timeline
    constant = [np.full(len(timeline.day), rate) for rate in rates]
    return [*constant, *timeline.mortality[len(rates) :]]


def fit_jointly(
    misfit: Misfit, *, step_size: float | None, fit_scale: bool, level: float
) -> StageMortality:
    """Gauss-Newton steps on |r(θ)|² + (σ / τ)² θ' R θ, choosing σ and τ afresh for each.

    θ holds each stage's log mortality and then, if it is fitted, the log of the scale.
    """
    n_stages = len(misfit.stages_shown)
    names = misfit.stages_shown
    least, most = _JOINT_BOUNDS
    logs = first_guess = np.full(n_stages, np.log(_STARTING_RATE))
    # The scale is counted from here, so that the search is the same in any unit of abundance.
    first_log_scale = misfit.matching_log_scale(through_time(misfit, np.exp(first_guess)))
    fewest_counts = _FEWEST_COUNTS
    if fit_scale:
        names.append("the scale")
        logs = np.append(logs, 0.0)
        fewest_counts += 1
    if misfit.n_informative < fewest_counts:
        raise FitError("Too few counts are well above zero to fit. Sample more dates or stages.")

    def log_scale(logs: Floats) -> float:
        return first_log_scale + float(logs[-1]) if fit_scale else 0.0

    def residuals_at(logs: Floats) -> Floats:
        return misfit.residuals(through_time(misfit, np.exp(logs[:n_stages])), log_scale(logs))

    roughness = _roughness(n_stages, len(logs))
    step_sizes = _STEP_SIZES if step_size is None else np.array([step_size])
    for iteration in range(_MOST_ITERATIONS):
        residuals = residuals_at(logs)
        design = -jacobian(residuals_at, logs, _DERIVATIVE_STEP)
        rows = in_few_rows(design, residuals + design @ logs)
        reduced = rows[:, :-1], rows[:, -1]
        chosen, variance = _smoothing(*reduced, roughness, step_sizes, misfit.n_informative)
        if iteration == _ITERATIONS_OF_CHOICE:
            step_sizes = np.array([chosen])
        penalty = roughness * variance / chosen**2
        inverse = covariance_of(design.T @ design + penalty)
        move = inverse @ (design.T @ residuals - penalty @ logs)
        logs, converged = _damped_step(residuals_at, penalty, logs, move, n_stages)
        if converged:
            break

    rates = np.exp(logs[:n_stages])
    # The steps between stages may well be larger than those that fit best.
    likely_step = _likely_step(*reduced, roughness, misfit.n_informative, variance)
    from_smoothing = variance * (max(likely_step, chosen) / chosen) ** 2
    scatter = ResidualScatter.of(misfit, residuals, design, inverse)
    log_variances, dof = scatter.variances_of(
        np.eye(n_stages, len(logs)),
        others=from_smoothing * np.diag(inverse @ penalty @ inverse)[:n_stages],
    )
    steps = np.diff(np.eye(n_stages), axis=0)
    return StageMortality(
        rates=rates,
        uncertainty=_from_log_scale(rates, np.sqrt(log_variances), dof, level),
        log_scale=log_scale(logs),
        converged=converged,
        step_size=chosen,
        confounded=tuple(confounded(design.T @ design, names, _CONFOUNDED_WITHIN)),
        fitted=FittedMortality(
            mortality_at=lambda own: through_time(misfit, np.exp(own)),
            values=logs[:n_stages],
            log_scale=log_scale(logs),
            first_guess=first_guess,
            bounds=(np.full(n_stages, np.log(least)), np.full(n_stages, np.log(most))),
            penalty_root=steps * np.sqrt(variance) / chosen,
        ),
    )


def rough_joint_fit(misfit: Misfit) -> FittedMortality | None:
    """With little smoothing, which is quick; None if the counts are too few."""
    if misfit.n_informative < _FEWEST_COUNTS:
        return None
    return fit_jointly(misfit, step_size=_ROUGH_STEP_SIZE, fit_scale=False, level=0.95).fitted


def _roughness(n_stages: int, n_parameters: int) -> Floats:
    """R, such that θ' R θ is the sum of squared steps in log mortality from stage to stage."""
    steps = np.diff(np.eye(n_stages, n_parameters), axis=0)
    return steps.T @ steps


def _restricted_deviance(
    design: Floats, response: Floats, roughness: Floats, n: float
) -> Callable[[float, float], float]:
    """Minus twice the log restricted likelihood, as a function of ln σ² and τ."""
    information = design.T @ design
    score = design.T @ response
    rank = np.linalg.matrix_rank(roughness)
    n_unpenalised = len(score) - rank
    ridged = information + _RIDGE * np.eye(len(score))

    def deviance(log_variance: float, step_size: float) -> float:
        weight = np.exp(log_variance) / step_size**2
        precision = ridged + weight * roughness
        best = np.linalg.solve(precision, score)
        squares = np.sum((response - design @ best) ** 2) + weight * best @ roughness @ best
        volume = np.linalg.slogdet(precision)[1] - rank * np.log(weight)
        return float(squares / np.exp(log_variance) + (n - n_unpenalised) * log_variance + volume)

    return deviance


def _likely_step(
    design: Floats, response: Floats, roughness: Floats, n: float, variance: float
) -> float:
    """The root mean square of τ over its posterior, under a flat prior on ln τ."""
    deviance = _restricted_deviance(design, response, roughness, n)
    deviances = np.array([deviance(np.log(variance), step) for step in _STEP_SIZES])
    weights = np.exp((deviances.min() - deviances) / 2)
    return float(np.sqrt(np.average(_STEP_SIZES**2, weights=weights)))


def _smoothing(
    design: Floats, response: Floats, roughness: Floats, step_sizes: Floats, n: float
) -> tuple[float, float]:
    """The step size τ, and the residual variance σ², with the highest restricted likelihood."""
    from scipy.optimize import minimize_scalar

    deviance = _restricted_deviance(design, response, roughness, n)
    searches = [
        minimize_scalar(
            deviance,
            args=(step_size,),
            bounds=_LOG_VARIANCE_BOUNDS,
            method="bounded",
            options={"xatol": _LOG_VARIANCE_TOLERANCE},
        )
        for step_size in step_sizes
    ]
    best = int(np.argmin([search.fun for search in searches]))
    return float(step_sizes[best]), float(np.exp(searches[best].x))


def _damped_step(
    residuals_at: Callable[[Floats], Floats],
    penalty: Floats,
    logs: Floats,
    move: Floats,
    n_stages: int,
) -> tuple[Floats, bool]:
    """θ after `move`, halved until the objective falls; and whether that hardly changed it."""

    def objective(logs: Floats) -> float:
        residuals = residuals_at(logs)
        return float(residuals @ residuals + logs @ penalty @ logs)

    before = objective(logs)
    # No rate changes by more than a factor of e at once.
    move = move / max(1, np.abs(move).max())
    for _ in range(_MOST_HALVINGS):
        moved = logs + move
        moved[:n_stages] = np.clip(moved[:n_stages], *np.log(_JOINT_BOUNDS))
        if objective(moved) <= before:
            break
        move = move / 2
    rate_change = np.abs(np.exp(moved[:n_stages]) - np.exp(logs[:n_stages])).max()
    scale_change = np.abs(move[n_stages:]).sum()
    return moved, bool(rate_change < _RATE_TOLERANCE and scale_change < _LOG_SCALE_TOLERANCE)


def _from_log_scale(rates: Floats, log_errors: Floats, dof: Floats, level: float) -> Floats:
    """The standard errors m × error, and the intervals m exp(± t × error)."""
    from scipy.special import stdtrit

    half_width = stdtrit(dof, (1 + level) / 2) * log_errors
    factor = np.exp(np.minimum(half_width, _WIDEST_LOG_INTERVAL))
    return np.column_stack([rates * log_errors, rates / factor, rates * factor])


def fit_stagewise(misfit: Misfit) -> StageMortality:
    """Each counted stage in turn, by least squares on its own abundances."""
    rates = np.full(len(misfit.stages_shown), _STARTING_RATE)
    n_fitted = 0
    for column, parts in enumerate(misfit.parts.values()):
        # Stages that were not counted share the rate of the next that was.
        sharing = slice(n_fitted, max(parts) + 1)
        n_fitted = max(parts) + 1
        if len(rates[sharing]):
            rates[sharing] = _least_squares_rate(misfit, rates, sharing, column)
    return StageMortality(rates, uncertainty=np.full((len(rates), 3), np.nan))


def _least_squares_rate(misfit: Misfit, rates: Floats, sharing: slice, column: int) -> float:
    """The one rate for the stages `sharing` it that best gives the counts in `column`."""
    from scipy.optimize import minimize_scalar

    def squares(rate: float) -> float:
        tried = rates.copy()
        tried[sharing] = rate
        expected = misfit.expected(through_time(misfit, tried), n_stages=column + 1)
        return float(np.nansum((misfit.observed[:, column] - expected[:, column]) ** 2))

    options = {"xatol": _STAGEWISE_TOLERANCE}
    return minimize_scalar(squares, bounds=_STAGEWISE_BOUNDS, method="bounded", options=options).x
