"""Speed and memory of the dynamic life table beside mgcv: python benchmarks/dynamic_speed.py."""

from measuring import SHARED, costs, peak_megabytes, seconds, start_table  # isort: skip

import shutil
import subprocess
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import vitalrates as vr

SAMPLES = 5000
GIGABYTE = 1000
# The published model, fitted to four pairs. It prints the seconds.
MGCV = """
arguments <- commandArgs(trailingOnly = TRUE)
source(file.path(arguments[1], "tools", "reference.R"))
survey <- read.csv(arguments[2])
cat(min(replicate(2, system.time(sra(survey, "campbell2001"))[["elapsed"]])))
"""


def simulated() -> vr.Survey:
    """A sea with resting C4 and C5, whose cruises reach more stations."""
    sea = vr.simulate.scenario("report-sea-rest-late")
    rng = np.random.default_rng(1)
    stations = sea.stations.sample(SAMPLES, replace=True, random_state=1, ignore_index=True)
    stations[["lon", "lat"]] += rng.uniform(-0.3, 0.3, (SAMPLES, 2))
    return replace(sea, stations=stations).simulate(seed=1)


def ten_times(survey: vr.Survey) -> vr.Survey:
    """Ten copies in the same years, each with its own noise, places and temperatures."""
    rng = np.random.default_rng(1)
    table = pd.concat([survey.data] * 10, ignore_index=True)
    table[list(survey.stages)] *= rng.lognormal(0, 0.1, (len(table), len(survey.stages)))
    table["temperature"] += rng.normal(0, 0.01, len(table))
    table[["lon", "lat"]] += rng.normal(0, 0.02, (len(table), 2))
    return vr.Survey(table, survey.stages)


def fitted_and_printed(survey: vr.Survey) -> str:
    """With the default settings."""
    return str(vr.DynamicLifeTable().fit(survey, progress=False))


def mgcv_seconds(survey: vr.Survey) -> float:
    """For one fit of the published SRA's four pairs."""
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "survey.csv"), Path(folder, "time.R")
        survey.data.to_csv(table)
        script.write_text(MGCV)
        return float(subprocess.check_output(["Rscript", script, SHARED, table], text=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore", vr.VitalRatesWarning)
    start_table()
    survey = simulated()
    small, large = (partial(fitted_and_printed, s) for s in (survey, ten_times(survey)))
    time_of_small = seconds(small, 2)
    if shutil.which("Rscript") and SHARED.is_dir():
        costs("5,000 simulated samples, beside mgcv", time_of_small, mgcv_seconds(survey), 3)
        azmp = vr.read_survey(
            SHARED / "data/azmp/survey.txt", taxon="Cfin", columns={"temperature": "T0_50"}
        )
        dated = azmp.subset(azmp.data[["day", "lon", "lat", "temperature"]].notna().all(axis=1))
        ours = seconds(partial(fitted_and_printed, dated), 2)
        costs("All of AZMP in one fit, beside mgcv", ours, mgcv_seconds(dated), 3)
    else:
        print("The comparison with mgcv was skipped: it needs Rscript and the shared folder.")
    costs("Ten times the samples: time", seconds(large, 1), time_of_small, 10)
    costs("Ten times the samples: memory, beside 1 GB", peak_megabytes(large), GIGABYTE, 1, "MB")
