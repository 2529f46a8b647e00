"""Tables as the release gave them, and what it takes to equal one."""

import gzip
import json
import tarfile
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

FOLDER = Path(__file__).parent / "v0.1.0"
#: Columns of sentences, whose wording is free to improve.
PROSE = ("note", "message", "detail", "reason")
#: Per day. The fits behind corrections() start from the full fit, and like any adjusted fit they
#: stop once a step moves the rate by less than 1e-4. The release's started afresh.
SETTLED = 2e-4


def columns_of(table):
    """A table as plain lists by column, with labels as text."""
    columns = {}
    for name, column in table.items():
        if name in PROSE:
            continue
        if pd.api.types.is_numeric_dtype(column):
            columns[str(name)] = [float(f"{value:.12g}") for value in column.astype(float)]
        else:
            columns[str(name)] = ["" if pd.isna(value) else str(value) for value in column]
    return columns


def assert_same_table(table, frozen, rtol=1e-8, name=""):
    """Every frozen column is there with its values. Columns may be added."""
    columns = columns_of(table)
    assert set(frozen) <= set(columns), name
    atol = SETTLED if name == "corrections" else rtol / 1000
    for column, expected in frozen.items():
        where = f"{name}: {column}"
        if all(isinstance(value, str) for value in expected):
            assert columns[column] == expected, where
        else:
            assert_allclose(columns[column], expected, rtol=rtol, atol=atol, err_msg=where)


def load(name):
    return json.loads(gzip.decompress((FOLDER / f"{name}.json.gz").read_bytes()))


def save(name, content):
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{name}.json.gz").write_bytes(gzip.compress(json.dumps(content).encode(), mtime=0))


def unpack(name):
    """The bytes of each file in an archive."""
    with tarfile.open(FOLDER / f"{name}.tar.xz") as archive:
        return {entry.name: archive.extractfile(entry).read() for entry in archive}
