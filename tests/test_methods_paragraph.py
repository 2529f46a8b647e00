"""A report's methods paragraph tells every setting, in words."""

import inspect
import re
from dataclasses import replace
from functools import cache

import pytest

import vitalrates as vr
from vitalrates.estimators.core.formula_words import terms_in_words
from vitalrates.estimators.core.methods_text import settings_told
from vitalrates.estimators.core.result import account_of, calls_of, source_of
from vitalrates.estimators.registry import METHODS
from vitalrates.formula.terms import parse_formula

pytestmark = pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")

CODE = re.compile(r"[a-z]_[a-z]|[=~|{}]|\w\(|\b(True|False|None)\b|'\w+'|The setting")
#: For each setting, a value that is not its default, and the words that must then appear.
OTHER = {
    "by": ("sea_area", "Each level of sea area"),
    "development": ("acartia_tonsa", "approximate: the total development time of Leandro et al."),
    "pairs": (["C1-C2", "C3-C4"], "only for C1-C2 and C3-C4"),
    "temperature_offset": (-0.7, "lowered by 0.7 °C"),
    "sex_ratio": (0.8, "80% were taken to be female"),
    "negative": ("drop", "Negative station rates were discarded"),
    "limits": ((None, 0.5), "above 0.5 per day"),
    "recruitment_trend": (0.013, "0.013, was subtracted"),
    "restricted": (False, "absent were kept"),
    "egg_production": (37, "per day was 37"),
    "smoothing": ("REML", "restricted maximum likelihood"),
    "weights": ("net_volume", "weighted by net volume"),
    "layers": ([50, 100], "50 and 100 m"),
    "weighted_ages": ("mean", "mean age under the estimated mortality"),
    "knots": ({"spawn_day": [0, 365]}, "knots at 0 and 365"),
    "engine": ("pygam", "pyGAM"),
    "pair_age": (False, "counted from spawning"),
    "warming": (False, "No allowance was made for past changes"),
    "exact_decay": (False, "age of its midpoint"),
    "shared_patchiness": (False, "taken as independent"),
    "keep_zeros": (False, "Gaussian likelihood"),
    "grow_basis": (False, "not enlarged"),
    "drift": (False, "No allowance was made for drift"),
    "counted": (150, "150 animals"),
    "mortality_prior": ((0.07, 0.3), "mean 0.07 and standard deviation 0.3"),
    "effect_prior": (0.23, "standard deviation 0.23"),
    "overdispersion_prior": ((0.09, 1.1), "median 0.09 and a standard deviation of 1.1"),
    "duration_error": (0.21, "0.21 for the log durations"),
    "stage_error": (0.08, "0.08 for that of each stage"),
    "temperature_error": (1.2, "1.2 °C"),
    "trend_error": (0.02, "0.02 per day"),
    "draws": (1234, "1,234 draws"),
    "resting": (["C4", "C5"], "in advance, for C4 and C5"),
    "stages": (["C2", "C3", "C4"], "restricted to C2, C3 and C4"),
    "window": ((100, None), "times from 100 were"),
    ("VLT", "method"): ("MSR", "mean stage ratio"),
    ("VLT", "formula"): ("mortality ~ log(depth)", "the logarithm of depth"),
    ("BayesianVLT", "formula"): ("mortality ~ temperature", "function of temperature"),
    ("SRA", "formula"): ("log_abundance ~ age * region", "interaction of age with region"),
    ("AdjustedSRA", "formula"): ("log_abundance ~ age", "age"),
    ("DynamicLifeTable", "formula"): ("mortality ~ stage + s(day)", "of the day of the year"),
    ("HeinleGraph", "formula"): ("stage ~ degree_days", "against degree days"),
    ("HeinleGraph", "method"): ("interpolate", "linear interpolation"),
    ("HeinleGraph", "stages"): ("all", "specified in advance"),
}
#: What a setting needs beside it.
BESIDE = {
    "restricted": {"method": "MA"},
    "egg_production": {"method": "Basic"},
    "knots": {"formula": "log_abundance ~ age + s(spawn_day, bs='cc')"},
}
ESTIMATORS = list(dict.fromkeys(method.estimator for method in METHODS.values()))


def paragraph(fit):
    return " ".join(prose.text for prose in account_of(fit).methods)


@cache
def fitted(estimator):
    if estimator is vr.HeinleGraph:
        return estimator().fit(vr.simulate.scenario("malangen").simulate(seed=1))
    survey = vr.datasets.simulated_survey()
    survey = survey.subset(survey.data.index < 120)
    if estimator is vr.BayesianVLT:
        return estimator(pairs="C1-C2", draws=10).fit(survey, seed=1)
    return estimator().fit(survey)


@pytest.mark.parametrize(
    ("estimator", "setting"),
    [(each, name) for each in ESTIMATORS for name in inspect.signature(each).parameters],
)
def test_every_setting_is_told_in_words(estimator, setting):
    value, words = OTHER.get((estimator.__name__, setting)) or OTHER[setting]
    beside = BESIDE.get(setting, {})
    before = paragraph(replace(fitted(estimator), estimator=estimator(**beside)))
    after = paragraph(replace(fitted(estimator), estimator=estimator(**beside, **{setting: value})))
    assert words in after
    assert not CODE.search(after), after
    # The adjusted SRA tells the formula that it fitted, which is the same in both.
    assert after != before or (estimator, setting) == (vr.AdjustedSRA, "formula")


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_likelihood_is_named(estimator):
    assert "likelihood" in paragraph(fitted(estimator))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_exact_call_repeats_the_fit(estimator):
    fit = fitted(estimator)
    (call,) = calls_of(fit)
    again = eval(call, {estimator.__name__: estimator, "survey": source_of(fit)})
    assert again.tidy().equals(fit.tidy())


def test_a_setting_without_a_sentence_is_still_told():
    assert settings_told(vr.VLT(sex_ratio=0.7), {}) == ["The setting “sex ratio” was 0.7."]


@pytest.mark.parametrize(
    ("taxon", "named"),
    [
        ("Cfin", "Calanus finmarchicus"),
        ("Calanus", "Calanus"),
        ("Temora", "Temora"),
        (None, "[name the species]"),
    ],
)
def test_the_species_is_named_but_not_guessed(taxon, named):
    data = vr.datasets.simulated_survey().data.head(50)
    survey = vr.read_survey(data.assign(taxon=taxon) if taxon else data)
    assert f"mortality of {named} from" in paragraph(vr.VLT().fit(survey))


@pytest.mark.parametrize("name", vr.rates.development_sets())
def test_each_development_set_cites_a_work(name):
    fit = replace(fitted(vr.VLT), estimator=vr.VLT(development=name))
    (prose,) = account_of(fit).methods
    assert len(prose.works) > 1 and not CODE.search(prose.text)
    assert ("approximate" in prose.text) == bool(fit.estimator.development.approximation)


def test_terms_are_said_in_words():
    formula = "y ~ poly(x, 2) + I(a * b) + s(spawn_day, bs='cc', k=5) + s(year, bs='re', by=age)"
    assert terms_in_words(parse_formula(formula, "y")) == (
        "a polynomial of degree 2 in x, a × b, a cyclic cubic spline of the day of spawning (basis "
        "dimension 5) and a random slope of age for each year"
    )


def test_comparisons_and_fitted_models_have_no_code_either():
    series = vr.simulate.scenario("malangen").simulate(seed=1)
    model = vr.simulate.malangen(steps_per_day=4)
    joint = paragraph(vr.StageSurvivorship(model, step_size=0.37, fit_scale=True).fit(series))
    stagewise = paragraph(vr.StageSurvivorship(model, "stagewise").fit(series))
    both = paragraph(vr.compare([fitted(vr.VLT), fitted(vr.SRA)]))
    assert "0.37" in joint and "fitted factor" in joint and "lognormal" in joint
    assert "one after another" in stagewise
    assert not CODE.search(f"{joint} {stagewise} {both}")
