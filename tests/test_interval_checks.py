"""A fit says so where the data show that its interval cannot be trusted, and only there."""

import pickle

import numpy as np
import pandas as pd
import pytest
from coast import COEFFICIENTS, coast
from numpy.testing import assert_allclose

import vitalrates as vr


def verdict(fit, name):
    (check,) = (check for check in fit.check() if check.check == name)
    return check.passed


def misses(fit, truth=0.08):
    rate = fit.tidy().iloc[0]
    return not rate["conf_low"] <= truth <= rate["conf_high"]


@pytest.mark.parametrize(
    ("years", "year_sd", "expected"), [(12, 0.0, True), (12, 0.02, False), (3, 0.0, None)]
)
def test_years_that_differ_are_noticed(years, year_sd, expected):
    survey = coast(0, years=years, hauls=20, year_sd=year_sd)
    fit = vr.VLT(pairs="C4-C5").fit(survey)
    assert verdict(fit, "independence") is expected
    assert "years sampled alone" in " ".join(str(fit).split())


@pytest.mark.parametrize("method", ["MSR", "NLR"])
def test_a_mean_of_noisy_ratios_says_that_it_is_biased(method):
    estimator = vr.VLT(method=method, pairs=["C1-C2", "C2-C3"])
    noisy = estimator.fit(coast(0, years=5, hauls=60, patchiness=0.4))
    assert misses(noisy)
    assert verdict(noisy, "averaging") is False
    assert "interval does not allow" in noisy.cumulative_survival()["note"][0]
    reopened = pickle.loads(pickle.dumps(noisy))
    assert "interval does not allow" in reopened.cumulative_survival()["note"][0]
    quiet = coast(0, years=5, hauls=10, patchiness=0.02, counted=1e5, warmth_range=1)
    assert verdict(estimator.fit(quiet), "averaging")


def test_the_bias_from_scatter_is_foretold():
    survey = coast(0, years=10, hauls=300, patchiness=0.6, counted=1e6)
    fit = vr.VLT(pairs="C4-C5").fit(survey)
    assert misses(fit)
    assert verdict(fit, "scatter") is False
    (foretold,) = fit._biases_of_averages.values()
    rate = fit.tidy().iloc[0]
    assert rate["estimate"] - foretold == pytest.approx(0.08, abs=2 * rate["std_error"])
    assert verdict(vr.VLT(pairs="C4-C5").fit(coast(0, years=4, hauls=20)), "scatter")


@pytest.mark.parametrize("dies_from_egg", [True, False])
def test_the_sra_notices_when_nauplii_die_at_another_rate(dies_from_egg):
    survey = coast(2, years=10, hauls=30, season=True, dies_from_egg=dies_from_egg)
    fit = vr.SRA(pairs="C1-C2").fit(survey)
    assert misses(fit) is not dies_from_egg
    assert verdict(fit, "age between hauls") is dies_from_egg


def test_an_effects_interval_allows_for_the_stages_of_a_haul_being_copies():
    survey = coast(0, years=6, hauls=25, season=True, dies_from_egg=True, patchiness=0, counted=1e8)
    effect = vr.SRA(pairs="C1-C2").fit(survey).effects("season")
    half_width = effect["conf_high"] - effect["estimate"]
    assert_allclose(half_width / effect["std_error"], 1.96 * np.sqrt(2), rtol=0.01)


@pytest.mark.parametrize("fall", [1, 300])
def test_the_adjusted_sra_notices_when_rich_years_decide_its_rate(fall):
    halves = [
        coast(seed, years=3, hauls=15, rate=rate).data for seed, rate in enumerate([0.04, 0.14])
    ]
    halves[1][list(COEFFICIENTS)] /= fall
    table = pd.concat([halves[0], halves[1].assign(year=halves[1]["year"] + 3)], ignore_index=True)
    fit = vr.AdjustedSRA("log_abundance ~ age + s(year, bs='re')", pairs="C2-C3").fit(table)
    is_right = fit.tidy()["estimate"][0] == pytest.approx(0.09, abs=0.02)
    assert verdict(fit, "rich and poor years") == is_right == (fall == 1)


@pytest.mark.parametrize("width", [30, np.inf])
def test_a_rise_and_fall_that_cancel_are_still_a_trend(width):
    table = coast(0, years=4, hauls=40).data.assign(day=np.resize(np.arange(80, 240, 4), 160))
    season = np.exp(-(((table["day"] - 158) / width) ** 2) / 2)
    table[list(COEFFICIENTS)] = table[list(COEFFICIENTS)].mul(season, axis=0)
    fit = vr.VLT(pairs="C1-C2").fit(table)
    assert verdict(fit, "recruitment trend") == (width == np.inf)


def test_keeping_zeros_does_not_pass_for_a_cure_of_the_average():
    fit = vr.VLT(method="MA", restricted=False, pairs="C1-C2").fit(coast(0, years=2, hauls=10))
    assert verdict(fit, "averaging") is None
