"""Exploring one pair's posterior: its draws, and its modes under either reading of the zeros."""

from functools import partial
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.estimators.bayes.condensing import condensed, thinned
from vitalrates.estimators.bayes.model import N_ERRORS, Posterior, ReadingsOfZeros
from vitalrates.estimators.bayes.sampler import curvature_at, mode_of, sample_posterior

# More stations than this are condensed, first about the posterior of so many of them.
_MANY_STATIONS, _STATIONS_OF_PILOT = 300, 100
_DRAWS_OF_PILOT, _TRIAL_POINTS, _POINTS_CHECKED = 40, 160, 64
# The second is about the draws of the first. If that too is off, all stations are weighed.
_ATTEMPTS = 2
# The standard deviation over the draws of the error in the log density. It moves no mean by more
# than so many of the posterior's standard deviations.
_TOLERANCE = 0.002


class Sampled(NamedTuple):
    """Draws (chain, draw, parameter), and the form of the posterior whose points they are."""

    posterior: Posterior
    chains: Floats

    def some_points(self, number: int) -> Floats:
        """From all through the chains (point, parameter)."""
        points = self.chains.reshape(-1, self.chains.shape[2])
        return points[np.linspace(0, len(points) - 1, number).astype(int)]


def sampled(posterior: Posterior, draws: int, rng: np.random.Generator) -> Sampled:
    """So many `draws` in each chain. Many stations are condensed, if that proves close enough."""
    if posterior.counts.shape[1] > _MANY_STATIONS:
        found = _sampled(thinned(posterior, _STATIONS_OF_PILOT), _DRAWS_OF_PILOT, rng)
        for _ in range(_ATTEMPTS):
            points = found.some_points(_TRIAL_POINTS)
            few = condensed(posterior.like(found.posterior), points)
            found = _sampled(few, draws, rng, start=points.mean(axis=0))
            points = found.some_points(_POINTS_CHECKED)
            errors = found.posterior(points) - posterior.like(found.posterior)(points)
            if errors.std() < _TOLERANCE:
                return found
    return _sampled(posterior, draws, rng)


def _sampled(
    posterior: Posterior, draws: int, rng: np.random.Generator, start: Floats | None = None
) -> Sampled:
    mode = mode_of(posterior, _start_of(posterior) if start is None else start)
    straight = posterior.straightened(curvature_at(posterior, mode))
    return Sampled(straight, sample_posterior(straight, mode, N_ERRORS, draws, rng))


def _start_of(posterior: Posterior) -> Floats:
    """Where the search for a mode starts: at that without covariates, if there are any.

    From further away, their effects can take the rate of adults below zero, where a search sticks.
    """
    start, n_effects = posterior.start, len(posterior.centre)
    if not n_effects:
        return start
    is_free = np.ones(len(start), dtype=bool)
    is_free[1 : 1 + n_effects] = False
    return mode_of(lambda points: posterior(points * is_free), start)


def readings_of_zeros(posterior: Posterior, quick: Posterior) -> ReadingsOfZeros | None:
    """None unless some stations have a zero, and others have both stages.

    The search is led by `quick`, which is the same posterior, but may be condensed.
    """
    has_both = posterior.counts.all(axis=0)
    if has_both.all() or not has_both.any():
        return None
    quick = quick.like(posterior)
    start, rates = _start_of(quick), []
    for reading in (Posterior.if_zeros_are_missed, Posterior.if_zeros_are_absences):
        mode = mode_of(partial(reading, quick), start)
        if len(quick.weights) < len(posterior.weights):
            mode = mode_of(partial(reading, posterior), mode, smallest_gain=_TOLERANCE)
        rates.append(posterior.mortality_at(mode))
    return ReadingsOfZeros(*rates)
