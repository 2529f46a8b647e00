"""Stage durations for species other than Calanus finmarchicus. All surveys here are simulated."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vitalrates as vr
from vitalrates.errors import DevelopmentError, VitalRatesError
from vitalrates.estimators.advice.choice import advice_for
from vitalrates.rates import development_from_total, development_set
from vitalrates.rates.development import age_at_entry
from vitalrates.rates.histories import trace_back

pytestmark = pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")

# The American lobster's stages I to III, as coded in the FISCM model.
LARVAE = ["zoea1", "zoea2", "zoea3"]
A, ALPHA, B = (851, 200, 252), (-0.84, -4.88, -5.30), (-1.91, -1.47, -1.45)
MORTALITY = 0.08


def by_stage(stages):
    return vr.Belehradek(*(dict(zip(stages, own, strict=True)) for own in (A, ALPHA, B)))


LOBSTER = by_stage(LARVAE)


def days_at(temperature):
    return np.array(
        [a * (temperature + alpha) ** b for a, alpha, b in zip(A, ALPHA, B, strict=True)]
    )


@pytest.fixture(scope="module")
def steady():
    """Steady populations at 9 to 18 °C, with 2 % of noise."""
    random = np.random.default_rng(1)
    temperature = random.uniform(9, 18, 120)
    ages = np.vstack([0 * temperature, days_at(temperature).cumsum(axis=0)])
    numbers = (
        -1e4 * np.diff(np.exp(-MORTALITY * ages), axis=0) * random.lognormal(0, 0.02, (3, 120))
    )
    table = pd.DataFrame(dict(zip(LARVAE, numbers, strict=True)))
    table = table.assign(temperature=temperature, day=random.integers(150, 240, 120), year=2020)
    return vr.read_survey(table, stages=LARVAE)


def test_the_lobsters_durations():
    assert_allclose([LOBSTER.duration(s, 15) for s in LARVAE], [5.4, 6.7, 9.3], atol=0.06)
    assert pickle.loads(pickle.dumps(LOBSTER)) == LOBSTER
    with pytest.raises(DevelopmentError, match="no meaning at 5 °C"):
        LOBSTER.duration("zoea3", 5)


def test_pools_and_ages_add_each_stage_at_its_own_pace():
    own, temperature = by_stage(["C3", "C4", "C5"]), np.array([8.0, 20.0])
    assert_allclose(own.duration("C3..C5", temperature), days_at(temperature).sum(axis=0))
    assert_allclose(
        age_at_entry(own, "C5", temperature, None), days_at(temperature)[:2].sum(axis=0)
    )
    assert np.isinf(own.duration("C6", temperature)).all()


def test_a_file_may_have_alpha_and_b_by_stage():
    text = "stage,a,alpha,b\nzoea1,851,-0.84,-1.91\nzoea2,200,-4.88,-1.47\npost,inf,,\n"
    assert vr.read_development(io.StringIO(text)).duration("zoea2", 12) == pytest.approx(
        days_at(12)[1]
    )
    with pytest.raises(VitalRatesError, match="Fill it in"):
        vr.read_development(io.StringIO(text.replace("inf", "252")))


def test_coefficients_by_stage_are_checked():
    a = {"C1": 966, "C2": 1137}
    assert vr.Belehradek(a, {"CI": 9.11, "C2": 9.11}) == vr.Belehradek(a, 9.11)
    with pytest.raises(DevelopmentError, match="one for each of C1, C2"):
        vr.Belehradek(a, {"C1": 9})
    with pytest.raises(DevelopmentError, match="longer in warmer water"):
        vr.Belehradek(a, 9, {"C1": -2, "C2": 2})


@pytest.mark.parametrize(
    ("estimator", "settings", "tolerance"),
    [
        (vr.VLT, {}, 0.02),
        (vr.AdjustedSRA, {}, 0.05),
        (
            vr.BayesianVLT,
            {"draws": 100, "counted": 1000, "duration_error": 0.01, "stage_error": 0.01},
            0.1,
        ),
    ],
)
def test_estimators_find_the_mortality(steady, estimator, settings, tolerance):
    fit = estimator(development=LOBSTER, **settings).fit(steady, seed=1)
    assert_allclose(fit.tidy()["estimate"], [MORTALITY] * 2, rtol=tolerance)


@pytest.mark.parametrize("temperature", [9.0, 18.0])
def test_simulated_animals_take_each_stages_own_time(temperature):
    model = vr.simulate.IBM(LOBSTER, mortality=0.0, temperature=temperature, cv=0)
    abundance = model.run(days=100, eggs=10, seed=1).abundance
    assert_allclose(abundance[LARVAE].sum() / 10, days_at(temperature), atol=1)


@pytest.mark.parametrize("temperature", [9, 18])
def test_the_sra_at_one_temperature_is_that_with_fixed_durations(steady, temperature):
    survey = steady.assign(temperature=temperature)
    fixed = vr.FixedDurations(dict(zip(LARVAE, days_at(temperature), strict=True)))
    found, expected = (
        vr.SRA("log_abundance ~ age", development=own).fit(survey).tidy()["estimate"]
        for own in (LOBSTER, fixed)
    )
    assert_allclose(found, expected, rtol=1e-9)


def test_a_cohort_model_holds_as_many_animals_as_a_stage_has_days():
    model = vr.simulate.CohortModel(
        LOBSTER, mortality=0.0, temperature=9.0, eggs_per_day=1, days=150
    )
    assert_allclose(model.run().abundance[LARVAE].iloc[-1], days_at(9), rtol=0.005)


def test_histories_at_each_stages_own_pace_agree_with_a_cohort_model():
    def temperature(day):
        return 13 + 4 * np.sin(day / 12)

    def eggs(day):
        return 100 * np.exp(np.sin(day / 25))

    model = vr.simulate.CohortModel(
        LOBSTER, mortality=MORTALITY, temperature=temperature, eggs_per_day=eggs, days=150
    )
    found = model.run().abundance.loc[130]

    def traced(*parts):
        lengths = [{s: np.array([LOBSTER.a[s]]) for s in part} for part in parts]
        past = trace_back(LOBSTER, lengths, np.array([130.0]), temperature)
        rates = np.full((len(parts), 1), MORTALITY)
        return (past.survivors(rates) * eggs(past.spawn_day)).sum()

    assert traced(LARVAE[:2], LARVAE[2:]) == pytest.approx(found["zoea3"], rel=0.01)
    assert traced(LARVAE[:1], LARVAE[1:]) == pytest.approx(found[LARVAE[1:]].sum(), rel=0.01)


def test_a_fit_is_validated_with_each_stage_at_its_own_pace(steady):
    fit = vr.VLT(development=LOBSTER).fit(steady)
    found = fit.validate(5, seed=1, warming=0).tidy()
    assert_allclose(found[["truth", "estimate"]], MORTALITY, rtol=0.03)
    with pytest.raises(DevelopmentError, match=r"as cold as.*warming=0"):
        coldest_possible = vr.Belehradek(
            LOBSTER.a, dict(LOBSTER.alpha) | {"zoea1": -8.5}, LOBSTER.b
        )
        vr.VLT(development=coldest_possible).fit(steady).validate(2, seed=1, warming=0.2)


def test_whatever_needs_one_temperature_factor_refuses(steady):
    with pytest.raises(DevelopmentError, match=r"dynamic life table needs.*alpha or b by stage"):
        vr.DynamicLifeTable(development=LOBSTER)
    assert advice_for(steady, LOBSTER).method == "adjusted"


def test_a_total_in_equal_stages():
    assert development_from_total(22).duration("C2") == pytest.approx(2)
    measured = development_from_total(24, 15, alpha=5, stages="egg..C5")
    assert_allclose(measured.duration("egg", [15, 5]), [2, 2 * 2**2.05])
    assert dict(development_from_total(9, stages=LARVAE).days) == pytest.approx(
        dict.fromkeys(LARVAE, 3)
    )


@pytest.mark.parametrize("like", ["campbell2001", "corkett1986"])
def test_a_total_in_another_species_proportions(like):
    model = development_set(like)
    doubled = development_from_total(2 * float(model.duration("N1..C5", 10)), 10, like=like)
    for stage in ("N1..N6", "C1", "C5"):
        assert doubled.duration(stage, 5) == pytest.approx(2 * model.duration(stage, 5))
    assert f"approximate: stages in the proportions of {like}" in str(doubled)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either"),
        ({"days": 20, "a": 5000}, "either"),
        ({"days": -1}, "above zero"),
        ({"days": 20, "temperature": 15}, "Give alpha="),
        ({"a": 5000, "like": "campbell2001"}, "Give alpha="),
        ({"days": 20, "alpha": 5}, "Give the temperature"),
        ({"days": 20, "temperature": 288, "alpha": 5}, "impossible"),
        ({"days": 20, "stages": "N1..C6"}, "leave adults out"),
        ({"days": 20, "stages": "egg..C5", "like": "acartia_clausi"}, "no duration"),
        ({"days": 20, "stages": LARVAE, "like": LOBSTER}, "by stage"),
    ],
)
def test_a_total_that_cannot_be_divided(arguments, message):
    with pytest.raises(DevelopmentError, match=message):
        development_from_total(**arguments)


@pytest.mark.parametrize(
    ("name", "stages", "temperature", "days", "tolerance"),
    [
        # From the abstracts of Leandro et al. (2006) and Klein Breteler et al. (1995).
        ("acartia_tonsa", "egg..C5", [10, 22], [40.3, 8.9], 0.01),
        ("acartia_clausi", "N1..C5", [10, 18], [35, 16.5], 0.1),
        ("pseudocalanus_elongatus", "N1..C5", [5, 15], [59, 19], 0.1),
    ],
)
def test_a_set_gives_the_published_totals(name, stages, temperature, days, tolerance):
    assert_allclose(development_set(name).duration(stages, temperature), days, rtol=tolerance)


@pytest.mark.parametrize(
    "name", ["acartia_tonsa", "acartia_clausi", "pseudocalanus_elongatus", "temora_longicornis"]
)
def test_summaries_and_the_methods_paragraph_say_approximate(name, tmp_path):
    survey = vr.datasets.simulated_survey()
    fit = vr.VLT(development=name, pairs="C3-C4").fit(survey.subset(survey.data.index < 30))
    assert "approximate" in str(fit)
    assert "approximate" in str(vr.simulate.IBM(name, mortality=0.1, temperature=12.0))
    fit.report(tmp_path / "report.html")
    assert "(approximate: " in (tmp_path / "report.html").read_text("utf-8")
