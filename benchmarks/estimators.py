"""Speed of the estimators beside mgcv and brentq: python benchmarks/estimators.py."""

from measuring import SHARED, costs, faster, peak_megabytes, seconds, start_table  # isort: skip

import math
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import vitalrates as vr

KVILE = SHARED / "data" / "kvile2016" / "survey.csv"
SRA = vr.SRA(development="corkett1986")
MGCV_REPLICATES = 20


def beside_mgcv(survey: vr.Survey) -> None:
    """The four-pair fit and its bootstrap. mgcv's 1,000 replicates are scaled up from fewer."""
    script = Path(__file__).with_name("mgcv.R")
    printed = subprocess.check_output(["Rscript", script, SHARED, str(MGCV_REPLICATES)], text=True)
    fit, replicate = map(float, printed.split())
    faster("SRA, four pairs, beside mgcv", seconds(partial(SRA.fit, survey), 15), fit, 10)
    adjusted = partial(vr.AdjustedSRA(development="corkett1986").fit, survey, progress=False)
    costs("AdjustedSRA, four pairs, beside mgcv's published model", seconds(adjusted), fit, 1)
    ours = seconds(partial(SRA.fit, survey, n_boot=1000, seed=1, progress=False), 3)
    faster("SRA, 1,000 replicates, beside mgcv", ours, fit + 1000 * replicate, 200)


def beside_brentq(stations: int = 1_000_000) -> None:
    """The whole MM fit of one pair, beside a bare loop that only solves each station."""
    rng = np.random.default_rng(1)
    young, old = rng.lognormal(5, 1, (2, stations))
    temperature = rng.uniform(4, 12, stations)
    survey = vr.read_survey(pd.DataFrame({"temperature": temperature, "C4": young, "C5": old}))
    development = vr.rates.development_set("campbell2001")
    days = [development.duration(stage, temperature).tolist() for stage in ("C4", "C5")]
    rates: list[float] = []

    def excess(m: float, ratio: float, first: float, second: float) -> float:
        return math.log(math.expm1(m * first) / -math.expm1(-m * second) / ratio)

    def loop() -> None:
        for station in zip((young / old).tolist(), *days, strict=True):
            rates.append(brentq(excess, -2.1, 3.0, args=station))

    baseline, fit = seconds(loop, 1), partial(vr.VLT().fit, survey)
    np.testing.assert_allclose(fit().tidy()["estimate"], np.mean(rates), atol=1e-9)
    faster("VLT, a million stations, beside a loop over brentq", seconds(fit), baseline, 50)


def at_ten_times_the_rows(survey: vr.Survey) -> None:
    """Ten copies of the survey in the same years, each with its own noise and temperatures."""
    rng = np.random.default_rng(1)
    table = pd.concat([survey.data] * 10, ignore_index=True)
    table[list(survey.stages)] *= rng.lognormal(0, 0.1, (len(table), len(survey.stages)))
    table["temperature"] += rng.normal(0, 0.01, len(table))
    surveys = [vr.read_survey(table), vr.read_survey(table[: len(survey)])]
    for name, estimator in (("SRA", SRA), ("VLT", vr.VLT(development="corkett1986"))):
        fits = [partial(estimator.fit, each, seed=1, progress=False) for each in surveys]
        costs(f"{name} at ten times the rows: time", *map(seconds, fits), 10)
        costs(f"{name} at ten times the rows: memory", *map(peak_megabytes, fits), 10, "MB")
    fits = [partial(SRA.fit, each, seed=1, progress=False) for each in surveys]
    each = [seconds(partial(f, n_boot=1002), 2) - seconds(partial(f, n_boot=2)) for f in fits]
    costs("SRA at ten times the rows: a replicate of four pairs", *each, 1, "ms")


if __name__ == "__main__":
    start_table()
    beside_brentq()
    if not KVILE.exists():
        raise SystemExit(f"The SRA's benchmarks were skipped: they need {KVILE}.")
    kvile = vr.read_survey(KVILE)
    at_ten_times_the_rows(kvile)
    if not shutil.which("Rscript"):
        raise SystemExit("The comparison with mgcv was skipped: it needs Rscript on the PATH.")
    beside_mgcv(kvile)
