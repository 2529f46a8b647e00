"""Mortality that changes with time or with the females: candidate shapes, fitted and ranked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.estimators.series.families import ShapeFamily
from vitalrates.estimators.series.information import confounded, covariance_of, jacobian
from vitalrates.estimators.series.model import Misfit
from vitalrates.estimators.series.premises import FittedMortality
from vitalrates.estimators.series.scatter import ResidualScatter, Variances
from vitalrates.simulate.cohort.timeline import Timeline

_TOLERANCE = 1e-6
_MOST_EVALUATIONS = 60
# As a share of a parameter's range.
_DERIVATIVE_STEP = 1e-6
# A parameter whose whole range moves no log residual by this much is one that counts do not show.
_LEAST_EFFECT = 1e-3
CONFOUNDED_WITHIN = 0.02
# Below this, differences in the residual variance are those of the search and not of the shapes.
_LEAST_VARIANCE = 1e-10


class FittedShape(NamedTuple):
    """One shape at its best."""

    #: The mortality, as a model takes it.
    mortality: Any
    log_scale: float
    #: With intervals: a row per parameter, and the mortality on each day.
    parameters: pd.DataFrame
    curve: pd.DataFrame
    #: The sum of the squared residuals.
    squares: float
    confounded: list[list[str]]
    converged: bool
    fitted: FittedMortality


def shared_by(stages: Sequence[str], mortality: Any, timeline: Timeline) -> list[Floats]:
    """Mortality at each step: this for `stages`, and the model's own for the others."""
    shared = timeline.rate(mortality, stages[0])
    by_stage = zip(timeline.life.moulting, timeline.mortality, strict=True)
    return [shared if stage in stages else own for stage, own in by_stage]


def fit_shape(
    misfit: Misfit, family: ShapeFamily, stages: Sequence[str], *, fit_scale: bool, level: float
) -> FittedShape:
    """Least squares on log abundances, for a mortality of this shape in all of `stages`."""
    timeline = misfit.timeline
    once_a_day = slice(None, None, misfit.model.steps_per_day)
    own = slice(len(family.bounds))

    def mortality_at(values: Floats) -> list[Floats]:
        return shared_by(stages, family.make(*values.tolist()), timeline)

    # The scale is counted from here, so that the search is the same in any unit of abundance.
    first_guess = np.array(family.starts[0])
    first_log_scale = misfit.matching_log_scale(mortality_at(first_guess))
    if fit_scale:
        family = family.with_scale()
    names = list(family.bounds)
    low, high = np.transpose(list(family.bounds.values()))

    def log_scale(values: Floats) -> float:
        return first_log_scale + float(values[-1]) if fit_scale else 0.0

    def residuals_at(values: Floats) -> Floats:
        return misfit.residuals(mortality_at(values[own]), log_scale(values))

    def curve_at(values: Floats) -> Floats:
        return timeline.rate(family.make(*values[own].tolist()), stages[0])[once_a_day]

    best = _best_search(residuals_at, family.starts, low, high)
    values = best.x
    design = -derivatives_of(residuals_at, values, high - low)
    information = design.T @ design
    inverse = covariance_of(information)
    scatter = ResidualScatter.of(misfit, best.fun, design, inverse)
    has_spare_counts = misfit.n_informative - len(values) >= 1

    def variances_of(gradient: Floats) -> Variances:
        # Where the counts have no information, neither has their scatter.
        unseen = np.sum(gradient @ (inverse - inverse @ information @ inverse) * gradient, axis=1)
        others = np.abs(unseen) * (best.fun @ best.fun) / misfit.n_informative
        found = scatter.variances_of(gradient, others)
        return found if has_spare_counts else found._replace(values=np.nan * found.values)

    sets = confounded(information, names, CONFOUNDED_WITHIN)
    undetermined = {name for each in sets for name in each}
    origin = np.where(np.array(names) == "log_scale", first_log_scale, 0)
    of_values = variances_of(np.eye(len(values)))
    parameters = {
        "shape": family.name,
        "term": names,
        **_with_intervals(origin + values, of_values, level, origin + low, origin + high),
        "n": len(best.fun),
        "note": ["Not told apart." if name in undetermined else "" for name in names],
    }
    gradient = jacobian(curve_at, values, _DERIVATIVE_STEP * (high - low))
    curve = {
        "shape": family.name,
        "day": timeline.day[once_a_day],
        **_with_intervals(curve_at(values), variances_of(gradient), level, 0, np.inf),
    }
    return FittedShape(
        mortality=family.make(*values[own].tolist()),
        log_scale=log_scale(values),
        parameters=pd.DataFrame(parameters),
        curve=pd.DataFrame(curve),
        squares=float(best.fun @ best.fun),
        confounded=sets,
        converged=best.status > 0,
        fitted=FittedMortality(
            mortality_at,
            values[own],
            log_scale(values),
            first_guess,
            bounds=(low[own], high[own]),
            penalty_root=np.zeros((0, len(first_guess))),
        ),
    )


def _best_search(
    residuals_at: Callable[[Floats], Floats], starts: list[list[float]], low: Floats, high: Floats
) -> Any:
    """SciPy's result, from whichever start leads to the least squares."""
    from scipy.optimize import least_squares

    searches = [
        least_squares(
            residuals_at,
            start,
            bounds=(low, high),
            x_scale=(high - low) / 10,
            ftol=_TOLERANCE,
            xtol=_TOLERANCE,
            max_nfev=_MOST_EVALUATIONS,
        )
        for start in starts
    ]
    return min(searches, key=lambda search: search.cost)


def derivatives_of(
    residuals_at: Callable[[Floats], Floats], values: Floats, ranges: Floats
) -> Floats:
    """Those of the residuals; zero for a parameter that hardly moves them."""
    derivatives = jacobian(residuals_at, values, _DERIVATIVE_STEP * ranges)
    largest_effect = np.abs(derivatives).max(axis=0) * ranges
    derivatives[:, largest_effect < _LEAST_EFFECT] = 0
    return derivatives


def _with_intervals(
    estimate: Floats,
    variances: Variances,
    level: float,
    least: Floats | float,
    most: Floats | float,
) -> dict[str, Floats]:
    """Estimate ± t × error, kept within the bounds."""
    from scipy.special import stdtrit

    error, t = np.sqrt(variances.values), stdtrit(variances.dof, (1 + level) / 2)
    return {
        "estimate": estimate,
        "std_error": error,
        "conf_low": np.clip(estimate - t * error, least, most),
        "conf_high": np.clip(estimate + t * error, least, most),
    }


def ranked(fits: Mapping[str, FittedShape], n: float) -> pd.DataFrame:
    """By AICc = n ln σ² + 2k + 2k (k + 1) / (n - k - 1), where k counts σ² as a parameter."""
    n_parameters = np.array([len(fit.parameters) for fit in fits.values()])
    k = n_parameters + 1
    mean_squares = [fit.squares / n for fit in fits.values()]
    variance = np.maximum(mean_squares, _LEAST_VARIANCE)
    spare_counts = np.where(n > k + 1, n - k - 1, np.nan)
    table = pd.DataFrame(
        {
            "shape": list(fits),
            "parameters": n_parameters,
            "residual_sd": np.sqrt(variance),
            "aicc": n * np.log(variance) + 2 * k + 2 * k * (k + 1) / spare_counts,
        }
    )
    table["delta"] = table["aicc"] - table["aicc"].min()
    support = np.exp(-table["delta"] / 2)
    table["weight"] = support / support.sum(min_count=1)
    return table.sort_values("aicc", kind="stable", ignore_index=True)
