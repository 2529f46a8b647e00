"""A few weighted stations whose likelihood is that of thousands.

Stations' log likelihoods are smooth in the parameters, and much alike. So some of them, with the
right weights, sum to the same as all at each of many trial points, and then also between those
points, as the nodes of a quadrature do. How well they do is checked afterwards, against all.
"""

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.bayes.model import Posterior

_STATIONS_AT_ONCE = 600
# A likelihood is not smooth where the rate of adults nears zero, so these stand for themselves.
_NEAREST_TO_ZERO = 100
# Ways in which the stations' likelihoods differ by less than this share of the most are ignored.
_NEGLIGIBLE = 1e-9
_MOST_STEPS_PER_STATION = 30


def _in_order(posterior: Posterior) -> Ints:
    """The stations, in an order that does not depend on that of the survey's rows."""
    return np.lexsort([*posterior.covariates.T, *posterior.days, *posterior.counts])


def thinned(posterior: Posterior, size: int) -> Posterior:
    """The far wider posterior of only so many stations, of all sorts."""
    order = _in_order(posterior)
    return posterior.of_stations(order[np.linspace(0, len(order) - 1, size).astype(int)])


def condensed(posterior: Posterior, points: Floats) -> Posterior:
    """With few stations, and the same density at and about these `points` (point, parameter)."""
    apart = posterior.nearest_to_zero(points.mean(axis=0), _NEAREST_TO_ZERO)
    order = _in_order(posterior)
    order = order[~np.isin(order, apart)]
    no_young, no_old = posterior.counts[:, order] == 0
    kinds = order[no_young], order[no_old], order[~no_young & ~no_old]
    stations, weights = zip(*(_standing_for(own, posterior, points) for own in kinds), strict=True)
    return posterior.of_stations(
        np.hstack([apart, *stations]), np.hstack([np.ones(len(apart)), *weights])
    )


def _standing_for(stations: Ints, posterior: Posterior, points: Floats) -> tuple[Ints, Floats]:
    """Some of the `stations`, with weights. The others are taken in by turns, and replaced."""
    kept, weights = stations[: len(points)], np.ones(len(stations[: len(points)]))
    for first in range(len(points), len(stations), _STATIONS_AT_ONCE):
        more = stations[first : first + _STATIONS_AT_ONCE]
        kept, weights = np.append(kept, more), np.append(weights, np.ones(len(more)))
        weights = _fewer_weights(posterior.terms_at(points, kept), weights)
        kept, weights = kept[weights > 0], weights[weights > 0]
    return kept, weights


def _fewer_weights(terms: Floats, weights: Floats) -> Floats:
    """Others with the same total, and the same sums of `terms` (point, station). Most are zero."""
    from scipy.optimize import nnls

    # What a station adds at every point alike does not shape the posterior.
    terms = terms - terms.mean(axis=0)
    _, sizes, patterns = np.linalg.svd(terms, full_matrices=False)
    total = np.full(len(weights), 1 / np.sqrt(len(weights)))
    patterns = np.vstack([total, patterns[sizes > _NEGLIGIBLE * sizes[0]]])
    try:
        return nnls(patterns, patterns @ weights, maxiter=_MOST_STEPS_PER_STATION * len(weights))[0]
    except RuntimeError:  # It has not converged. The weights as they stand are right too.
        return weights
