"""The dynamic life table's short cuts, against the plain sums that they stand for."""

from dataclasses import replace

import boxcar
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import vitalrates as vr
from vitalrates.estimators.dynamic import curvature, noise, solver
from vitalrates.estimators.dynamic.expected import Expectation
from vitalrates.estimators.dynamic.fitter import DynamicFitter
from vitalrates.estimators.dynamic.small_matrices import cholesky

pytestmark = pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")


@pytest.fixture(scope="module")
def fitted():
    """A small fit, and its solution."""
    survey, _ = boxcar.shelf(2, years=3, per_cruise=5, cruises=(90, 130, 175, 230, 280))
    solutions, solution = [], DynamicFitter.solution

    def kept(*arguments):
        solutions.append(solution(*arguments))
        return solutions[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DynamicFitter, "solution", kept)
        return vr.DynamicLifeTable(resting=None).fit(survey), solutions[-1]


def test_the_hauls_effects_are_integrated_out_as_by_numpy(fitted):
    state = fitted[1].state
    own = replace(state.noise, effects=state.noise.effects / 2)
    score, weight = own._score_and_weight(own.means(state.log_means))
    weighted = own.loadings * weight[..., None]
    information = weighted.swapaxes(1, 2) @ own.loadings + np.diag(1 / own.effect_variances)
    absorbed = weighted @ np.linalg.inv(information)
    left = weight[..., None] * np.eye(weight.shape[1]) - absorbed @ weighted.swapaxes(1, 2)
    explained = np.einsum("hse,he->hs", absorbed, own._effect_score(score))

    found = own.working(state.log_means)
    assert_allclose(found.root.swapaxes(1, 2) @ found.root, left, atol=1e-9)
    assert_allclose(found.score, score - explained, atol=1e-9)
    complexity = np.linalg.slogdet(information * own.effect_variances)[1].sum()
    assert own.complexity(state.log_means) == pytest.approx(complexity, rel=1e-10)


def test_a_matrix_that_has_no_root_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        cholesky(np.dstack([np.eye(2), [[1, 2], [2, 1]]]))


@pytest.mark.parametrize("hauls", [3, 50])
def test_the_regression_of_the_variances_equals_that_on_all_rows(hauls):
    by_stage, *shared, response = np.random.default_rng(hauls).normal(0.5, 1, (4, hauls, 5))
    matrix = np.dstack([by_stage[..., None] * np.eye(5), *shared]).reshape(-1, 7)
    expected = nnls(matrix, response.ravel())[0]
    assert_allclose(noise._regression(by_stage, shared, response), expected, atol=1e-10)


def test_the_score_is_of_all_hauls_where_the_curvature_is_of_some(fitted, monkeypatch):
    solution, state = fitted[1], fitted[1].state
    arguments = solution.derivatives, state.parameters, state.noise.working(state.log_means)
    score, information = curvature.score_and_information(*arguments, every=1)
    monkeypatch.setattr(curvature, "_HAULS_AT_ONCE", 5)
    monkeypatch.setattr(curvature, "_HAULS_AT_ONCE_FOR_SCORE", 7)
    of_all, of_some = curvature.score_and_information(*arguments, every=2)
    assert_allclose(of_all, score, atol=1e-8)
    assert np.trace(of_some) == pytest.approx(np.trace(information), rel=0.1)


@pytest.mark.parametrize(
    ("distances", "has_stalled"),
    [
        (np.linspace(5, 4, 35), True),
        (np.linspace(5, 4, 34), False),  # The variances have not been held for long.
        (np.linspace(8, 4, 35), False),  # It will come near in time.
        (np.full(35, 0.9), False),
    ],
)
def test_only_a_fit_that_is_far_off_and_slow_has_stalled(distances, has_stalled):
    progress = solver._Progress()
    for distance in distances:
        assert not progress.has_settled(np.zeros(1), np.array([distance]), np.ones(1))
    assert progress.has_stalled(steps_left=45) == has_stalled


def test_printing_computes_no_population(fitted, monkeypatch):
    monkeypatch.delattr(Expectation, "__init__")
    for shown in (str(fitted[0]), repr(fitted[0]), fitted[0]._repr_html_()):
        assert "C3-C4" in shown
