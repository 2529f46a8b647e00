"""The gradient and the curvature of the hauls' log likelihood, summed a few hauls at a time."""

import math
from collections.abc import Iterator

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.dynamic.derivatives import Derivatives
from vitalrates.estimators.dynamic.noise import Working
from vitalrates.estimators.dynamic.parameters import ParameterBlocks

# A score has one row of derivatives for each haul, and the information one for each stage.
_HAULS_AT_ONCE, _HAULS_AT_ONCE_FOR_SCORE = 250, 1000


def _years(derivatives: Derivatives, parameters: ParameterBlocks) -> Iterator[tuple[Ints, Ints]]:
    """Each year's parameters, and its hauls in order of date."""
    hauls = derivatives.expectation.hauls
    for year, rows in enumerate(np.split(hauls.order, np.cumsum(np.bincount(hauls.season))[:-1])):
        yield parameters.of_year(year), rows


def _batches(rows: Ints, most: int) -> list[Ints]:
    """Of at `most` so many `rows`. Each batch spans them all."""
    n_batches = math.ceil(len(rows) / most)
    return [rows[first::n_batches] for first in range(n_batches)]


def scores_by(
    derivatives: Derivatives, parameters: ParameterBlocks, score: Floats, clusters: Ints
) -> Floats:
    """Each cluster's part (cluster, parameter) in a `score` of the log means (haul, stage)."""
    sums = np.zeros((clusters.max() + 1, len(parameters.mean)))
    for own, of_year in _years(derivatives, parameters):
        for rows in _batches(of_year, _HAULS_AT_ONCE_FOR_SCORE):
            by_haul = derivatives.of(rows, score[rows, None])[:, 0]
            present = np.unique(clusters[rows])
            sums[np.ix_(present, own)] += (present[:, None] == clusters[rows]) @ by_haul
    return sums


def scores_along(
    derivatives: Derivatives, parameters: ParameterBlocks, scores: Floats, functions: Floats
) -> Floats:
    """Several `scores` (haul, kind, stage), summed with each of the `functions` as weights.

    The functions are (haul, function), and the sums (kind, function, parameter).
    """
    sums = np.zeros((scores.shape[1], functions.shape[1], len(parameters.mean)))
    for own, of_year in _years(derivatives, parameters):
        for rows in _batches(of_year, _HAULS_AT_ONCE):
            by_haul = derivatives.of(rows, scores[rows]).transpose(1, 0, 2)
            sums[..., own] += functions[rows].T @ by_haul
    return sums


def score_and_information(
    derivatives: Derivatives, parameters: ParameterBlocks, working: Working, every: int
) -> tuple[Floats, Floats]:
    """The score of all hauls, and the information as one batch in `every` shows it."""
    size = len(parameters.mean)
    n_shared = sum(len(block.mean) for block in parameters.blocks.values() if not block.per_year)
    score, information = np.zeros(size), np.zeros((size, size))
    # The score rides along as one more row of each haul's mixing matrix.
    mixing = np.concatenate([working.root, working.score[:, None]], axis=1)
    for own, of_year in _years(derivatives, parameters):
        batches = _batches(of_year, _HAULS_AT_ONCE)
        used, products = batches[::every], np.zeros((len(own), len(own)))
        for rows in used:
            mixed = derivatives.of(rows, mixing[rows])
            score[own] += mixed[:, -1].sum(axis=0)
            mixed[:, -1] = 0
            whitened = mixed.reshape(-1, len(own))
            products += whitened.T @ whitened
        if len(used) < len(batches):
            products *= len(batches) / len(used)
            for rows in _batches(np.setdiff1d(of_year, np.hstack(used)), _HAULS_AT_ONCE_FOR_SCORE):
                score[own] += derivatives.of(rows, mixing[rows, -1:]).sum(axis=(0, 1))
        information[:n_shared, :n_shared] += products[:n_shared, :n_shared]
        information[np.ix_(own, own[n_shared:])] += products[:, n_shared:]
    information[n_shared:, :n_shared] = information[:n_shared, n_shared:].T
    return score, information
