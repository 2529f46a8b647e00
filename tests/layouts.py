"""A simulated survey, and the ways in which people lay it out and save it."""

import io

import numpy as np
import pandas as pd

import vitalrates as vr

LABELS = {"C1": "CI", "C2": "CII", "C3": "CIII", "C4": "CIV", "C5": "CV", "C6F": "Female"}


def wide(counts=None):
    if counts is None:
        rng = np.random.default_rng(2)
        counts = rng.lognormal(7, 1, (14, 6)).round(1) * (rng.random((14, 6)) > 0.15)
    at = np.arange(len(counts))
    described = {
        "station": [f"Røst {i}" for i in at],
        "date": pd.Timestamp("2012-02-17") + pd.to_timedelta(at * 41, "D"),
        "lon": -60.25 + at / 2,
        "lat": 44.5 + at / 4,
        "temperature": 4.25 + at % 8,
    }
    return pd.DataFrame(described | dict(zip(LABELS, np.transpose(counts) * 1.0, strict=True)))


def long(table):
    """Without rows for zeros, and with a second taxon in every sample."""
    rows = table.melt(
        table.columns[:5], var_name="stage", value_name="abundance", ignore_index=False
    )
    rows = rows[rows["abundance"] != 0].assign(taxon="Calanus finmarchicus")
    other = table.iloc[:, :5].assign(stage="C4", abundance=7.5, taxon="Metridia longa")
    rows = pd.concat([rows, other]).sort_index(kind="stable").reset_index(drop=True)
    return rows.assign(stage=rows["stage"].map(LABELS))


def transposed(table):
    cells = table.assign(date=table["date"].dt.strftime("%Y-%m-%d")).rename(columns=LABELS)
    return cells.T.to_csv(header=False)


def darwin_core(table):
    events = table.iloc[:, :5].set_axis(
        ["eventID", "eventDate", "decimalLongitude", "decimalLatitude", "temperature"], axis=1
    )
    rows = long(table)
    female = rows["stage"] == "Female"
    occurrences = pd.DataFrame(
        {
            "occurrenceID": [f"o{i}" for i in rows.index],
            "eventID": rows["station"],
            "scientificName": rows["taxon"],
            "lifeStage": rows["stage"].mask(female, "adult"),
            "sex": np.where(female, "female", ""),
            "organismQuantity": rows["abundance"],
        }
    )
    return {"event.csv": events, "occurrence.csv": occurrences}


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return vr.read_survey(io.BytesIO(data), **options)


def assert_same(survey, table):
    assert survey.stages == tuple(LABELS)
    numbers = ["lon", "lat", "temperature", *LABELS]
    np.testing.assert_allclose(survey.data[numbers], table[numbers], rtol=1e-14)
    assert survey.data["day"].tolist() == table["date"].dt.day_of_year.tolist()
    assert survey.data["year"].tolist() == table["date"].dt.year.tolist()
