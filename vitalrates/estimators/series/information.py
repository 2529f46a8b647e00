"""What the counts say about a fit's parameters: derivatives, covariance and confounding."""

from collections.abc import Callable, Sequence

import numpy as np

from vitalrates._arrays import Floats

# A parameter is taken to have at least this share of the information on the best known one.
_LEAST_INFORMATION = 1e-12
_RIDGE = 1e-10
_TINY = 1e-300
# Parameters are in one set if their projections on the loose directions overlap by this much.
_LEAST_OVERLAP = 0.03


def jacobian(function: Callable[[Floats], Floats], at: Floats, steps: Floats | float) -> Floats:
    """A function's derivatives (value, parameter), by forward differences."""
    here = function(at)
    moves = np.eye(len(at)) * steps
    derivatives = np.empty((len(here), len(at)), order="F")
    # Later stages go first, as the model then keeps its solution for the earlier ones.
    for parameter in reversed(range(len(at))):
        move = moves[parameter]
        np.subtract(function(at + move), here, out=derivatives[:, parameter])
        derivatives[:, parameter] /= move[parameter]
    return derivatives


def covariance_of(information: Floats) -> Floats:
    """Its inverse, which is huge and not an error in directions that have no information."""
    own = np.diag(information)
    scale = np.sqrt(np.maximum(own, _LEAST_INFORMATION * own.max() + _TINY))
    scaled = information / np.outer(scale, scale) + _RIDGE * np.eye(len(scale))
    return np.linalg.inv(scaled) / np.outer(scale, scale)


def confounded(information: Floats, names: Sequence[str], within: float) -> list[list[str]]:
    """Sets of parameters that the data cannot tell apart, or that they say nothing about.

    Some joint move of a set changes the sum of squares by less than `within` times what its parts
    would one by one. For two parameters, that is a correlation beyond 1 - `within`.
    """
    from scipy.sparse.csgraph import connected_components

    has_no_effect = np.diag(information) == 0
    scale = np.where(has_no_effect, 1, np.sqrt(np.diag(information)))
    scaled = information / np.outer(scale, scale)
    np.fill_diagonal(scaled, 1)
    curvatures, directions = np.linalg.eigh(scaled)
    loose = directions[:, curvatures < within]
    linked = np.abs(loose @ loose.T) > _LEAST_OVERLAP
    _, set_of = connected_components(linked)
    undetermined = np.diag(linked) | has_no_effect
    return [
        [names[at] for at in np.flatnonzero(set_of == each).tolist()]
        for each in dict.fromkeys(set_of[undetermined])
    ]
