"""Drawing from a smooth posterior by the Metropolis-Hastings method, in independent chains."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats

CHAINS = 16
# After each warm-up the proposal is fitted anew. They go on until the chains move often enough.
_STEPS_OF_WARM_UP, _FEWEST_WARM_UPS, _MOST_WARM_UPS = 100, 2, 8
_ENOUGH_MOVES = 0.4
# After so many proposals that take no heed of where a chain stands comes one from nearby.
_FRESH_STEPS = 19
# The proposal's degrees of freedom, as its tails must be heavier than the posterior's: for the
# parameters that are all but normal, and for the others.
_FREEDOM_IF_PLAIN, _FREEDOM = 30, 4
# A parameter that the data have moved by so many of its prior's standard deviations is not plain.
_FURTHEST_IF_PLAIN = 2.0
# The best length of a random walk's step, in standard deviations (Roberts, Gelman & Gilks 1997).
_STRIDE = 2.38
_STEP, _SMALLEST_GAIN = 1e-4, 1e-9

LogDensity = Callable[[Floats], Floats]


class _Chains(NamedTuple):
    """Where the chains stand (chain, parameter), and the log density there."""

    points: Floats
    log_densities: Floats


class _Proposal:
    """A distribution that resembles the posterior, and is easy to draw from.

    The last `n_plain` parameters have a Student distribution. Given those, so have the others, with
    heavier tails.
    """

    def __init__(self, centre: Floats, covariance: Floats, n_plain: int) -> None:
        self._centre = centre
        # It is upper triangular, so that the last parameters follow from the last scores alone.
        self.root = np.flip(np.linalg.cholesky(np.flip(covariance)))
        self._inverse_root = np.linalg.inv(self.root)
        self._sizes = np.array([len(centre) - n_plain, n_plain])
        are_plain = np.all(np.abs(centre[-n_plain:]) < _FURTHEST_IF_PLAIN)
        self._freedoms = np.array([_FREEDOM, _FREEDOM_IF_PLAIN if are_plain else _FREEDOM])

    def drawn(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Points (*shape, parameter)."""
        scatter = np.sqrt(rng.chisquare(self._freedoms, (*shape, 2)) / self._freedoms)
        normal = rng.standard_normal((*shape, len(self._centre)))
        return self._centre + normal / np.repeat(scatter, self._sizes, axis=-1) @ self.root.T

    def log_density(self, points: Floats) -> Floats:
        """Less a constant."""
        squares = ((points - self._centre) @ self._inverse_root.T) ** 2
        by_part = np.add.reduceat(squares, [0, self._sizes[0]], axis=-1)
        return -np.log1p(by_part / self._freedoms) @ (self._freedoms + self._sizes) / 2


def _fresh_steps(
    density: LogDensity, proposal: _Proposal, now: _Chains, steps: int, rng: np.random.Generator
) -> tuple[Floats, _Chains]:
    """The path (step, chain, parameter) of some steps that are proposed afresh, and its end.

    The proposals do not depend on where the chains stand, so all are drawn and weighed at once.
    """
    n_chains, size = now.points.shape
    fresh = proposal.drawn((steps, n_chains), rng)
    points = np.concatenate([now.points[None], fresh])
    of_fresh = density(fresh.reshape(-1, size)).reshape(steps, n_chains)
    log_densities = np.vstack([now.log_densities, of_fresh])
    log_weights = log_densities - proposal.log_density(points)
    # A chain moves with the probability of the new point's weight over that of the one it holds.
    beats = log_weights + rng.standard_exponential(log_weights.shape)
    held, chain = np.zeros(log_weights.shape, dtype=int), np.arange(n_chains)
    for step in range(1, steps + 1):
        before = held[step - 1]
        held[step] = np.where(beats[step] > log_weights[before, chain], step, before)
    path = points[held[1:], chain]
    return path, _Chains(path[-1], log_densities[held[-1], chain])


def _nearby_step(
    density: LogDensity, proposal: _Proposal, now: _Chains, rng: np.random.Generator
) -> _Chains:
    """One step of a random walk, which also reaches where the proposal seldom does."""
    n_chains, size = now.points.shape
    strides = _STRIDE / np.sqrt(size) * rng.standard_normal((n_chains, size))
    points = now.points + strides @ proposal.root.T
    log_densities = density(points)
    moves = log_densities + rng.standard_exponential(n_chains) > now.log_densities
    return _Chains(
        np.where(moves[:, None], points, now.points),
        np.where(moves, log_densities, now.log_densities),
    )


def _path(
    density: LogDensity, proposal: _Proposal, now: _Chains, steps: int, rng: np.random.Generator
) -> tuple[Floats, _Chains]:
    """So many steps (step, chain, parameter), and their end."""
    path = np.empty((steps, *now.points.shape))
    for first in range(0, steps, 1 + _FRESH_STEPS):
        now = _nearby_step(density, proposal, now, rng)
        path[first] = now.points
        if n_fresh := min(_FRESH_STEPS, steps - first - 1):
            fresh, now = _fresh_steps(density, proposal, now, n_fresh, rng)
            path[first + 1 : first + 1 + n_fresh] = fresh
    return path, now


def _slope(density: LogDensity, point: Floats) -> tuple[float, Floats]:
    """Minus the log density, and its gradient."""
    steps = _STEP * np.eye(len(point))
    here, *around = density(np.vstack([point, point + steps, point - steps]))
    above, below = np.reshape(around, (2, -1))
    return -here, (below - above) / (2 * _STEP)


def mode_of(density: LogDensity, start: Floats, smallest_gain: float = _SMALLEST_GAIN) -> Floats:
    """The peak that is reached uphill from `start`."""
    from scipy.optimize import minimize

    # The search ends at a step that gains too small a share of the value, so that starts at zero.
    at_start = density(start[None])[0]

    def gain(points: Floats) -> Floats:
        return density(points) - at_start

    options = {"ftol": smallest_gain}
    return minimize(partial(_slope, gain), start, jac=True, method="L-BFGS-B", options=options).x


def curvature_at(density: LogDensity, point: Floats) -> Floats:
    """The second derivatives of minus the log density."""
    step = 10 * _STEP
    changes = [
        _slope(density, point + along)[1] - _slope(density, point - along)[1]
        for along in step * np.eye(len(point))
    ]
    curvature = np.array(changes) / (2 * step)
    return (curvature + curvature.T) / 2


def _covariance_at(density: LogDensity, mode: Floats) -> Floats:
    """That of the normal distribution that fits at the mode."""
    values, vectors = np.linalg.eigh(curvature_at(density, mode))
    # The prior alone has a curvature of 1.
    return vectors / np.maximum(values, 0.5) @ vectors.T


def sample_posterior(
    density: LogDensity, start: Floats, n_plain: int, draws: int, rng: np.random.Generator
) -> Floats:
    """Draws (chain, draw, parameter), for parameters whose priors are about standard normal.

    Most moves are proposed afresh from a Student distribution that is fitted during the warm-up,
    which leaves the draws all but independent. The rest are steps of a random walk. The last
    `n_plain` parameters are those whose posterior is close to normal.
    """
    centre = mode_of(density, start)
    covariance = _covariance_at(density, centre)
    points = rng.multivariate_normal(centre, covariance, CHAINS)
    now = _Chains(points, density(points))
    for warm_ups in range(1, _MOST_WARM_UPS + 1):
        proposal = _Proposal(centre, covariance, n_plain)
        path, now = _path(density, proposal, now, _STEPS_OF_WARM_UP, rng)
        settled = path[_STEPS_OF_WARM_UP // 4 :].reshape(-1, len(start))
        centre = settled.mean(axis=0)
        covariance = 0.9 * np.cov(settled.T) + 0.1 * covariance
        share_of_moves = np.mean(path[1:] != path[:-1])
        if warm_ups >= _FEWEST_WARM_UPS and share_of_moves >= _ENOUGH_MOVES:
            break
    path, _ = _path(density, _Proposal(centre, covariance, n_plain), now, draws, rng)
    return path.transpose(1, 0, 2)
