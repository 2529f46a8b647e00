"""Refits under other assumptions, against analytic results and simulated truth."""

import warnings

import numpy as np
import pandas as pd
import pytest
from worlds import BEFORE_C1, EXTRAPOLATED, STAGES, A, pace, steady

import vitalrates as vr
from vitalrates.report.canvas import detached
from vitalrates.report.sensitivity_plot import plot_sensitivity

pytestmark = pytest.mark.filterwarnings(EXTRAPOLATED)

TRUTH = 0.08
NOTHING = {"durations": (), "younger": (), "temperature": (), "development": (), "retained": {}}
CORKETT = {"C1": 1595, "C2": 1802, "C3": 1785, "C4": 1925, "C5": 3951}


def only(fit, **options):
    """The rows of the fit as it stands, and those of the alternatives that are named."""
    table = fit.sensitivity(**NOTHING | options)
    as_fitted = table["assumption"] == "as fitted"
    return table[as_fitted], table[~as_fitted]


def world(longer=1.0, by_stage=None, warmer=0.0, corkett=False, retained=None):
    """A simulated steady state that departs from what the default settings assume."""
    table = steady(years=4, stations=20)
    rng = np.random.default_rng(1)
    # Basic takes means before it solves, so it is exact only where temperatures are alike.
    table["temperature"] = rng.uniform(7.9, 8.1, len(table))
    temperature = table["temperature"] + warmer
    own_pace = longer * ((temperature + 10.6) ** -2.05 if corkett else pace(temperature))
    eggs = 1e4
    recruits = eggs * np.exp(-TRUTH * (691 + 5728 if corkett else BEFORE_C1) * own_pace)
    for stage, a in (CORKETT if corkett else A).items():
        passing = np.exp(-TRUTH * a * (by_stage or {}).get(stage, 1) * own_pace)
        table[stage] = recruits * (1 - passing) / TRUTH * (retained or {}).get(stage, 1)
        recruits = recruits * passing
    table["C6"] = recruits / TRUTH
    table["eggs_per_female"] = eggs / (table["C6"] / 2)
    table[[*STAGES, "C6"]] *= rng.lognormal(0, 0.005, (len(table), 6))
    return vr.Survey(table, (*STAGES, "C6"))


ONE_PAIR = {"pairs": ["C2-C3"]}
BY_PAIR = {
    **{method: vr.VLT(method=method, **ONE_PAIR) for method in ("MM", "MA", "MSR", "NLR")},
    "Bayesian": vr.BayesianVLT(counted=2000, draws=100, **ONE_PAIR),
    "SRA": vr.SRA("log_abundance ~ age", **ONE_PAIR),
    "adjusted": vr.AdjustedSRA(**ONE_PAIR),
}
BY_STAGE = {
    "Basic": vr.VLT(method="Basic", egg_production="eggs_per_female"),
    "dynamic": vr.DynamicLifeTable(resting=None),
}
TILT = {stage: 1.15 ** (2 - rank) for rank, stage in enumerate(STAGES)}
LOSSES = {"C1": 0.6, "C2": 0.8}
DEPARTURES = {
    "durations": ({"longer": 1.4}, {"durations": 1.4}),
    "relative durations": ({"by_stage": {"C2": 1.15}}, {"younger": 1.15}),
    "temperature": ({"warmer": -2.5}, {"temperature": -2.5}),
    "development set": ({"corkett": True}, {"development": "corkett1986"}),
    "catchability": ({"retained": LOSSES}, {"retained": LOSSES}),
}


@pytest.mark.parametrize("assumption", DEPARTURES)
@pytest.mark.parametrize("method", BY_PAIR | BY_STAGE)
def test_the_true_alternative_recovers_the_truth_and_the_fit_does_not(method, assumption):
    departure, options = DEPARTURES[assumption]
    if method in BY_STAGE and assumption == "relative durations":
        departure = {"by_stage": TILT}
    fit = (BY_PAIR | BY_STAGE)[method].fit(world(**departure), seed=1)
    as_fitted, changed = only(fit, **options)
    assert set(changed["assumption"]) == {assumption}
    assert changed["estimate"].to_numpy() == pytest.approx(TRUTH, rel=0.1)
    assert as_fitted["estimate"].to_numpy() != pytest.approx(TRUTH, rel=0.25)


def test_a_rate_that_is_no_finding_has_only_its_note():
    fit = BY_STAGE["dynamic"].fit(world(retained=LOSSES))
    as_fitted, changed = only(fit, retained=LOSSES)
    doubtful = (fit.tidy()["note"] != "").to_numpy()
    assert doubtful.any()
    assert as_fitted["note"].tolist() == fit.tidy()["note"].tolist()
    assert as_fitted.loc[doubtful, ["estimate", "conf_low", "conf_high"]].isna().all(axis=None)
    assert changed["change"].isna().tolist() == doubtful.tolist()


@pytest.fixture(scope="module")
def noisy():
    return vr.read_survey(steady(noise=0.2, year_noise=0.3, years=6, stations=12))


@pytest.mark.parametrize("method", ["MM", "MA", "MSR", "NLR"])
def test_a_common_factor_divides_the_rate_and_its_interval(noisy, method):
    as_fitted, changed = only(vr.VLT(method=method).fit(noisy), durations=1.25)
    for column in ("estimate", "conf_low", "conf_high"):
        assert changed[column].to_numpy() == pytest.approx(as_fitted[column] / 1.25, rel=1e-4)
    assert changed["change"].to_numpy() == pytest.approx(-0.2 * as_fitted["estimate"], rel=1e-4)


def test_the_default_table(noisy):
    fit = vr.VLT(by="region").fit(noisy, cluster="year", level=0.8)
    table = fit.sensitivity()
    numbers = ["estimate", "conf_low", "conf_high"]
    names = ["region", "pair", "assumption", "alternative", *numbers, "change", "note"]
    assert list(table) == names
    assert table["alternative"][:11].tolist() == [
        "as fitted",
        "all stages 20 % shorter",
        "all stages 20 % longer",
        "younger stage 10 % shorter",
        "younger stage 10 % longer",
        "1 °C colder",
        "1 °C warmer",
        "durations of gentleman2008",
        "durations of corkett1986",
        "durations of miller_tande1993",
        "net retains 70 % of C1, 85 % of C2",
    ]
    assert len(table) == 11 * len(fit.rates())
    rows = dict(list(table.groupby("alternative")))
    assert np.array_equal(rows["as fitted"][numbers], fit.rates()[numbers])
    warmer = vr.VLT(by="region", temperature_offset=1).fit(noisy, cluster="year", level=0.8)
    assert np.array_equal(rows["1 °C warmer"][numbers], warmer.rates()[numbers])
    assert rows["durations of gentleman2008"]["note"].str.contains("needs food").all()
    assert (table["estimate"].isna() == table["note"].str.startswith("Does not apply")).all()


def test_changes_come_on_top_of_the_fits_own_offset_and_correction(noisy):
    bayes = vr.BayesianVLT(pairs=["C1-C2"], counted=200, draws=30, temperature_offset=0.5)
    fit = bayes.fit(noisy.correct_catch({"C1": 0.5}), seed=3)
    _, changed = only(fit, temperature=-0.5, retained={"C1..C2": 0.8})
    plain = vr.BayesianVLT(pairs=["C1-C2"], counted=200, draws=30)
    by_hand = [
        plain.fit(noisy.correct_catch({"C1": 0.5}), seed=3),
        bayes.fit(noisy.correct_catch({"C1": 0.4, "C2": 0.8}), seed=3),
    ]
    expected = [each.rates()["conf_low"].item() for each in by_hand]
    assert changed["conf_low"].tolist() == pytest.approx(expected, rel=1e-6)
    assert "already made to C1" in changed["note"].iloc[1]


def test_a_bootstrap_is_repeated_only_when_asked(noisy):
    fit = vr.VLT().fit(noisy, n_boot=50)
    as_fitted, quick = only(fit, durations=2)
    robust = vr.VLT().fit(noisy, cluster="year").rates()
    assert as_fitted["conf_low"].tolist() == fit.rates()["conf_low"].tolist()
    assert quick["conf_low"].to_numpy() == pytest.approx(robust["conf_low"] / 2)
    assert quick["note"].str.contains("Model-based").all()
    _, repeated = only(fit, durations=2, n_boot=50)
    assert repeated["conf_low"].to_numpy() == pytest.approx(as_fitted["conf_low"] / 2)
    assert (repeated["note"] == "").all()


def test_a_method_that_needs_a_bootstrap_for_its_clusters_is_refitted_without(noisy):
    sra = vr.SRA("log_abundance ~ age", **ONE_PAIR)
    _, changed = only(sra.fit(noisy, n_boot=5, seed=1), durations=2)
    assert changed["conf_low"].item() == pytest.approx(sra.fit(noisy).rates()["conf_low"][0] / 2)


def test_what_does_not_apply_has_a_row_that_says_why(noisy):
    fixed = vr.FixedDurations({"C1": 3, "C2": 3.5})
    notes = vr.VLT(development=fixed).fit(noisy).sensitivity().set_index("assumption")["note"]
    assert "durations are fixed" in notes["temperature"]
    assert "species is not stated" in notes["development set"]
    glacialis = vr.VLT(development="calanus_glacialis", **ONE_PAIR).fit(noisy).sensitivity()
    assert glacialis["note"].str.contains("no other published set for Calanus glacialis").sum() == 1


def test_the_set_of_the_surveys_own_species_is_tried(noisy):
    survey = vr.read_survey(noisy.data.assign(species="Calanus glacialis"))
    _, changed = only(vr.VLT(**ONE_PAIR).fit(survey), development=None)
    assert "durations of calanus_glacialis" in changed["alternative"].tolist()


def test_failures_lost_pairs_lost_samples_and_extrapolation_are_noted(noisy):
    survey = noisy.assign(chlorophyll=np.where(noisy.data["year"] == 2000, np.nan, 2.0))
    fit = vr.VLT().fit(survey.correct_catch({"C1": 0.06}))
    sets = ["gentleman2008", vr.FixedDurations({"C1": 3, "C2": 3.5})]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        _, changed = only(fit, temperature=(-20, 3), development=sets, retained=None)
    impossible, warm, hungry, partial, catch = changed["note"][changed["pair"] == "C3-C4"]
    assert "refit failed" in impossible and "impossible" in impossible
    assert "extrapolated" in warm
    assert "Rests on 60 rows, and the fit itself on 72" in hungry and "chlorophyll" in hungry
    assert "no rate for C3-C4" in partial
    assert "twentyfold" in catch


def test_samples_without_a_group_are_matched_too(noisy):
    survey = noisy.assign(depth=np.where(noisy.data["year"] == 2000, np.nan, 50.0))
    as_fitted, changed = only(vr.VLT(by="depth", **ONE_PAIR).fit(survey), durations=2)
    assert changed["estimate"].to_numpy() == pytest.approx(as_fitted["estimate"] / 2)
    assert len(changed) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"durations": (-0.2, 0.2)}, "factors above zero"),
        ({"younger": "long"}, "finite number"),
        ({"development": "campbel"}, "campbell2001"),
        ({"retained": {"N3": 0.5}}, "the survey's stages are"),
        ({"retained": 0.5}, "must name stages"),
        ({"retained": {"C1": 50}}, "at most 1"),
        ({"n_boot": 100}, "this fit has none"),
    ],
)
def test_bad_arguments_are_refused(noisy, options, message):
    with pytest.raises(vr.VitalRatesError, match=message):
        vr.VLT().fit(noisy).sensitivity(**options)


def test_progress_is_shown(noisy, capsys):
    only(vr.VLT().fit(noisy), durations=(0.5, 2), progress=True)
    assert "2/2" in capsys.readouterr().err


def test_the_plot_follows_the_groups_grid_on_one_scale(noisy):
    table = vr.VLT(by="region", pairs=["C1-C2", "C2-C3", "C3-C4"]).fit(noisy).sensitivity()
    with detached():
        axes = plot_sensitivity(table, ["region"], None)
    assert axes[0].get_subplotspec().get_gridspec().get_geometry() == (3, 2)
    assert axes.figure.get_figwidth() <= 7.2
    assert len({panel.get_xlim() for panel in axes}) == 1
    panel, own = axes[4], table[(table["region"] == "south") & (table["pair"] == "C2-C3")]
    assert panel.get_title() == "south, C2-C3"
    labels = [label.get_text() for label in axes[1].get_yticklabels()]
    label_at = dict(zip(panel.get_yticks(), labels, strict=True))
    points = [xy for line in panel.lines if line.get_marker() != "None" for xy in line.get_xydata()]
    drawn = pd.Series({label_at[y]: x for x, y in points})
    assert drawn.to_dict() == own.set_index("alternative")["estimate"].dropna().to_dict()
    assert [text.get_text() for text in panel.texts] == ["no rate"]
