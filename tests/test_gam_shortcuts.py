"""Each short cut in fitting an additive model gives what the long way gives."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate

import vitalrates as vr
from vitalrates._running import keep_freed_memory
from vitalrates.estimators.adjusted import model, uncertainty
from vitalrates.estimators.sra import fitter
from vitalrates.gam import replicates, totals
from vitalrates.gam.criteria import Criterion
from vitalrates.gam.eigenpairs import leading_eigenpairs
from vitalrates.gam.splines import CubicSpline
from vitalrates.gam.system import Moments
from vitalrates.gam.thin_plate import ThinPlate

SURVEY = vr.datasets.simulated_survey()
#: The shared columns, the local ones of each block, and the smoothing parameters.
Q, WIDTH, BLOCKS, M = 7, 3, 4, 4


def random_problem(rng):
    """Each block's rows, and the penalties. One block is drawn twice, and one not at all."""
    penalties = np.zeros((Q + WIDTH, M))
    penalties[2:Q, :2] = rng.uniform(0.1, 2, (Q - 2, 2))
    penalties[Q:, 2:] = [[1, 0], [0, 1], [0, 1]]
    return rng.normal(size=(BLOCKS, 12, Q + 1 + WIDTH)), penalties, np.array([1, 1, 2, 0.0])


def moments_of(rows, drawn):
    products = rows.mT @ rows
    cross = products[:, Q + 1 :, : Q + 1] * np.sqrt(drawn)[:, None, None]
    return Moments(
        shared=np.tensordot(drawn, products[:, : Q + 1, : Q + 1], 1)[None],
        cross=cross.swapaxes(0, 1)[None],
        local=np.moveaxis(products[:, Q + 1 :, Q + 1 :], 0, 2)[None],
        copies=drawn[None],
        n=np.array([drawn.sum() * rows.shape[1]]),
        pinned=np.zeros((1, Q), dtype=bool),
    )


def score_in_full(name, rows, penalties, drawn, log_smoothing):
    """From the whole model matrix, in which a block that is drawn twice is two blocks."""
    parts = np.repeat(rows, drawn, axis=0)
    own = np.eye(len(parts))
    x = np.vstack(
        [np.hstack([p[:, :Q], np.kron(own[i], p[:, Q + 1 :])]) for i, p in enumerate(parts)]
    )
    y = np.concatenate([part[:, Q] for part in parts])
    diagonal = penalties @ np.exp(log_smoothing)
    penalty = np.append(diagonal[:Q], np.tile(diagonal[Q:], len(parts)))
    normal = x.T @ x + np.diag(penalty)
    beta = np.linalg.solve(normal, x.T @ y)
    squares, n = np.sum((y - x @ beta) ** 2), len(y)
    if name == "GCV":
        return n * np.log(squares) - 2 * n * np.log(n - np.trace(np.linalg.solve(normal, x.T @ x)))
    log_determinants = np.linalg.slogdet(normal)[1] - np.log(penalty[penalty > 0]).sum()
    return (n - np.sum(penalty == 0)) * np.log(squares + penalty @ beta**2) + log_determinants


@pytest.mark.parametrize("name", ["GCV", "REML"])
def test_a_score_and_its_derivatives_equal_those_of_the_whole_matrix(name):
    rng = np.random.default_rng(1)
    rows, penalties, drawn = random_problem(rng)
    at = rng.normal(2, 1, M)
    score = Criterion(name, moments_of(rows, drawn), penalties[None]).at(at[None]).score

    def in_full(shift):
        return score_in_full(name, rows, penalties, drawn.astype(int), at + shift)

    steps = 1e-3 * np.eye(M)
    gradient = [(in_full(a) - in_full(-a)) / 2e-3 for a in steps]
    hessian = [
        [(in_full(a + b) - in_full(a - b) - in_full(b - a) + in_full(-a - b)) / 4e-6 for b in steps]
        for a in steps
    ]
    assert_allclose(score.value[0], in_full(0), atol=1e-8)
    assert_allclose(score.gradient[0], gradient, atol=1e-5)
    assert_allclose(score.hessian[0], hessian, atol=1e-5)


@pytest.mark.parametrize("knots", [[0, 1, 2.5, 4, 9], [0, 1e-4, 2e-4, 5, 1000]])
def test_a_cubic_spline_equals_scipys_and_goes_on_straight(knots):
    knots = np.array(knots)
    x = np.concatenate([knots, np.random.default_rng(1).uniform(-3, knots[-1] + 3, 20_000)])
    natural = interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = x.clip(knots[0], knots[-1])
    expected = natural(inside) + (x - inside)[:, None] * natural(inside, 1)
    basis = CubicSpline(knots, cyclic=False)(x[:, None])
    assert_allclose(basis, expected, atol=1e-10 * np.abs(expected).max())


def test_a_thin_plate_curve_is_the_sum_of_its_radial_functions():
    rng = np.random.default_rng(1)
    # Two cruises, with days that repeat, and new days on either side.
    days = np.unique(np.append(rng.normal(-50, 0.1, 150), rng.normal(40, 9, 150)))
    plate = ThinPlate(days[:, None], centre=np.zeros(1), k=10, order=2)
    x = np.concatenate([days, rng.choice(days, 4000), rng.uniform(-90, 120, 4000)])
    expected = np.abs(x[:, None] - days) ** 3 @ plate._weights
    basis = plate(x[:, None])
    assert_allclose(basis[:, :2], np.column_stack([np.ones(len(x)), x]))
    assert_allclose(basis[:, 2:], expected, atol=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("most_waiting", [1, 400_000, 10**9])
def test_pairs_fitted_together_equal_pairs_fitted_alone(most_waiting, monkeypatch):
    """One pair fails, and one lacks a year, so it has a shape of its own."""
    table = SURVEY.data.assign(C1=0.0)
    table.loc[table["year"] == table["year"].min(), ["C2", "C3"]] = np.nan
    estimator = vr.SRA(
        "log_abundance ~ age + s(spawn_day, bs='cs') + (1 + age || year)", smoothing="REML"
    )
    alone = [
        vr.SRA(estimator.formula, smoothing="REML", pairs=pair).fit(table).tidy()
        for pair in ("C2-C3", "C3-C4", "C4-C5")
    ]
    monkeypatch.setattr(fitter, "_MOST_WAITING", most_waiting)
    together = estimator.fit(table).tidy()
    assert together["note"][0] == "C1 is in no usable row."
    pd.testing.assert_frame_equal(
        together[1:].reset_index(drop=True), pd.concat(alone, ignore_index=True), rtol=1e-10
    )


@pytest.mark.parametrize("method", [vr.SRA, vr.AdjustedSRA])
def test_the_order_of_the_samples_does_not_matter(method):
    table = SURVEY.data.assign(effort=np.random.default_rng(1).uniform(0.2, 3, len(SURVEY)))
    estimator = method(pairs="C3-C4", weights="effort")
    tables = (table, table.sample(frac=1, random_state=1))
    fits = [estimator.fit(each, n_boot=4, seed=1) for each in tables]
    assert_allclose(*(fit.replicates()["estimate"] for fit in fits), atol=1e-8)
    assert_allclose(*(fit.rates(by="year")["conf_low"] for fit in fits), atol=1e-7)
    by_value = [fit.residuals().sort_values(["fitted"])["residual"] for fit in fits]
    assert_allclose(*by_value, atol=1e-5)


@pytest.mark.filterwarnings("ignore:Random slopes of age")
@pytest.mark.parametrize("smoothing", ["GCV", "REML"])
def test_foretelling_the_last_step_moves_a_replicate_by_little_of_its_error(smoothing, monkeypatch):
    estimator = vr.SRA(pairs="C3-C4", smoothing=smoothing)
    foretold = estimator.fit(SURVEY, n_boot=60, seed=1)
    monkeypatch.setattr(replicates, "_ROWS_TO_FORETELL", np.inf)
    searched = estimator.fit(SURVEY, n_boot=60, seed=1)

    rates = searched.replicates()["estimate"]
    errors = (foretold.replicates()["estimate"] - rates) / rates.std()
    assert 0 < np.sqrt(np.mean(errors**2)) < 0.02
    spreads = [fit.random_effects()[["conf_low", "conf_high"]] for fit in (foretold, searched)]
    assert_allclose(*spreads, rtol=0.05)


def test_more_replicates_begin_with_the_same_ones():
    estimator = vr.SRA("log_abundance ~ age + (1 | year)", pairs="C3-C4")
    few, many = (estimator.fit(SURVEY, n_boot=n, seed=1).replicates() for n in (200, 650))
    assert_allclose(many["estimate"][:200], few["estimate"], atol=1e-10)
    assert many["estimate"][500:].round(9).isin(many["estimate"][:500].round(9)).mean() < 0.1


def with_peak_bytes(work):
    """What `work` returns, and the most memory that it holds."""
    keep_freed_memory()
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("method", "module", "limit", "cluster"),
    [
        (vr.SRA, totals, "_MOST_ROOM", "sample"),
        (vr.AdjustedSRA, uncertainty, "_MOST_CELLS_KEPT", "day"),
    ],
)
def test_replicates_from_the_rows_equal_those_from_each_clusters_products(
    method, module, limit, cluster, monkeypatch
):
    def fit():
        return method(pairs="C3-C4").fit(SURVEY, n_boot=4, seed=1, cluster=cluster).replicates()

    monkeypatch.setattr(module, limit, np.inf)
    from_products, much = with_peak_bytes(fit)
    monkeypatch.setattr(module, limit, 0)
    from_rows, little = with_peak_bytes(fit)
    assert_allclose(from_rows["estimate"], from_products["estimate"], atol=1e-8)
    assert little < much / 2


def test_the_adjusted_sra_holds_its_surfaces_once():
    table = SURVEY.data.sample(12_000, replace=True, random_state=1)
    formula = "log_abundance ~ age + te(lon, lat, k=9) + te(lon, lat, k=5, by=spawn_day)"
    estimator = vr.AdjustedSRA(formula, pairs="C3-C4", grow_basis=False)
    survey = vr.read_survey(table)
    _, peak = with_peak_bytes(lambda: estimator.fit(survey))
    bytes_of_matrix = 8 * len(table) * (9**2 + 5**2)
    assert peak < 4 * bytes_of_matrix


def test_corrections_start_from_the_full_fit_and_end_where_fits_of_their_own_do(monkeypatch):
    steps, working_rows = [], model.working_rows
    monkeypatch.setattr(
        model, "working_rows", lambda *given: steps.append(1) or working_rows(*given)
    )
    estimator = vr.AdjustedSRA(pairs="C3-C4")
    fit = estimator.fit(SURVEY)
    steps.clear()
    moves = fit.corrections().drop(columns="pair")
    from_full_fit = len(steps)
    steps.clear()
    for correction, (move,) in moves.items():
        without = replace(estimator, **{correction: False}).fit(SURVEY).tidy()["estimate"][0]
        # Each fit stops once a step moves the rate by less than 1e-4.
        assert move == pytest.approx(fit.tidy()["estimate"][0] - without, abs=2e-4), correction
    assert len(moves.columns) == 7 and from_full_fit < 0.8 * len(steps)


@pytest.mark.parametrize("power", [0.3, 4], ids=["slowly falling", "fast falling"])
def test_leading_eigenpairs_equal_those_of_the_whole_matrix(power):
    """Values that fall slowly are too much for one run of Lanczos' method."""
    vectors = np.linalg.qr(np.random.default_rng(1).normal(size=(150, 150)))[0]
    values = (-1.0) ** np.arange(150) * np.arange(1, 151) ** -float(power)
    matrix = vectors * values @ vectors.T
    found, directions = leading_eigenpairs(matrix.dot, 150, 8, are_distinct=True)
    order = np.argsort(values[:8])
    assert_allclose(found, values[order], rtol=1e-9)
    assert_allclose(np.abs(directions.T @ vectors[:, order]), np.eye(8), atol=1e-8)
