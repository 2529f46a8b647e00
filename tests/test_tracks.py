"""Tracks from tables, from files that Parcels and OpenDrift wrote, and from the built-in ocean."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vitalrates as vr
from vitalrates.simulate import IBM, Ocean, read_tracks

FILES = Path(__file__).parent / "tracks"


@pytest.mark.parametrize("name", ["parcels3.zarr", "parcels4.parquet", "opendrift.nc"])
def test_the_drift_programs_files(name):
    """tracks/write.py has the flow that made them."""
    tracks = read_tracks(FILES / name)
    table = tracks.tidy()
    days = table.groupby("track")["day"]
    assert days.min().tolist() == [91, 91, 93]
    assert days.max()[0] < 93 and days.max()[1:].min() >= 96
    drifted = table["day"] - days.transform("min")
    east = 8.64 * drifted / (111.3 * np.cos(np.radians(table["lat"])))
    assert_allclose(table["lon"], table["track"].map({0: 1, 1: 0, 2: 0.2}) + east, atol=0.005)
    assert_allclose(table["depth"], 25)
    water = 5 + 0.5 * table["lon"] + 0.1 * (table["day"] - 91)
    assert_allclose(table["temperature"][drifted > 0], water[drifted > 0], atol=0.01)

    run = IBM(mortality=0.1, tracks=tracks, deaths="expected", cv=0).run(5, eggs=100)
    alive = run.by_track().sum(axis=1)
    assert_allclose([alive[1, 96], alive[2, 96]], 100 * np.exp([-0.5, -0.3]))
    budget = run.budget
    assert_allclose(budget["born"], budget[["alive", "dead", "lost"]].sum(axis=1))
    assert budget["lost"][96] > 80
    assert run.sample(95).data["track"].tolist() == [1, 2]


def test_a_default_of_zero_before_the_first_sampling_is_no_temperature():
    xarray = pytest.importorskip("xarray")
    dataset = xarray.load_dataset(FILES / "parcels3.zarr", engine="zarr")
    dataset["temp"][:, 0] = 0
    tracks = read_tracks(dataset)
    assert tracks.tidy()["temperature"].min() > 5
    assert any("not sampled" in note for note in tracks.notes)


def test_a_models_own_calendar_and_kelvins():
    xarray = pytest.importorskip("xarray")
    dataset = xarray.load_dataset(FILES / "parcels3.zarr", engine="zarr", decode_times=False)
    dataset["time"].attrs.update(units="seconds since 2000-04-01", calendar="360_day")
    dataset["temp"] += 273.15
    first = read_tracks(dataset).tidy().iloc[0]
    assert_allclose(first[["day", "temperature"]], [91, 5.5], atol=1e-4)


def test_a_table_as_people_save_it():
    text = "Particle;Date;Temp (°C);ice\nb;02.04.2015;6,5;1\na;01.04.2015;4;0\nb;14.04.2015;8,5;1\n"
    text += "a;07.04.2015;;0\na;13.04.2015;6;0\n"
    tracks = read_tracks(io.BytesIO(text.encode("cp1252")), columns={"cover": "ice"})
    table = tracks.tidy().set_index(["track", "day"])
    assert_allclose(table["temperature"][[("a", 97), ("b", 92)]], [5, 6.5])
    model = IBM(mortality=lambda cover: 0.2 * cover, tracks=tracks, deaths="expected", cv=0)
    alive = model.run(11, eggs=1).by_track().sum(axis=1)
    assert_allclose([alive["a", 102], alive["b", 102]], [1, np.exp(-2)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("track,temp\n1,5\n", "No time was recognised"),
        ("track,day,temp\n1,1,5\n1,1,6\n1,2,6\n", "two values of temperature on day 1"),
        ("track,day,temp\n1,1,5\n1,2,6\n2,1,\n2,2,\n", "missing all along track 2"),
        ("track,time,temp\n1,0,5\n1,3600,6\n", "seems to be in seconds"),
        ("track,day,temp\n1,1,5\n1,,6\n", "row 3, column 'day'"),
    ],
)
def test_bad_tracks_are_refused(text, message):
    with pytest.raises(vr.VitalRatesError, match=message):
        read_tracks(io.StringIO(text))


def test_a_run_cannot_outlast_its_tracks():
    with pytest.raises(vr.VitalRatesError, match="last from day 91 to 97"):
        IBM(tracks=read_tracks(FILES / "opendrift.nc")).run(30, eggs=1)


def test_the_ocean_carries_and_spreads_particles():
    ocean = Ocean(current=0.1, heading=0, width=1e5, diffusion=200, centre=(0, 60))
    end = ocean.drift(np.zeros(4000), 60, 100, 30, seed=1).tidy().query("day == 130")
    north = 111.2 * (end["lat"] - 60)
    east = 111.2 * end["lon"] * np.cos(np.radians(end["lat"]))
    assert north.mean() == pytest.approx(0.1 * 86.4 * 30, rel=0.01)
    assert_allclose([north.var(), east.var()], 2 * 200 * 0.0864 * 30, rtol=0.07)


def test_the_oceans_temperature_and_patches():
    ocean = Ocean(
        current=0, diffusion=0, water_masses=0, year_temperature=0, year_abundance=0, patch_size=20
    )
    lat = np.random.default_rng(1).uniform(66, 76, 3000)
    table = ocean.drift(np.linspace(0, 30, 3000), lat, 139, 2, seed=1).tidy()
    expected = 5.2 - 0.45 * (table["lat"] - 71) + 0.05 * (table["day"] - 140)
    assert_allclose(table["temperature"], expected, atol=1e-4)
    assert table["spawning"].mean() == pytest.approx(1, abs=0.07)
    assert np.log(table["spawning"]).std() == pytest.approx(0.6, rel=0.1)


def test_the_water_at_a_station_came_from_upstream():
    stations = pd.DataFrame({"year": 1, "day": [80, 120], "lon": 0.0, "lat": 60.0})
    ocean = Ocean(current=0.1, heading=0, diffusion=0, centre=(0, 60))
    model = IBM(
        vr.FixedDurations({"a": 500, "b": 1}), lambda lat: (60 - lat) / 100, cv=0, deaths="expected"
    )
    survey = vr.simulate.DriftSurvey(model, ocean, stations, start={"eggs": 1}).simulate(1)
    risk = 8.64 / 111.2 / 100 * np.array([20, 60]) ** 2 / 2
    assert_allclose(survey.data["a"], np.exp(-risk), rtol=1e-6)


def test_years_and_months_place_the_days():
    table = pd.DataFrame({"year": [2020, 2021], "month": [12, 1], "day": [15, 20], "temp": [4, 9]})
    assert read_tracks(table).tidy()["day"].tolist() == [350, 386]


def test_dates_of_different_years_are_not_laid_over_one_another():
    def series(first):
        return pd.Series(0.1, pd.date_range(first, periods=400))

    with pytest.raises(vr.VitalRatesError, match="temperature in 2020, mortality in C6M in 2021"):
        IBM(mortality=series("2021-01-01"), temperature=series("2020-11-01"))


def test_a_function_written_for_one_value_serves_many_tracks():
    warmth = pd.DataFrame({"a": 5, "b": 9}, [0, 9])
    model = IBM(
        mortality=lambda temperature: 0.1 if temperature > 6 else 0.2,
        temperature=warmth,
        deaths="expected",
    )
    run = model.run(9, eggs=1, record_every=3)
    assert_allclose(run.by_track().sum(axis=1).xs(9, level="day"), np.exp([-1.8, -0.9]))
    with pytest.raises(vr.VitalRatesError, match="too far apart"):
        run.sample(4)
