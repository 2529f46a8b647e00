"""Other people's files, read in place. Their totals are those of ../shared/data/README.md."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from worlds import STAGES, estimates

import vitalrates as vr

COLUMNS = [*STAGES, "C6F", "C6M"]
DAYS = vr.datasets.labrador_durations()


@pytest.mark.parametrize(
    ("name", "taxon", "samples", "totals"),
    [
        (
            "hood-canal/survey.csv",
            "CALANUS_PACIFICUS",
            271,
            [4810.110, 4949.155, 4180.510, 6100.570, 6574.036, 4587.018, 1892.269],
        ),
        ("wilkinson-basin", None, 178, [476872, 514670, 537719, 1044045, 2630741, 270436, 73931]),
        (
            "kongsfjorden/survey.xlsx",
            "Calanus finmarchicus",
            41,
            [2276, 5045, 9952, 10668, 7004, 685, 30],
        ),
    ],
)
def test_totals_and_a_fit(shared, name, taxon, samples, totals):
    survey = vr.read_survey(shared / "data" / name, taxon=taxon)
    assert len(survey) == samples
    assert_allclose(survey.data[COLUMNS].sum(), totals, atol=0.5 if totals[0] % 1 == 0 else 5e-4)
    assert survey.data["C5"].isna().sum() == (88 if name == "wilkinson-basin" else 0)
    assert np.isfinite(estimates(vr.VLT(development=DAYS).fit(survey))).all()


def test_azmp_keeps_every_row(azmp):
    assert len(azmp) == 4918
    assert azmp.data["day"].isna().sum() == 21
    assert azmp.data["day"].max() > 300
    assert "chlorophyll" not in azmp.data
    assert any("261 rows" in note for note in azmp.notes)


def test_the_r_file_equals_its_csv(shared, kvile):
    pytest.importorskip("rdata")
    columns = ["year", "day", "lon", "lat", "temperature", *kvile.stages]
    survey = vr.read_survey(shared / "data/kvile2016/survey.rda")
    assert_allclose(survey.data[columns], kvile.data[columns], rtol=1e-12)


def test_kongsfjorden_integrates(shared):
    survey = vr.read_survey(shared / "data/kongsfjorden/survey.xlsx", taxon="C. finmarchicus")
    thickness = survey.data["depth_max"] - survey.data["depth_min"]
    assert survey.integrate().data["C4"].sum() == pytest.approx(survey.data["C4"] @ thickness)


def test_staged_animals_are_counted(shared):
    path = shared / "data/calanus-tanks/animals.csv"
    survey = vr.read_survey(path)
    labels = pd.read_csv(path).filter(regex="(?i)stage").iloc[:, 0]
    assert survey.data["C5"].sum() == labels.isin(["C5", "CV"]).sum() > 0


def test_an_insect_keeps_its_own_stages(shared):
    path = shared / "data/budworm/stages.csv"
    survey = vr.read_survey(path, columns={"day": "ddeg"})
    assert survey.stages == tuple(f"stage{i}" for i in range(1, 8))
    assert_allclose(survey.data[list(survey.stages)], pd.read_csv(path)[list(survey.stages)])
