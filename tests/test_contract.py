"""What holds for every estimator. A method is tried here as soon as it is registered."""

import copy
import pickle
import re
import sys
from dataclasses import replace
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import vitalrates as vr
from vitalrates.errors import SettingError
from vitalrates.estimators.registry import METHODS
from vitalrates.report.canvas import plots_of

pytestmark = pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")

COLUMNS = ["estimate", "std_error", "conf_low", "conf_high", "n", "note"]
MOST_SAMPLES = 300
# Settings that keep a fit quick, for the estimators that have them.
QUICK = {"pairs": "C3-C4", "draws": 150, "counted": 200}
# Estimators that take a population model, and no formula. Each has its scenario.
OF_MODELS = {
    "survivorship": (
        lambda: vr.StageSurvivorship(vr.simulate.malangen(steps_per_day=2), fit_scale=True),
        "malangen",
    ),
    "shapes": (
        lambda: vr.MortalityShapes(vr.simulate.georges_bank(), ["linear"], fit_scale=True),
        "georges-bank",
    ),
}
FITTING = re.compile(
    r"vitalrates\..*\.(fit(_\w+)?|estimates?|bootstrap|simulate)$"
    r"|(scipy\.optimize|statsmodels|pygam)\.|vitalrates\.estimators\.bayes\.sampler"
)
# What a result's checks work out, once.
CHECKING = re.compile(r"vitalrates\..*\.(_run_checks|solve_ratio|courses_through)$")
with_formula = pytest.mark.parametrize("name", METHODS)
every = pytest.mark.parametrize("name", [*METHODS, *OF_MODELS])


@cache
def simulated(scenario):
    if scenario != "example":
        return vr.simulate.scenario(scenario).simulate(seed=1)
    survey = vr.datasets.simulated_survey()
    return survey.subset(np.arange(len(survey)) % (len(survey) // MOST_SAMPLES) == 0)


def survey_for(name):
    return simulated(METHODS[name].scenario if name in METHODS else OF_MODELS[name][1])


def with_data(name, data):
    return vr.Survey(data.reset_index(drop=True), survey_for(name).stages)


def estimator_for(name, **settings):
    if name in OF_MODELS:
        return OF_MODELS[name][0]()
    method = METHODS[name]
    quick = {setting: value for setting, value in QUICK.items() if method.takes(setting)}
    if name == "basic":
        del quick["pairs"]
    return method.build(**quick, **settings)


def fit_to(name, survey, seed=1, **settings):
    options = {"seed": seed} if name in METHODS else {}
    return estimator_for(name, **settings).fit(survey, **options)


@cache
def fitted(name):
    return fit_to(name, survey_for(name))


@cache
def draws_at_random(name):
    other = fit_to(name, survey_for(name), seed=2)
    return not other.tidy()["estimate"].equals(fitted(name).tidy()["estimate"])


def assert_same_estimates(name, found, expected):
    """To a hundredth of a standard error, or half of one if the method draws at random."""
    share = 0.5 if draws_at_random(name) else 0.01
    tolerance = share * expected["std_error"].fillna(0).to_numpy() + 1e-9
    difference = found["estimate"].to_numpy() - expected["estimate"].to_numpy()
    assert found["estimate"].isna().tolist() == expected["estimate"].isna().tolist()
    assert not (np.abs(difference) > tolerance).any(), difference


def test_every_public_estimator_is_under_contract():
    public = {getattr(vr, name) for name in vr.__all__ if hasattr(getattr(vr, name), "fit")}
    assert public == {type(estimator_for(name)) for name in [*METHODS, *OF_MODELS]}


@every
def test_tidy_names_each_estimate_and_gives_its_interval(name):
    tidy = fitted(name).tidy()
    assert tidy.columns[0] in ("pair", "stage", "shape")
    assert [column for column in tidy if column in COLUMNS] == COLUMNS
    assert all(isinstance(note, str) for note in tidy["note"])
    known = tidy.dropna(subset=["estimate", "conf_low", "conf_high"])
    assert len(known) > 0
    assert known["estimate"].between(known["conf_low"], known["conf_high"]).all()


@every
def test_a_result_prints_checks_plots_and_reports(name, tmp_path):
    fit = fitted(name)
    assert f"vitalrates {vr.__version__}" in str(fit)
    assert list(fit.check().tidy()) == ["check", "passed", "finding", "next_step"]
    assert np.ravel(fit.plot())[0].has_data()
    plt.close("all")
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("<figure>") + page.count("No plot of") >= len(plots_of(fit))
    assert "simulated" in page


def calls_during(work):
    """The functions that `work` calls, as module.name."""
    called = set()

    def record(frame, event, _):
        if event == "call":
            called.add(f"{frame.f_globals.get('__name__')}.{frame.f_code.co_name}")

    sys.setprofile(record)
    try:
        work()
    finally:
        sys.setprofile(None)
    return called


def assert_printing_fits_nothing(result):
    unprinted = copy.deepcopy(result)
    # This also imports whatever printing needs, which would be slow to watch.
    printed = str(result)
    first = calls_during(lambda: (str(unprinted), unprinted._repr_html_()))
    assert not set(filter(FITTING.match, first))
    assert not set(filter(CHECKING.match, calls_during(lambda: str(unprinted))))
    assert str(unprinted) == printed


def test_fitting_and_checking_are_seen_where_they_happen():
    estimator = vr.VLT("mortality ~ s(temperature, k=4)", pairs="C3-C4")
    called = calls_during(lambda: str(estimator.fit(survey_for("mm"), n_boot=2, seed=1)))
    names = {name.rpartition(".")[2] for name in filter(FITTING.match, called)}
    assert {"fit", "estimate", "fit_model", "bootstrap"} <= names
    assert len(set(filter(CHECKING.match, called))) >= 3


@every
def test_printing_a_result_fits_nothing(name):
    assert_printing_fits_nothing(fitted(name))


OTHER_RESULTS = {
    "smooths": lambda survey: vr.VLT("mortality ~ s(temperature, k=4)", pairs="C3-C4").fit(survey),
    "covariates": vr.VLT("mortality ~ temperature", method="NLR", pairs="C3-C4").fit,
    "bootstrap": lambda survey: vr.VLT(method="MA", by="season").fit(survey, n_boot=5, seed=1),
    "comparison": lambda survey: vr.compare(fitted("mm"), fitted("nlr"), fitted("sra")),
    "validation": lambda survey: fitted("mm").validate(2, seed=1),
    "sensitivity": lambda survey: fitted("mm").sensitivity(development=[]),
    "by day": lambda survey: vr.abundance_by_day(survey, "C3"),
    "moulting": lambda survey: vr.moulting_rates({"C1": 90, "C2": 60}, {"C1": 80, "C2": 70}),
}


@pytest.mark.parametrize("kind", OTHER_RESULTS)
def test_printing_any_other_result_fits_nothing(kind):
    assert_printing_fits_nothing(OTHER_RESULTS[kind](survey_for("mm")))


@every
def test_a_pickled_result_and_estimator_are_whole(name):
    fit, estimator = pickle.loads(pickle.dumps((fitted(name), estimator_for(name))))
    pd.testing.assert_frame_equal(fit.tidy(), fitted(name).tidy())
    assert str(fit) == str(fitted(name))
    assert type(estimator) is type(estimator_for(name))
    if name in METHODS:
        assert estimator == estimator_for(name)


@every
def test_the_order_of_the_rows_does_not_matter(name):
    shuffled = survey_for(name).data.sample(frac=1, random_state=1)
    found = fit_to(name, with_data(name, shuffled)).tidy()
    assert_same_estimates(name, found, fitted(name).tidy())


@every
def test_the_unit_of_abundance_does_not_matter(name):
    survey = survey_for(name)
    scaled = survey.data.assign(**{stage: survey.data[stage] * 37.5 for stage in survey.stages})
    found, expected = fit_to(name, with_data(name, scaled)).tidy(), fitted(name).tidy()
    is_rate = found.get("term", pd.Series("", found.index)) != "log_scale"
    assert_same_estimates(name, found[is_rate], expected[is_rate])


@every
def test_a_fit_leaves_the_survey_as_it_was(name):
    survey = with_data(name, survey_for(name).data.copy())
    fit_to(name, survey)
    pd.testing.assert_frame_equal(survey.data, survey_for(name).data)


@every
@pytest.mark.parametrize("value", [-1.0, np.inf])
def test_an_impossible_abundance_is_refused_by_its_place(name, value):
    survey = survey_for(name)
    data, stage = survey.data.copy(), survey.stages[1]
    data[stage] = data[stage].astype(float)
    data.loc[3, stage] = value
    with pytest.raises(vr.VitalRatesError, match=f"index 3.*{stage}.*no abundance"):
        fit_to(name, with_data(name, data))


@every
def test_a_survey_without_animals_is_refused(name):
    survey = survey_for(name)
    with pytest.raises(vr.VitalRatesError):
        fit_to(name, with_data(name, survey.data.assign(**dict.fromkeys(survey.stages, 0.0))))


@with_formula
def test_a_seed_repeats_the_intervals(name):
    def intervals(seed):
        estimator, survey = estimator_for(name), survey_for(name)
        if draws_at_random(name):
            fit = estimator.fit(survey, seed=seed)
        else:
            fit = estimator.fit(survey, n_boot=8, cluster="sample", seed=seed)
        assert fit.seed == seed
        return fit.tidy()[["conf_low", "conf_high"]]

    first = intervals(5)
    assert first.notna().any(axis=None)
    assert first.equals(intervals(5))
    assert not first.equals(intervals(6))


@with_formula
def test_groups_are_fitted_apart(name):
    data = survey_for(name).data
    fewer = data.iloc[np.arange(len(data)) % 3 > 0]
    both = with_data(name, pd.concat([data.assign(part="all"), fewer.assign(part="fewer")]))
    tidy = fit_to(name, both, formula=f"{estimator_for(name).formula} | part").tidy()
    assert tidy.columns[0] == "part"
    alone = {"all": fitted(name), "fewer": fit_to(name, with_data(name, fewer))}
    for part, rows in tidy.groupby("part"):
        assert_same_estimates(name, rows, alone[part].tidy())


@with_formula
def test_every_sample_is_used_or_set_aside(name):
    survey = survey_for(name)
    data = survey.data.astype(dict.fromkeys(survey.stages, float))
    data.loc[:1, list(survey.stages)] = np.nan
    fit = fit_to(name, with_data(name, data))
    target = fit.tidy().iloc[0]
    unused = fit.set_aside()
    if target.index[0] in unused:
        unused = unused[unused[target.index[0]] == target.iloc[0]]
    rows_per_sample, left_over = divmod(target["n"] + unused["rows"].sum(), len(survey))
    assert left_over == 0
    assert unused["rows"].sum() >= 2 * rows_per_sample > 0


@with_formula
@pytest.mark.parametrize("wrong", [{"n_boot": -1}, {"level": 95}, {"seed": "one"}, {"n_jobs": 0}])
def test_a_wrong_argument_of_fit_is_named(name, wrong):
    with pytest.raises(SettingError, match=next(iter(wrong))):
        estimator_for(name).fit(survey_for(name), **wrong)


@with_formula
def test_an_unknown_column_is_named(name):
    estimator = estimator_for(name)
    with pytest.raises(vr.VitalRatesError, match="no_such_column"):
        replace(estimator, formula=f"{estimator.formula} | no_such_column").fit(survey_for(name))


@with_formula
def test_the_command_line_gives_the_same_estimates(name, run, tmp_path):
    survey_for(name).to_csv(tmp_path / "survey.csv")
    flags = ["--method", name, "--seed", 1, "--output", tmp_path / "rates.csv"]
    for setting in ("pairs", "counted"):
        if getattr(estimator_for(name), setting, None):
            flags += [f"--{setting}", QUICK[setting]]
    if "diapause" in survey_for(name).stages:
        # The reader takes a column for a stage only if it has a copepod stage's name, or is named.
        flags += [f"--stage={stage}={stage}" for stage in survey_for(name).stages]
    status, _, errors = run("fit", tmp_path / "survey.csv", *flags)
    assert status == 0, errors
    assert_same_estimates(name, pd.read_csv(tmp_path / "rates.csv"), fitted(name).tidy())


@with_formula
def test_by_is_the_formulas_groups(name):
    formula = estimator_for(name).formula
    grouped = estimator_for(name, by="site")
    assert grouped == estimator_for(name, formula=f"{formula} | site")
    assert grouped == replace(grouped) == pickle.loads(pickle.dumps(grouped))
    twice = replace(grouped, by=["site", "net type"])
    assert twice.formula == f"{formula} | site + `net type`"
    with pytest.raises(SettingError, match="must name columns"):
        estimator_for(name, by=[1, 2])
