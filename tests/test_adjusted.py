"""The adjusted SRA, on simulated surveys that isolate each bias."""

import io
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from coast import coast
from numpy.testing import assert_allclose
from worlds import estimates

import vitalrates as vr

A = np.array([966, 1137, 1428, 2166, 4083])
STAGES = ["C1", "C2", "C3", "C4", "C5"]


def exact(
    *,
    m=0.08,
    trend=0.0,
    warming=0.0,
    current=0.0,
    noise=0.02,
    patchiness=0.0,
    counted=None,
    by_year=0.0,
    years=8,
    n=480,
    seed=1,
):
    """Animals traced back through their development in small steps, without the library."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "year": 2000 + np.arange(n) % years,
            "day": rng.integers(110, 170, n),
            "lon": rng.uniform(0, 8, n),
            "lat": rng.uniform(-2, 2, n),
        }
    )
    table["temperature"] = 8 + warming * (table["day"] - 140) + rng.uniform(-1.5, 1.5, n)
    rate = m + by_year * rng.standard_normal(years)[table["year"] - 2000][:, None]
    developed = (np.arange(400) + 0.5) * A.sum() / 400
    warmth = table["temperature"].to_numpy()[:, None] + 9.11
    w = warming or 1e-9
    then = (warmth**3.05 - 3.05 * w * developed) ** (1 / 3.05)
    age = (warmth - then) / w if warming else developed * warmth**-2.05
    born, place = (
        table["day"].to_numpy()[:, None] - age,
        111.2 * table["lon"].to_numpy()[:, None] - current * age,
    )
    gradient = place / 300 + 0.8 * np.sin(place / 130) if current else 0.0
    recruits = np.exp(trend * (born - 140) + gradient)
    cumulative = np.cumsum(recruits * np.exp(-rate * age) * then**-2.05, axis=1)
    edges = [np.interp(np.cumsum(A), developed + A.sum() / 800, row) for row in cumulative]
    counts = (
        1e7
        * np.diff(edges, prepend=0)
        * rng.lognormal(0, noise, (n, 5))
        * rng.lognormal(0, patchiness, (n, 1))
    )
    if counted:
        counts = rng.poisson(counts * counted / counts.mean()) * 1.0
    return table.assign(**dict(zip(STAGES, counts.T, strict=True)))


def errors(table, m=0.08, **settings):
    return estimates(vr.AdjustedSRA(**settings).fit(table)) - m


@pytest.mark.parametrize(
    "world", [{}, {"trend": 0.04}, {"trend": -0.03, "warming": 0.05}, {"m": 0.25}]
)
def test_a_trend_and_warming_leave_no_bias(world):
    assert_allclose(errors(exact(**world), world.get("m", 0.08)), 0, atol=0.002)


@pytest.mark.parametrize(
    ("switch", "world", "at_least"),
    [
        ("warming", {"warming": 0.06}, 0.005),
        ("exact_decay", {"m": 0.25}, 0.02),
        ("keep_zeros", {"counted": 0.8, "n": 6000}, 0.02),
        ("drift", {"current": 5}, 0.008),
    ],
)
def test_each_correction_removes_its_own_bias(switch, world, at_least):
    table, m = exact(**world), world.get("m", 0.08)
    assert (
        np.abs(errors(table, m)).max()
        < at_least / 2
        < at_least
        < np.abs(errors(table, m, **{switch: False})).max()
    )


def test_the_deaths_of_nauplii_stay_out_of_the_slope():
    table = exact(noise=0.2)
    table[STAGES] *= np.exp(-0.3 * 5267 * (table[["temperature"]].to_numpy() + 9.11) ** -2.05)
    assert np.abs(errors(table)).max() < 0.008 and errors(table, pair_age=False).mean() > 0.04


def test_shared_patchiness_does_not_widen_the_interval():
    table = exact(patchiness=0.8, noise=0.1)
    with_it, without = (
        vr.AdjustedSRA(shared_patchiness=on).fit(table).tidy()["std_error"] for on in (True, False)
    )
    assert with_it[0] < without[0] / 2


def test_a_saturated_basis_grows():
    table = exact(n=900)
    table[STAGES] *= np.exp(np.sin(2 * table[["lon"]].to_numpy()))
    formula = "log_abundance ~ age + s(lon, bs='cr', k=6)"
    sizes = [
        vr.AdjustedSRA(formula, grow_basis=on, pairs="C1-C2").fit(table).smooths()["max_edf"][0]
        for on in (True, False)
    ]
    assert sizes == [10, 5]


def test_each_corrections_move_is_a_call_away():
    table = exact(warming=0.05, n=200)
    fit = vr.AdjustedSRA(pairs="C2-C3", drift=False).fit(table)
    without = vr.AdjustedSRA(pairs="C2-C3", drift=False, warming=False).fit(table)
    moves = fit.corrections()
    # Both fits without it stop once a step moves the rate by less than 1e-4.
    move = estimates(fit)[0] - estimates(without)[0]
    assert move > 0.005 and moves["warming"][0] == pytest.approx(move, abs=1e-4)
    assert "drift" not in moves and "corrections()" in str(pickle.loads(pickle.dumps(fit)))


def test_intervals_allow_for_years_that_differ():
    settings = vr.AdjustedSRA(pairs="C3-C4")
    tidy = pd.concat(
        settings.fit(exact(by_year=0.03, noise=0.2, patchiness=0.5, years=10, n=300, seed=s)).tidy()
        for s in range(60)
    )
    assert ((tidy["conf_low"] < 0.08) & (tidy["conf_high"] > 0.08)).mean() >= 0.9
    assert tidy["std_error"].mean() == pytest.approx(tidy["estimate"].std(), rel=0.35)


@pytest.mark.parametrize("cluster", ["year", "sample"])
def test_the_bootstrap_agrees_with_the_default_interval(cluster):
    table = exact(by_year=0.03 if cluster == "year" else 0.0, noise=0.3, years=15)
    settings = vr.AdjustedSRA(pairs="C3-C4", drift=False)
    one, two = (
        settings.fit(table, n_boot=150, seed=1, cluster=cluster, n_jobs=n).tidy() for n in (1, 2)
    )
    assert one.equals(two)
    assert one["std_error"][0] == pytest.approx(
        settings.fit(table).tidy()["std_error"][0], rel=0.35
    )


def test_the_default_formula_gives_way_and_says_so():
    bare = exact(trend=0.03).drop(columns=["lon", "lat", "year"])
    fit = vr.AdjustedSRA().fit(bare)
    assert_allclose(estimates(fit), 0.08, atol=0.002)
    assert "support only log_abundance ~ age + s(spawn_day" in " ".join(str(fit).split())
    one_day = vr.AdjustedSRA().fit(bare.assign(day=140))
    assert_allclose(estimates(one_day), 0.11, atol=0.002)
    assert "No season was fitted" in str(one_day.check())


def test_the_default_formula_with_other_spacing_is_not_called_reduced():
    table = exact(n=200)
    table["day"] = 2 * table["day"] - 140
    respaced = vr.AdjustedSRA.formula.replace(" + ", "+")
    fit = vr.AdjustedSRA(respaced, pairs="C1-C2", drift=False, grow_basis=False).fit(table)
    assert fit.models()["formula"][0] == vr.AdjustedSRA.formula
    assert "support only" not in " ".join(str(fit).split())


def test_a_sparse_group_does_not_stop_the_others():
    table = exact().assign(area=["few"] * 2 + ["many"] * 478)
    tidy = vr.AdjustedSRA(vr.AdjustedSRA.formula + " | area", pairs="C1-C2").fit(table).tidy()
    assert_allclose(tidy["estimate"], [np.nan, 0.08], atol=0.002)


def test_a_drifting_population_with_its_own_females():
    world = vr.simulate.scenario("develop-females")
    world = replace(world, stations=world.stations.query("year < 2016"))
    rmse = (
        vr.validate([vr.SRA(), vr.AdjustedSRA()], world, 3, seed=1)
        .tidy()
        .groupby("method")["rmse"]
        .mean()
    )
    assert rmse["AdjustedSRA"] < rmse["SRA"] / 3


def test_on_the_sra_authors_survey(kvile):
    found = estimates(vr.AdjustedSRA(development="corkett1986").fit(kvile))
    assert np.abs(found - [0.098, 0.090, 0.052, 0.027]).mean() <= 0.010


def test_the_command_line_and_its_own_validation(run, tmp_path):
    table = exact(warming=0.05, noise=0.2, n=200)
    table.to_csv(tmp_path / "s.csv", index=False)
    flags = ["--method", "adjusted", "--pairs", "C2-C3", "--output", "-"]
    status, out, _ = run("fit", tmp_path / "s.csv", *flags, "--without", "drift,keep-zeros")
    expected = vr.AdjustedSRA(pairs="C2-C3", drift=False, keep_zeros=False).fit(table)
    assert status == 0 and pd.read_csv(io.StringIO(out))["estimate"][0] == pytest.approx(
        estimates(expected)[0]
    )
    assert run("fit", tmp_path / "s.csv", *flags, "--without", "luck")[0] == 2
    assert abs(expected.validate(10, seed=1).tidy()["bias"][0]) < 0.005


def test_a_slope_for_each_year_is_bootstrapped_and_errs_as_the_years_differ():
    survey = coast(1, years=12, hauls=25, year_sd=0.03, rate=0.1, patchiness=0.05, counted=1e5)
    between_years = survey.data.groupby("year")["true_rate"].mean().sem()
    estimator = vr.AdjustedSRA("log_abundance ~ age * factor(year)", pairs="C2-C3")
    for n_boot in (0, 200):
        rate = estimator.fit(survey, n_boot=n_boot, seed=1).tidy().iloc[0]
        assert rate["note"] == ""
        assert rate["std_error"] == pytest.approx(between_years, rel=0.15)
