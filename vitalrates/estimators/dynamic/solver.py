"""Fitting the model: damped Gauss-Newton steps, between which the variances are renewed."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.dynamic.curvature import score_and_information, scores_by
from vitalrates.estimators.dynamic.derivatives import Derivatives
from vitalrates.estimators.dynamic.expected import (
    ADULTS,
    EFFECTS,
    LEVEL,
    LOSS,
    REST,
    TIMING,
    Expectation,
    Loadings,
    PopulationSurface,
)
from vitalrates.estimators.dynamic.noise import HaulNoise
from vitalrates.estimators.dynamic.parameters import ParameterBlocks
from vitalrates.estimators.dynamic.priors import ERROR_OF_DURATIONS

# Variances are renewed for at most so many steps, and then held.
_MOST_STEPS_OF_LEARNING = 25
# A fit with the variances held is only a trial of another model, and gets fewer.
_MOST_STEPS, _MOST_STEPS_OF_TRIAL = 80, 20
# The first steps are far from the data, whose residuals then say nothing of the variances.
_STEPS_BEFORE_LEARNING = 3
_RENEWAL_WHILE_LEARNING, _RENEWAL_AFTERWARDS = 0.5, 0.2
# In standard errors. A fit has settled when a full step would move no rate by the first of these;
# or by the second, if so many steps have together moved none by the third.
_QUIET_STEP, _NEAR, _SLIGHT_MOVEMENT = 0.1, 0.5, 0.25
_STEPS_AT_REST = 6
# The fit of a very large survey is given up if it stays further off than this for so many steps,
# at a pace that would not bring it near in those that are left.
_FAR, _STEPS_STALLED = 1.0, 10
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 10.0, 0.03, 1e7
# A step is good if it gains this share of what it promised. The damping then falls by the first of
# the factors below, and otherwise rises by one of the others.
_GOOD_GAIN = 0.5
_AFTER_GOOD_STEP, _AFTER_POOR_STEP, _AFTER_FAILED_STEP = 4, 2, 6
# A haul's own effects vary by at most so many times the first guess. With more, they would take up
# most of its stage composition, and the rates would be those of a typical haul and not of the
# population. What is left counts as patchiness, which leaves mean abundances as they are.
_MOST_TIMES_GUESS = {LEVEL: 10.0, TIMING: 1.0, LOSS: 1.0, REST: 2.0, ADULTS: 2.0}
_FIRST_PATCHINESS = 0.5
_FIRST_COUNTING_ERROR = 0.1
# The steps through a very large survey take their curvature from about so many of its hauls.
_HAULS_FOR_CURVATURE = 4000
# One animal stands for at least the smallest abundance in this share of the hauls.
_FULLY_COUNTED = 0.05


@dataclass(frozen=True)
class State:
    """Where a fit stands."""

    parameters: ParameterBlocks
    vector: Floats
    noise: HaulNoise
    loadings: Loadings
    #: The expected log abundances (haul, stage), before each haul's own effects.
    log_means: Floats

    @property
    def values(self) -> dict[str, Floats]:
        """The parameters, by block."""
        return self.parameters.named(self.vector)

    @property
    def misfit(self) -> float:
        """The penalised deviance, which the fit makes least."""
        return self.noise.deviance(self.log_means) + self.parameters.penalty(self.vector)


class Solution(NamedTuple):
    """A finished fit."""

    expectation: Expectation
    state: State
    surface: PopulationSurface
    #: Of the parameters' posterior.
    covariance: Floats
    settled: bool
    steps: int

    @property
    def derivatives(self) -> Derivatives:
        """Of the hauls' log means."""
        state = self.state
        return Derivatives.at(self.expectation, state.values, state.loadings, self.surface)

    def scores_by(self, clusters: Ints, score: Floats) -> Floats:
        """Each cluster's part (cluster, parameter) in a `score` of the log means (haul, stage)."""
        return scores_by(self.derivatives, self.state.parameters, score, clusters)

    @property
    def std_errors(self) -> Floats:
        """Of the parameters, from their posterior."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def surprise(self) -> float:
        """Minus twice the log marginal likelihood, by Laplace's method, but for a constant."""
        state = self.state
        narrowing = -np.linalg.slogdet(self.covariance @ state.parameters.precision)[1]
        return state.misfit + state.noise.complexity(state.log_means) + float(narrowing)


def _score_and_information(
    expectation: Expectation, state: State, surface: PopulationSurface, every: int
) -> tuple[Floats, Floats]:
    derivatives = Derivatives.at(expectation, state.values, state.loadings, surface)
    working = state.noise.working(state.log_means)
    return score_and_information(derivatives, state.parameters, working, every)


def inverse(matrix: Floats) -> Floats:
    """Of a symmetric, positive definite matrix."""
    from scipy.linalg import lapack

    upper = lapack.dpotri(np.linalg.cholesky(matrix).T)[0]
    return upper + np.triu(upper, 1).T


def _with_means(state: State, vector: Floats, log_means: Floats) -> State:
    """The hauls' own effects follow the new means."""
    noise = state.noise.with_effects_for(log_means, steps=2)
    return replace(state, vector=vector, noise=noise, log_means=log_means)


def _on_surface(expectation: Expectation, state: State, surface: PopulationSurface) -> State:
    """With the means that follow from the state's own `surface`."""
    log_means = expectation.log_means(state.values, state.loadings, surface.log_abundance)
    return _with_means(state, state.vector, log_means)


def _tried(expectation: Expectation, state: State, vector: Floats) -> State | None:
    """The state at `vector`, or None if the population overflows there."""
    log_means = expectation.log_means(state.parameters.named(vector), state.loadings)
    if not np.isfinite(log_means).all():
        return None
    return _with_means(state, vector, log_means)


@np.errstate(all="ignore")
def _damped_step(
    expectation: Expectation, state: State, gradient: Floats, information: Floats, damping: float
) -> tuple[State, float]:
    """Levenberg's step, with the prior as its measure of length, and the damping for the next."""
    from scipy.linalg import cho_factor, cho_solve

    before = state.misfit
    while damping < _MOST_DAMPING:
        curvature = information + (1 + damping) * state.parameters.precision
        step = cho_solve(cho_factor(curvature, check_finite=False), gradient)
        trial = _tried(expectation, state, state.vector + step)
        if trial is not None:
            # The fall in the misfit, as a share of what the step promised.
            gain = (before - trial.misfit) / (step @ gradient)
            if gain > _GOOD_GAIN:
                return trial, max(damping / _AFTER_GOOD_STEP, _LEAST_DAMPING)
            if gain > 0:
                return trial, damping * _AFTER_POOR_STEP
        damping = max(damping * _AFTER_FAILED_STEP, 1.0)
    return state, _FIRST_DAMPING


def _with_new_loadings(
    expectation: Expectation, state: State, surface: PopulationSurface, share: float = 1.0
) -> State:
    """With the loadings moved by this `share` of the way to those of the `surface`."""
    loadings = expectation.loadings(state.values, surface)
    if share < 1:
        pairs = zip(state.loadings, loadings, strict=True)
        loadings = Loadings(*(old + share * (new - old) for old, new in pairs))
    noise = replace(state.noise, loadings=loadings.effects)
    return _on_surface(expectation, replace(state, loadings=loadings, noise=noise), surface)


def first_state(expectation: Expectation) -> State:
    """The priors' means, with recruitment that follows the youngest stage."""
    hauls, parameters = expectation.hauls, expectation.parameters()
    observed = hauls.abundance / hauls.unit
    counted = ~np.isnan(observed)

    youngest = observed[counted[:, 0], 0]
    log_recruits = np.log((youngest + 0.1 * youngest.mean()) / hauls.durations[counted[:, 0], 0])
    dates = expectation.grid.between(hauls.day[counted[:, 0]])[0]
    curve = expectation.population.recruitment_basis[dates]
    ridge = curve.T @ curve + np.eye(curve.shape[1])
    level = log_recruits.mean(keepdims=True)
    start = np.linalg.solve(ridge, curve.T @ (log_recruits - level))
    vector = parameters.vector({"recruitment level": level, "recruitment curve": start})

    surface = expectation.surface(parameters, vector)
    loadings = expectation.loadings(parameters.named(vector), surface)
    guesses = np.array(list(expectation.guessed_spreads().values())) ** 2
    smallest = np.min(observed / hauls.raising, axis=1, where=observed > 0, initial=np.inf)
    noise = HaulNoise(
        observed=np.nan_to_num(observed),
        counted=counted.astype(float),
        raising=hauls.raising,
        loadings=loadings.effects,
        effects=np.zeros((len(observed), len(guesses))),
        effect_variances=guesses,
        guessed_variances=guesses,
        most_variances=guesses * np.array([_MOST_TIMES_GUESS[effect] for effect in EFFECTS]) ** 2,
        patchiness=np.full(observed.shape[1], _FIRST_PATCHINESS),
        counting=np.full(len(observed), _FIRST_COUNTING_ERROR),
        least_counting=float(np.quantile(smallest[np.isfinite(smallest)], _FULLY_COUNTED)),
    )
    return _on_surface(expectation, State(parameters, vector, noise, loadings, observed), surface)


def carried_over(expectation: Expectation, state: State) -> State:
    """A start for another model of the same hauls, from a fit of one like it."""
    parameters = expectation.parameters().with_spreads_of(state.parameters)
    known = state.values
    for name, block in parameters.blocks.items():
        # Blocks by resting stage end with the oldest.
        if name in known:
            known[name] = np.append(
                block.mean[: -len(known[name])], known[name][-len(block.mean) :]
            )
    state = replace(state, parameters=parameters, vector=parameters.vector(known))
    return _with_new_loadings(expectation, state, expectation.surface(parameters, state.vector))


def with_more_hauls(expectation: Expectation, pilot: State) -> State:
    """A start for all the hauls, from a fit of the same model to some of them."""
    noise = replace(
        first_state(expectation).noise,
        effect_variances=pilot.noise.effect_variances,
        patchiness=pilot.noise.patchiness,
    )
    state = carried_over(expectation, replace(pilot, noise=noise))
    noise = state.noise.with_effects_for(state.log_means, steps=2)
    return replace(state, noise=noise.with_new_variances(state.log_means))


def solution_at(expectation: Expectation, state: State, *, settled: bool, steps: int) -> Solution:
    """The solution that a fit had reached with the parameters and variances of `state`."""
    surface = expectation.surface(state.parameters, state.vector)
    state = _with_new_loadings(expectation, state, surface)
    information = _score_and_information(expectation, state, surface, 1)[1]
    covariance = inverse(information + state.parameters.precision)
    return Solution(expectation, state, surface, covariance, settled, steps)


class _Progress:
    """The rates at each step, in order to see when they have stopped moving."""

    def __init__(self) -> None:
        self._rates: list[Floats] = []
        self._quiet_steps = 0
        #: The most that a full step would have moved a rate, in standard errors.
        self._distances: list[float] = []

    def has_settled(self, rates: Floats, full_step: Floats, std_errors: Floats) -> bool:
        """Whether no step would move the rates now, or the last several have not."""
        self._rates.append(rates)
        self._distances.append(float(np.max(np.abs(full_step) / std_errors)))
        is_quiet = self._distances[-1] < _QUIET_STEP
        self._quiet_steps = self._quiet_steps + 1 if is_quiet else 0
        if self._quiet_steps >= 2:
            return True
        if len(self._rates) < _STEPS_AT_REST:
            return False
        is_near = self._distances[-1] < _NEAR
        movement = np.ptp(self._rates[-_STEPS_AT_REST:], axis=0)
        return bool(is_near and np.all(movement < _SLIGHT_MOVEMENT * std_errors))

    def has_stalled(self, steps_left: int) -> bool:
        """Whether, with the variances held, it is too far off and too slow to settle in time."""
        recent = self._distances[_MOST_STEPS_OF_LEARNING:][-_STEPS_STALLED:]
        if len(recent) < _STEPS_STALLED or min(recent) < _FAR:
            return False
        pace = (max(recent) - min(recent)) / (len(recent) - 1)
        return min(recent) - pace * steps_left > _NEAR


def _share_of_renewal(step: int) -> float:
    """Loadings are renewed only in part, or they and the effects would swing back and forth."""
    if step <= _STEPS_BEFORE_LEARNING:
        return 1.0
    return _RENEWAL_WHILE_LEARNING if step < _MOST_STEPS_OF_LEARNING else _RENEWAL_AFTERWARDS


def solve(expectation: Expectation, state: State, *, learning: bool = True) -> Solution:
    """Fit from `state`. Without `learning`, the variances are held from the start."""
    rates = state.parameters.positions(["mortality", *expectation.structure.covariates.blocks])
    damping, progress = _FIRST_DAMPING, _Progress()
    fewest_steps = 2 * _STEPS_BEFORE_LEARNING if learning else 0
    most_steps = _MOST_STEPS if learning else _MOST_STEPS_OF_TRIAL
    every = max(len(expectation.hauls.day) // _HAULS_FOR_CURVATURE, 1)
    for step in range(most_steps):
        surface = expectation.surface(state.parameters, state.vector)
        renews_variances = learning and _STEPS_BEFORE_LEARNING <= step < _MOST_STEPS_OF_LEARNING
        if step > 0:
            state = _with_new_loadings(expectation, state, surface, _share_of_renewal(step))
        if renews_variances:
            noise = state.noise.with_new_variances(state.log_means)
            state = replace(state, noise=noise.with_effects_for(state.log_means, steps=1))
        score, information = _score_and_information(expectation, state, surface, every)
        covariance = inverse(information + state.parameters.precision)
        if renews_variances:
            parameters = state.parameters.with_new_spreads(state.vector, covariance)
            state = replace(state, parameters=parameters)
        gradient = score - state.parameters.precision @ (state.vector - state.parameters.mean)

        full_step = covariance @ gradient
        std_errors = np.hypot(np.sqrt(np.diag(covariance)), ERROR_OF_DURATIONS * state.vector)
        settled = progress.has_settled(state.vector[rates], full_step[rates], std_errors[rates])
        steps_left = most_steps - 1 - step
        gives_up = not steps_left or (every > 1 and progress.has_stalled(steps_left))
        if (settled and step >= fewest_steps) or gives_up:
            break
        state, damping = _damped_step(expectation, state, gradient, information, damping)
    if every > 1:
        information = _score_and_information(expectation, state, surface, 1)[1]
        covariance = inverse(information + state.parameters.precision)
    return Solution(expectation, state, surface, covariance, settled, step + 1)
