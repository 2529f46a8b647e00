"""How far the rates depend on what is meant by a haul's usual stage composition.

In real hauls, stages of like age are patchy together: one haul is rich in C1 and C2, and another in
C4 and C5. The youngest and the oldest stages then scatter most about their haul's level. Their mean
share of a haul, which the fit follows, lies above their share of a typical haul. The counts cannot
say which of the two obeys the population's equations, so the gap is part of a rate's error.
"""

from dataclasses import replace

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.estimators.dynamic.small_matrices import hauls_last
from vitalrates.estimators.dynamic.solver import Solution, State

#: As a standard error, half the shift lets a 95 % interval reach the other reading.
SHARE_OF_SHIFT = 0.5
# Such patches are waves along the chain of stages, of so many lengths.
_WAVES = 2
# Of their height on the log scale: where the search starts, and what it falls back on.
_FIRST_SD, _GUESSED_SD = 0.3, 0.05
_STEPS = 10


def _gap(state: State) -> Floats:
    """For each stage, the log of its mean over its median, as far as the waves cause that."""
    noise = state.noise
    n_hauls, n_stages, n_effects = noise.loadings.shape
    along_chain = (np.arange(n_stages) + 0.5) / n_stages
    waves = np.cos(np.pi * np.outer(along_chain, np.arange(1, _WAVES + 1)))
    of_waves = np.broadcast_to(waves, (n_hauls, *waves.shape))
    noise = replace(
        noise,
        loadings=hauls_last(np.dstack([noise.loadings, of_waves])),
        effects=np.hstack([noise.effects, np.zeros((n_hauls, _WAVES))]),
        effect_variances=np.append(noise.effect_variances, [_FIRST_SD**2] * _WAVES),
        guessed_variances=np.append(noise.guessed_variances, [_GUESSED_SD**2] * _WAVES),
        most_variances=np.append(noise.most_variances, [np.inf] * _WAVES),
    )
    for _ in range(_STEPS):
        noise = noise.with_effects_for(state.log_means, steps=1).with_new_variances(state.log_means)
    return waves**2 @ noise.effect_variances[n_effects:] / 2


def pull_to_typical_hauls(state: State) -> Floats:
    """What following typical hauls would add to the score of the log means (haul, stage)."""
    root = state.noise.working(state.log_means).root
    return -np.einsum("hrs,hr->hs", root, root @ _gap(state))


def shift_to_typical_hauls(fit: Solution) -> Floats:
    """How far the parameters would move, if the fit followed typical hauls."""
    pull = pull_to_typical_hauls(fit.state)
    everywhere = np.zeros(len(pull), dtype=int)
    return fit.covariance @ fit.scores_by(everywhere, pull)[0]
