"""Speed of the reader beside pandas.read_csv: python benchmarks/reading.py."""

from measuring import SHARED, costs, in_turns, peak_megabytes, start_table  # isort: skip

import tempfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import vitalrates as vr

STAGES = ["CI", "CII", "CIII", "CIV", "CV", "CVI"]


def simulated(rows: int) -> pd.DataFrame:
    """A wide table with names, dates, positions and six stages."""
    rng = np.random.default_rng(1)
    described = {
        "Station": np.char.add("St", rng.integers(300, size=rows).astype(str)),
        "Date": np.datetime64("1995-01-01") + rng.integers(10_000, size=rows),
        "Lon": rng.uniform(-70, -45, rows).round(4),
        "Lat": rng.uniform(42, 56, rows).round(4),
        "Temp": rng.uniform(0, 14, rows).round(2),
    }
    return pd.DataFrame(described | {s: rng.lognormal(6, 2, rows).round(2) for s in STAGES})


def beside_pandas(measure: str, path: Path, **options: str) -> None:
    """Both read the same file on one thread. Newer pandas splits large files among all cores."""
    large, threaded = path.stat().st_size > 1e7, hasattr(pd.options.mode, "max_threads")

    def one_thread() -> None:
        with pd.option_context("mode.max_threads", 1) if threaded else nullcontext():
            pd.read_csv(path)

    reads = partial(vr.read_survey, path, **options), one_thread, partial(pd.read_csv, path)
    ours, theirs, on_all = in_turns(*reads, repeats=9 if large else 40)
    costs(f"Reading {measure}, beside read_csv", ours, theirs, 3)
    if threaded and large:
        costs("The same, with read_csv on every core", ours, on_all, 3)


def growth(measure: str, large: Path, small: Path) -> None:
    """Linear growth is tenfold; the target leaves room for arrays that outgrow the cache."""
    reads = [partial(vr.read_survey, path) for path in (large, small)]
    costs(f"{measure}, a million rows beside 100,000: time", *in_turns(*reads), 13)
    costs(
        f"{measure}, a million rows beside 100,000: memory", *map(peak_megabytes, reads), 13, "MB"
    )


if __name__ == "__main__":
    start_table()
    if (azmp := SHARED / "data" / "azmp" / "survey.txt").exists():
        beside_pandas("the AZMP survey, 4,918 rows", azmp, taxon="Cfin")
    with tempfile.TemporaryDirectory() as folder:
        wide, long = (
            {rows: Path(folder, f"{layout}{rows}.csv") for rows in (1_000_000, 100_000, 10_000)}
            for layout in ("wide", "long")
        )
        for rows in sorted(wide):
            table = simulated(rows)
            table.to_csv(wide[rows], index=False)
            records = table[: rows // 6].melt(table.columns[:5], None, "Stage", "Abundance")
            records.to_csv(long[rows], index=False)
            beside_pandas(f"{rows:,} wide rows", wide[rows])
        growth("Wide", wide[1_000_000], wide[100_000])
        growth("Long", long[1_000_000], long[100_000])
