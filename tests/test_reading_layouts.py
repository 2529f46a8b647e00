import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from layouts import LABELS, assert_same, darwin_core, long, read, transposed, wide
from numpy.testing import assert_allclose

import vitalrates as vr

TAXON = "Calanus finmarchicus"


def zipped(tables):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, table in tables.items():
            archive.writestr(f"archive/{name}", table.to_csv(index=False))
    return file.getvalue()


def tables(cells):
    shapes = st.tuples(st.integers(0, 7), st.just(6))
    # One full sample makes every stage appear in the layouts that have no rows for zeros.
    return arrays(float, shapes, elements=cells).map(lambda a: wide(np.vstack([np.full(6, 2), a])))


@given(tables(st.sampled_from([0, np.nan]) | st.floats(1e-4, 1e9)))
@pytest.mark.parametrize(
    "write",
    [
        lambda t: t.to_csv(index=False),
        lambda t: t.to_csv(index=False, sep=";", decimal=","),
        lambda t: long(t).to_csv(index=False),
        transposed,
        lambda t: zipped(darwin_core(t)),
    ],
    ids=["wide", "semicolons", "long", "transposed", "darwin core"],
)
def test_surveys_round_trip(write, table):
    assert_same(read(write(table), taxon=TAXON, blanks="missing"), table)


@given(tables(st.integers(0, 9)))
def test_one_row_per_animal_round_trips(table):
    rows = long(table)
    animals = rows.loc[rows.index.repeat(rows["abundance"].astype(int))].drop(columns="abundance")
    assert_same(vr.read_survey(animals, taxon=TAXON), table)


def test_a_stage_without_a_row_is_zero_and_an_uncounted_event_is_missing(tmp_path):
    files = darwin_core(wide())
    files["occurrence.csv"] = files["occurrence.csv"].query("eventID != 'Røst 1'")
    for name, table in files.items():
        table.to_csv(tmp_path / name, index=False)
    expected = wide()
    expected.loc[1, list(LABELS)] = np.nan
    survey = vr.read_survey(tmp_path, taxon="C. finmarchicus")
    assert_same(survey, expected)
    assert "1 sample never counted" in " ".join(survey.notes)


def test_darwin_core_takes_parents_and_measurements():
    files = darwin_core(wide())
    events = files["event.csv"]
    facts = events[["eventID"]].assign(
        measurementType="temperature", measurementValue=events.pop("temperature")
    )
    parents = events.assign(eventID="visit " + events["eventID"])
    hauls = events[["eventID"]].assign(parentEventID=parents["eventID"])
    files |= {"event.csv": pd.concat([parents, hauls]), "emof.csv": facts}
    assert_same(read(zipped(files), taxon=TAXON), wide())


def test_an_occurrence_without_its_event_is_refused():
    files = darwin_core(wide())
    with pytest.raises(vr.VitalRatesError, match=r"'Røst 0' is not in event\.csv"):
        read(zipped(files | {"event.csv": files["event.csv"][1:]}), taxon=TAXON)


def test_repeated_keys_and_labels_are_summed_with_a_note():
    survey = read("station,stage,count\na,CI,1\na,C1,2\na,CII,4\na,CII,8\nb,CII,5\n")
    assert survey.data[["C1", "C2"]].to_numpy().tolist() == [[3, 12], [0, 5]]
    assert "C1 is the sum of 'CI', 'C1'." in survey.notes
    assert any("were summed" in note for note in survey.notes)


def test_pooled_and_derived_columns_are_not_taken_for_stages():
    survey = read("Cf_CIV,Cf_CV,Cf_IV-V,Ln_Cf_CIV,Cf_CV_biomass\n1,2,3,0,9\n0,0,7,0,9\n")
    assert survey.stages == ("C4", "C5")
    assert_allclose(survey.data[["C4", "C5"]], [[1, 2], [np.nan, np.nan]])


def test_an_empty_total_gives_way_to_the_sexes():
    assert read("CV,CVI,F,M\n5,,3,1\n4,,2,0\n").stages == ("C5", "C6F", "C6M")


def test_a_species_list_reads_blanks_as_none_found():
    text = ";Station;A;B\n;Date;2015-07-13;2015-07-14\n"
    text += "Calanus ;AF;1;\n;CV;20;30\nOithona;CV;;4\n;AF;2;2\n"
    assert_allclose(read(text, taxon="Calanus").data[["C5", "C6F"]], [[20, 1], [30, 0]])


LAYERED = """station,date,depth_from,depth_to,temperature,C4,C5
A,2015-07-13,50,0,6,2,1
A,2015-07-13,200,50,2,1,3
B,2015-07-14,50,0,5,4,0
"""


def test_layers_integrate_to_per_square_metre():
    data = read(LAYERED).integrate().data
    assert_allclose(data[["C4", "C5", "temperature"]], [[250, 500, 3], [200, 0, 5]])
    complete = read(LAYERED).integrate(complete=True)
    assert complete.data["station"].tolist() == ["A"]
    assert "1 station without every layer set aside." in complete.notes
    with pytest.raises(vr.VitalRatesError, match="per m² already"):
        complete.integrate()
    with pytest.raises(vr.VitalRatesError, match="count twice"):
        read(LAYERED + "B,2015-07-14,200,0,5,4,0\n").integrate()


def test_temperatures_join_by_sample_or_by_date():
    table = wide()
    survey = vr.read_survey(table.drop(columns="temperature"))
    for key in ("station", "date"):
        assert_same(survey.join(table[[key, "temperature"]][::-1]), table)
    later = table[["temperature"]].assign(date=table["date"] + pd.Timedelta(days=2))
    assert_same(survey.join(later, within=3), table)
    with pytest.raises(vr.VitalRatesError, match="No sample matches"):
        survey.join(later)
    assert "13 samples without a match" in survey.join(table[["date", "temperature"]][:1]).notes[-1]


def test_a_profile_is_averaged_only_on_request():
    survey = read("station,C1,C2\na,1,2\n")
    profile = pd.DataFrame({"station": "a", "temperature": [4, 8]})
    with pytest.raises(vr.VitalRatesError, match="average=True"):
        survey.join(profile)
    assert survey.join(profile, average=True).data["temperature"][0] == 6


def test_the_command_line_joins_and_integrates(run, tmp_path):
    (tmp_path / "nets.csv").write_text(LAYERED)
    (tmp_path / "ctd.csv").write_text("Station;T50\nA;7,5\nB;8,5\n")
    flags = ["--integrate", "--join", tmp_path / "ctd.csv", "--column", "temperature=T50"]
    _, out, _ = run("inspect", tmp_path / "nets.csv", *flags, "--output", "-")
    assert_allclose(pd.read_csv(io.StringIO(out))[["temperature", "C4"]], [[7.5, 250], [8.5, 200]])
    assert run("fit", tmp_path / "nets.csv", *flags, "--output", tmp_path / "ctd.csv")[0] == 2


def test_the_callers_table_is_left_alone():
    table = wide().assign(C1=-999.0)
    before = table.copy()
    survey = vr.read_survey(table)
    survey.data.loc[:, "C2"] *= 2
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize("blank", [["lon"], ["lon", "lat", "date"], ["station"]])
def test_a_gap_in_one_row_does_not_split_its_sample(blank):
    rows = long(wide())
    rows.loc[[1, 9], blank] = None
    survey = vr.read_survey(rows, taxon="Calanus finmarchicus")
    assert_same(survey, wide())
    assert any("2 rows without" in note for note in survey.notes)


def test_a_whole_sample_with_a_gap_stays_a_sample():
    text = "station,depth_min,stage,n\nA,0,C1,1\nA,0,C2,2\nA,,C1,3\nA,,C2,4\n"
    assert read(text).data["C2"].tolist() == [2, 4]


def test_a_row_that_two_samples_could_own_is_refused():
    text = "station,depth_min,stage,n\nA,0,C1,1\nA,50,C1,2\nA,,C2,3\n"
    with pytest.raises(vr.VitalRatesError, match=r"row 4, column 'depth_min'.*which of several"):
        read(text)


def test_rules_around_the_rows_are_no_samples():
    survey = read("station,CⅠ,ＣＩＩ\n---,---,---\nA,1,2\nB,3,4\n=====\n".replace("\n", ",\n"))
    assert survey.data[["C1", "C2"]].to_numpy().tolist() == [[1, 2], [3, 4]]
