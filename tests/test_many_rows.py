"""Work that is done in parts, to spare memory, gives what the whole would."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vitalrates as vr
from vitalrates import _arrays
from vitalrates.estimators.core import few_rows, fitting
from vitalrates.estimators.core.answers import regression
from vitalrates.estimators.vlt import ratio_regression
from vitalrates.formula.terms import parse_formula
from vitalrates.gam.design import Model
from vitalrates.gam.fitting import fit_model

pytestmark = pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")


@pytest.mark.parametrize("terms", ["s(x) + s(year, bs='re')", "x + twice + te(x, z, k=4)"])
def test_a_regression_in_parts_is_the_whole_one(terms, monkeypatch):
    rng = np.random.default_rng(1)
    n = 5000
    x, z, year = rng.uniform(size=n), rng.uniform(size=n), rng.integers(12, size=n)
    rows = pd.DataFrame({"x": x, "z": z, "twice": 2 * x, "year": year})
    y = 9 + np.sin(4 * x) * z + rng.normal(0, 0.3, 12)[year] + rng.normal(0, 1, n)
    model = Model(parse_formula(f"y ~ {terms}", "y"), "REML", None, labels=["year"], knots={})
    weights = rng.uniform(0.5, 2, n)
    monkeypatch.setattr(_arrays, "_CELLS_IN_CACHE", 10**9)
    whole = fit_model(model, rows, y, weights).model
    monkeypatch.setattr(_arrays, "_CELLS_IN_CACHE", 1)
    found = fit_model(model, rows, y, weights).model
    assert_allclose(found.residuals, y - whole.predict(rows, random=True).value, atol=1e-8)
    assert found.random_spreads() == pytest.approx(whole.random_spreads(), rel=1e-6)
    for random in (True, False):
        values = found.design.times(found.coefficients, rows, random=random)
        assert_allclose(values, whole.predict(rows, random=random).value, atol=1e-8)


def test_few_rows_have_the_cross_products_of_many():
    columns = np.random.default_rng(1).normal(size=(10_000, 4))
    rows = few_rows.in_few_rows(columns[:, :3], columns[:, 3])
    assert rows.shape == (4, 4)
    assert_allclose(rows.T @ rows, columns.T @ columns, atol=1e-8)


def test_replicates_that_share_their_nodes_are_those_found_one_by_one(monkeypatch):
    def replicates():
        fit = vr.VLT(method="NLR").fit(vr.datasets.simulated_survey(), n_boot=30, seed=1)
        return fit.replicates()["estimate"].to_numpy()

    shared = replicates()
    monkeypatch.setattr(ratio_regression, "_REACH", 1e-30)
    assert 0 < np.abs(shared - replicates()).max() < 1e-9


@pytest.mark.parametrize("method", [vr.SRA, vr.AdjustedSRA])
def test_answers_do_not_depend_on_the_size_of_the_parts(method, monkeypatch):
    def yearly_rates():
        return method(pairs="C3-C4").fit(vr.datasets.simulated_survey()).rates(by="year")

    at_once = yearly_rates()
    monkeypatch.setattr(regression, "_ROWS_AT_ONCE", 700)
    pd.testing.assert_frame_equal(yearly_rates(), at_once, rtol=1e-9)


@pytest.mark.parametrize("method", [vr.SRA, vr.AdjustedSRA])
def test_replicates_that_cannot_wait_for_the_other_pairs_are_the_same(method, monkeypatch):
    def replicates():
        estimator = method("log_abundance ~ age + s(spawn_day)", pairs=["C2-C3", "C3-C4"])
        survey = vr.datasets.simulated_survey()
        return estimator.fit(survey, n_boot=3, seed=1, cluster="sample").replicates()

    together, runs, bootstrap = replicates(), [], fitting.bootstrap
    monkeypatch.setattr(fitting, "_MOST_BYTES_WAITING", 1)
    monkeypatch.setattr(fitting, "bootstrap", lambda *given: runs.append(1) or bootstrap(*given))
    pd.testing.assert_frame_equal(replicates(), together)
    assert len(runs) == 2
