"""A survey that is moved across New Year or 180° gives what it gave at home.

The surveys are simulated here, by exact integrals over each stage. The same survey before its move
is the reference. Tolerances are those of the optimisers, but for the two that say otherwise.
"""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import vitalrates as vr
from vitalrates.cli import main
from vitalrates.estimators.core.answers.figures import map_tables
from vitalrates.survey.longitudes import in_one_piece
from vitalrates.survey.season_calendar import calendar_data, in_seasons

pytestmark = pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")

CASES = Path(__file__).parent / "cases" / "tables"
DURATIONS = {"C1": 4.0, "C2": 5.0, "C3": 6.0, "C4": 8.0}
DEVELOPMENT = vr.FixedDurations(DURATIONS)
ONE_PAIR = {"pairs": "C2-C3", "development": DEVELOPMENT}
BY_PLACE = "log_abundance ~ age + s(spawn_day, k=5) + s(year, bs='re') + te(lon, lat, k=3, by=age)"
# Samples are of days 130 to 190, so these shifts put New Year among them.
SHIFTS = st.integers(185, 225)
MERIDIANS = st.sampled_from([177.0, 180.0, 183.5, 0.0, 300.0])
FIRST_YEARS = st.sampled_from([1897, 1998, 2003])


def seeded(examples):
    return settings(
        max_examples=examples, derandomize=True, deadline=None, database=None, phases=[*Phase][:3]
    )


def counts(seed=0, first_year=2003, years=5, per_year=24, days=(130, 190)):
    """Recruitment rises, and mortality is 0.08 + 0.008 per degree east."""
    rng = np.random.default_rng(seed)
    year = np.repeat(np.arange(years), per_year)
    day, east = rng.integers(*days, len(year)), rng.uniform(-5, 5, len(year))
    new_year = pd.to_datetime((first_year + year).astype(str))
    table = pd.DataFrame({"date": new_year + pd.to_timedelta(day - 1, "D"), "lon": east.round(3)})
    table["lat"] = rng.uniform(58, 62, len(year)).round(3)
    level, entry = rng.normal(0, 0.3, years)[year], 0
    for stage, duration in DURATIONS.items():
        age = entry + duration * np.linspace(0.025, 0.975, 20)[:, None]
        alive = np.exp(-((day - age - 200) ** 2) / 2 / 60**2 - (0.08 + 0.008 * east) * age)
        noise = rng.normal(level, 0.1)
        table[stage] = (100 * duration * alive.mean(axis=0) * np.exp(noise)).round()
        entry += duration
    return table


def moved(table, days=0, meridian=20.0, from_zero=False, **options):
    lon = table["lon"] + meridian
    lon = lon % 360 if from_zero else (lon + 180) % 360 - 180
    return vr.read_survey(
        table.assign(date=table["date"] + pd.Timedelta(days=days), lon=lon), **options
    )


def on_days(days, years=(2001, 2002, 2003), **options):
    table = pd.DataFrame([(y, d) for y in years for d in days], columns=["year", "day"])
    peak = np.exp(-(((table["day"] - 130) / 40) ** 2))
    return vr.read_survey(table.assign(C1=1 + 50 * peak, C2=1 + 30 * peak), **options)


def assert_same(there, here, atol=1e-6):
    numbers = here.columns.intersection(["estimate", "std_error", "conf_low", "conf_high"])
    assert here["estimate"].notna().any()
    assert_allclose(there[numbers].astype(float), here[numbers].astype(float), atol=atol)
    labels = here.columns.intersection(["year", "pair", "stage", "n"])
    assert there[labels].equals(here[labels])


def verdicts(fit):
    return [(check.check, check.passed) for check in fit.check()]


ESTIMATORS = {
    "vlt": (vr.VLT(**ONE_PAIR), {"cluster": "year"}),
    "vlt by year": (vr.VLT("mortality ~ 1 | year", **ONE_PAIR), {}),
    "vlt with terms": (vr.VLT("mortality ~ scale(day) + scale(lon)", **ONE_PAIR), {}),
    "vlt bootstrap": (vr.VLT(**ONE_PAIR), {"n_boot": 20, "seed": 1}),
    "sra": (vr.SRA(**ONE_PAIR), {}),
    "adjusted": (vr.AdjustedSRA(**ONE_PAIR), {}),
}


@pytest.mark.parametrize("name", ESTIMATORS)
@seeded(2)
@given(st.integers(0, 99), FIRST_YEARS, SHIFTS, MERIDIANS, st.booleans())
@example(0, 2003, 205, 180.0, False)
def test_rates_checks_and_years_stay(name, seed, first_year, days, meridian, from_zero):
    estimator, how = ESTIMATORS[name]
    table = counts(seed, first_year)
    survey = moved(table, days, meridian, from_zero)
    here, there = (estimator.fit(each, **how) for each in (moved(table), survey))
    assert_same(there.tidy(), here.tidy(), atol=1e-5)
    assert verdicts(there) == verdicts(here)
    if name != "vlt with terms":
        assert_same(there.rates(by="year"), here.rates(by="year"), atol=1e-5)
    assert_array_equal(survey.data["day"], survey.data["date"].dt.day_of_year)
    assert_array_equal(survey.data["year"], survey.data["date"].dt.year)


def test_the_bayesian_life_table_stays():
    table = counts(years=2, per_year=8)
    estimator = vr.BayesianVLT("mortality ~ scale(lon) | year", draws=100, **ONE_PAIR)
    here, there = (estimator.fit(s, seed=1) for s in (moved(table), moved(table, 205, 180)))
    assert_same(there.tidy(), here.tidy(), atol=1e-4)


@pytest.mark.parametrize(("first_year", "atol"), [(1897, 1e-5), (2003, 1e-3)])
def test_the_dynamic_life_table_stays(first_year, atol):
    """Its year has no leap day, which moves a few samples by one day. 1900 had none."""
    table = counts(first_year=first_year)
    estimator = vr.DynamicLifeTable(development=DEVELOPMENT, resting=None)
    here, there = (estimator.fit(each) for each in (moved(table), moved(table, 205, 180)))
    assert_same(there.tidy(), here.tidy(), atol)
    assert_same(there.rates(by="year"), here.rates(by="year"), 5 * atol)
    assert verdicts(there) == verdicts(here)


@pytest.fixture(scope="module")
def regressions():
    table, sra = counts(), vr.SRA(BY_PLACE, **ONE_PAIR)
    return sra.fit(moved(table)), sra.fit(moved(table, 205, 180))


def test_effects_and_contrasts_stay(regressions):
    here, there = regressions
    for kind in ("season", "space", "years"):
        assert_same(there.effects(kind), here.effects(kind), atol=1e-4)
    assert_allclose(there.effects("season")["spawn_day"], here.effects("season")["spawn_day"] + 205)
    assert_allclose(there.effects("space")["lon"], here.effects("space")["lon"] + 160)
    assert "366 is 1 January" in there.plot("season").get_xlabel()


@pytest.mark.parametrize("lon", [[176, 180, 184], [176, -180, -176], [-184, -180, -176]])
@pytest.mark.parametrize(
    "when", [{"year": 2004, "spawn_day": 375}, {"year": 2005, "spawn_day": 9}], ids=str
)
def test_new_rows_may_be_of_the_calendar_or_the_season(regressions, lon, when):
    """2004 is a leap year, so its day 375 is 9 January 2005."""
    here, there = regressions
    at_home = pd.DataFrame({"lon": [16, 20, 24], "lat": 60, "age": 8, "spawn_day": 170})
    at_home["year"] = 2004
    rows = at_home.assign(lon=lon, **when)
    assert_same(there.predict(rows).assign(year=2004), here.predict(at_home), atol=1e-4)
    assert_allclose(there.local_rates(rows)["estimate"], [0.048, 0.08, 0.112], atol=0.012)
    assert there.predict(rows)[rows.columns].equals(rows)


def test_new_rows_may_have_the_files_own_longitudes():
    fit = vr.SRA(BY_PLACE, **ONE_PAIR).fit(moved(counts(), meridian=300, from_zero=True))
    for lon in ([296, 300, 304], [-64, -60, -56]):
        rows = pd.DataFrame({"lon": lon, "lat": 60, "age": 8, "spawn_day": 150})
        assert_allclose(fit.local_rates(rows)["estimate"], [0.048, 0.08, 0.112], atol=0.012)


@pytest.mark.parametrize("terms", ["day + lon + lat", "day + lat"])
def test_rates_at_values_and_maps_stay(terms):
    table, vlt = counts(), vr.VLT(f"mortality ~ {terms}", **ONE_PAIR)
    here, there = vlt.fit(moved(table)), vlt.fit(moved(table, 205, 180))
    assert_same(there.rates(at={"day": [345, 10, 375]}), here.rates(at={"day": [140, 170, 170]}))
    at_home, away = (map_tables(fit._questioned())[0] for fit in (here, there))
    assert_same(away, at_home)
    assert_allclose(away["lon"], at_home["lon"] + 160)


@pytest.mark.parametrize("estimator", [vr.VLT(**ONE_PAIR), vr.SRA(**ONE_PAIR)], ids=["vlt", "sra"])
def test_validation_stays(estimator):
    table = counts()
    here, there = (
        estimator.fit(each).validate(3, seed=1).tidy()
        for each in (moved(table), moved(table, 205, 180))
    )
    assert_allclose(there[["truth", "bias"]], here[["truth", "bias"]], atol=1e-4)


def test_rest_is_found_alike_and_its_cure_works():
    table = counts(days=(100, 220), per_year=40)
    is_late = table["date"].dt.day_of_year > 185
    table["C4"] *= np.where(is_late, 30, 1)
    vlt = vr.VLT(pairs="C3-C4", development=DEVELOPMENT)
    n_kept = []
    for survey in (moved(table), moved(table, 230)):
        (check,) = (each for each in vlt.fit(survey).check() if each.check == "resting stages")
        assert check.passed is False
        condition = str(check).split('--subset "')[1].split('"')[0]
        kept = survey.data.eval(condition)
        assert not (kept & is_late).any()
        n_kept.append(kept.sum())
    assert n_kept[0] == n_kept[1] > 50


@pytest.mark.parametrize("method", [vr.SRA, vr.AdjustedSRA])
def test_a_southern_survey_gives_its_northern_twins_rate(method):
    north, south = (
        method(pairs="C4-C5").fit(CASES / f"{name}.csv").tidy() for name in ("north", "south")
    )
    assert_same(south, north, atol=1e-4)


def test_a_cohort_crosses_new_year():
    north, south = (vr.read_survey(CASES / f"cohort{side}.csv") for side in "NS")
    here, there = vr.HeinleGraph().fit(north), vr.HeinleGraph().fit(south)
    assert_same(there.tidy(), here.tidy(), atol=1e-4)
    assert_allclose(there.tidy()["estimate"], [15, 18, 20], atol=0.6)
    assert verdicts(there) == verdicts(here)
    of_calendar, of_season = (vr.HeinleGraph(window=(325, end)).fit(south) for end in (40, 405))
    assert_same(of_calendar.tidy(), of_season.tidy())
    assert (of_calendar.tidy()["n"] < there.tidy()["n"]).all()


@pytest.mark.parametrize("start_day", [230, 230 - 365])
def test_a_series_crosses_new_year(start_day):
    """The model may count its days from either 1 January."""
    steady = {"temperature": 6, "egg_production": 20, "mortality": 0.05}
    model = replace(vr.simulate.malangen(steps_per_day=2), **steady)
    data = model.run().sample(range(84, 190, 7)).data
    here = vr.StageSurvivorship(model).fit(vr.read_survey(data))
    days = pd.to_timedelta(data.pop("day") + 229, "D")
    table = pd.concat([data.assign(date=pd.Timestamp(year, 1, 1) + days) for year in (2003, 2004)])
    females = replace(model.females, mean_day=model.females.mean_day + start_day)
    later = replace(model, start_day=start_day, females=females)
    there = vr.StageSurvivorship(later, by="year").fit(table.reset_index(drop=True))
    assert list(there.fits) == [2003, 2004]
    for fit in there.fits.values():
        assert_same(fit.tidy(), here.tidy(), atol=1e-4)


@pytest.mark.parametrize(
    "survey",
    [
        on_days(range(100, 200, 10)),
        on_days(range(5, 365, 15)),
        on_days([70, 75, 320, 325]),
        on_days([*range(10, 160, 10), *range(250, 365, 10)]),
        on_days([10, 30, 50, 70, 350], years=[2001]),
        on_days([10, 50, 340, 380]),
    ],
    ids=["spring", "all year", "spring and autumn", "summer break", "one year", "running days"],
)
def test_the_calendar_stays_without_a_clear_pause(survey):
    assert in_seasons(survey).data.equals(survey.data)
    assert "Seasons" not in str(survey)


def test_two_cruises_either_side_of_new_year_are_one_season():
    table = counts(days=(130, 135))
    table["date"] += pd.to_timedelta(90 * (table.index % 2), "D")
    seasons = in_seasons(moved(table, 190)).data
    assert_array_equal(seasons["year"], table["date"].dt.year)
    assert_array_equal(seasons["day"], table["date"].dt.day_of_year + 190)


def test_a_spring_survey_that_begins_in_december_keeps_its_years():
    seasons = in_seasons(on_days([*range(10, 160, 15), 355], years=[2003, 2004]))
    assert seasons.data.query("day < 1")[["year", "day"]].to_numpy().tolist() == [
        [2004, -10],
        [2005, -11],
    ]
    assert "the year in which it ends" in seasons.notes[-1]


@pytest.mark.parametrize("names", [lambda year: year, lambda year: year.astype(str) + " summer"])
def test_a_files_own_names_for_its_seasons_stay(names):
    table = counts()
    own = names(table["date"].dt.year + 1)
    seasons = in_seasons(moved(table.assign(year=own), 205)).data
    assert seasons["year"].tolist() == own.tolist()
    assert_array_equal(seasons["day"], table["date"].dt.day_of_year + 205)


def test_months_alone_place_a_sample_and_nothing_does_not():
    table = pd.DataFrame({"year": [2001, 2001, 2002, 2002, 2002], "month": [11, 12, 1, 2, None]})
    seasons = in_seasons(vr.read_survey(table.assign(C1=5, C2=3)))
    assert_array_equal(seasons.data["year"], [2001] * 4 + [np.nan])
    assert "1 sample with a year but no date" in seasons.notes[-1]
    assert_array_equal(calendar_data(seasons)["year"], table["year"])


def test_year_start_decides_where_sampling_never_pauses(tmp_path, capsys):
    table = counts(days=(1, 366), per_year=60, first_year=1897)
    vlt = vr.VLT("mortality ~ 1 | year", **ONE_PAIR)
    unasked = vlt.fit(moved(table, 181))
    assert len(unasked.tidy()) == 6
    assert "year_start='07-01'" in " ".join(str(unasked).split())

    survey = moved(table, 181, year_start="07-01")
    assert "They begin on 1 July" in survey.notes[-1]
    fit = pickle.loads(pickle.dumps(vlt.fit(survey.subset(survey.data["C1"] >= 0))))
    assert_same(fit.tidy(), vlt.fit(moved(table)).tidy())
    fit.report(tmp_path / "report.html")
    assert "Each season was taken to begin on 1 July" in (tmp_path / "report.html").read_text(
        "utf-8"
    )
    dynamic = vr.DynamicLifeTable(development=DEVELOPMENT, resting=None).fit(survey)
    assert dynamic.rates(by="year")["year"].unique().tolist() == list(range(1897, 1902))

    survey.to_csv(tmp_path / "survey.csv")
    main(["inspect", str(tmp_path / "survey.csv"), "--year-start", "07-01"])
    assert "They begin on 1 July" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(("days", "shift"), [((1, 366), 0), ((130, 190), 205)])
def test_inspect_counts_the_years_that_a_fit_has(tmp_path, capsys, days, shift):
    moved(counts(days=days), shift).assign(temperature=8).to_csv(tmp_path / "survey.csv")
    main(["inspect", str(tmp_path / "survey.csv")])
    assert "of the season, in 5 years" in " ".join(capsys.readouterr().out.split())


def test_year_start_can_keep_the_calendar_and_minds_leap_years():
    survey = moved(counts(), 205, year_start="01-01")
    assert in_seasons(survey).data.equals(survey.data)
    table = pd.DataFrame({"date": ["2004-06-30", "2004-07-01", "2005-06-30", "2005-07-01"]})
    seasons = in_seasons(vr.read_survey(table.assign(C1=5, C2=3), year_start="07-01")).data
    assert seasons["year"].tolist() == [2003, 2004, 2004, 2005]
    assert seasons["day"].tolist() == [547, 183, 547, 182]


def test_year_start_needs_dates():
    table = pd.DataFrame({"taken": [20011220, 20020110], "C1": 5, "C2": 3})
    with pytest.raises(vr.VitalRatesError, match=r"needs dates.*columns=\{'date'"):
        vr.read_survey(table, year_start="07-01")
    survey = vr.read_survey(table, year_start="07-01", columns={"date": "taken"})
    assert in_seasons(survey).data["year"].tolist() == [2001, 2001]
    with pytest.raises(vr.VitalRatesError, match="run from 10 to 380"):
        on_days([10, 380], year_start="07-01")


@seeded(40)
@given(st.floats(-180, 180), st.floats(1, 330), st.booleans())
def test_any_band_of_longitudes_stays_in_one_piece(west, width, from_zero):
    lon = west + np.linspace(0, width, 200)
    together = in_one_piece(lon % 360 if from_zero else (lon + 180) % 360 - 180)
    assert_allclose(np.diff(together), np.diff(lon), atol=1e-9)


def test_layers_either_side_of_the_date_line_are_integrated_there():
    nets = {"station": "A", "date": "2015-07-13", "depth_min": [0, 50], "depth_max": [50, 100]}
    table = pd.DataFrame(nets | {"lon": [179.99, -179.97], "lat": 55, "C4": 30, "C5": 9})
    assert vr.read_survey(table).integrate().data["lon"].item() == pytest.approx(-179.99)
