"""The share of each stage that is at rest, through the season."""

from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.estimators.dynamic.expected import read
from vitalrates.estimators.dynamic.solver import Solution
from vitalrates.estimators.dynamic.stage_rates import Linearised
from vitalrates.estimators.dynamic.uncertainty import Influences

# A share is held this far from 0 and 1, so that it has a logit.
_TRACE = 1e-6
# On the logit scale. Counts cannot show at what age and how abruptly animals come to rest, and
# simulated seas that do so otherwise than the model move the share by about this much.
_ERROR_OF_FORM = 0.4


class RestingShares(NamedTuple):
    """The share of each stage that is at rest in the survey's usual water (day, stage)."""

    days: Floats
    logit: Floats
    std_error: Floats


def resting_shares(fit: Solution, influences: Influences) -> RestingShares:
    """On every day from the first sample to the last, for the stages that rest."""
    expectation = fit.expectation
    hauls, stages = expectation.hauls, list(expectation.structure.resting)
    days = np.arange(np.floor(hauls.day.min()), np.ceil(hauls.day.max()) + 1)
    reader = expectation.reader(days, hauls.grid.weights_of_waters(np.zeros(len(days))))
    share = np.clip(fit.surface.resting[:, :, stages], _TRACE, 1 - _TRACE)
    logit = read(reader, np.log(share / (1 - share)))
    slopes = read(
        reader, fit.surface.resting_slopes[:, :, stages] / (share * (1 - share))[..., None]
    )
    own = fit.state.parameters.positions(expectation.population_blocks)
    gradients = np.zeros((logit.size, len(fit.state.vector)))
    gradients[:, own] = slopes.reshape(logit.size, len(own))
    errors = influences.errors_of(Linearised(logit.ravel(), gradients, np.zeros(logit.size)))
    std_error = np.hypot(errors.std_errors, _ERROR_OF_FORM)
    return RestingShares(days, logit, std_error.reshape(logit.shape))
