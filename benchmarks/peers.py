"""What else fits the SRA's model: mgcv's gam and bam in R, and gamrs in Rust, on one thread.

Each is given its rows ready made, whereas our time includes making them from the survey.
"""

from measuring import SHARED, seconds  # isort: skip

import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import vitalrates as vr

os.environ["RAYON_NUM_THREADS"] = "1"

STAGES = ["C1", "C2", "C3", "C4", "C5"]
#: gamrs has no random slope, and no thin plate of one variable.
GAMRS_FORMULA = "log_abundance ~ age + s(spawn_day, bs='cr') + te(lon, lat, k=5) + s(year, bs='re')"


class Run(NamedTuple):
    """A peer's seconds for four pairs, and its rates per day."""

    seconds: float
    rates: list[float]


@contextmanager
def mgcv_on(survey: vr.Survey, development: str) -> Iterator[Callable[[str], Run]]:
    """Runs "gam", "bam", or bam on a "replicate" of the years. R stays open, to take turns."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "survey.csv")
        survey.data[["year", "day", "lon", "lat", "temperature", *STAGES]].to_csv(table)
        command = ["Rscript", Path(__file__).with_name("mgcv.R"), SHARED, table, development]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as r:

            def run(request: str) -> Run:
                print(request, file=r.stdin, flush=True)
                time, *rates = map(float, r.stdout.readline().split())
                return Run(time, rates)

            yield run


def gamrs_on(survey: vr.Survey, development: str) -> Callable[[], Run]:
    """Runs gamrs on `GAMRS_FORMULA`, by REML."""
    import gamrs

    terms = [
        gamrs.ParametricTerm(0),
        gamrs.CrTerm(1, k=10),
        gamrs.TeTerm((2, 3), k=(5, 5)),
        gamrs.ReTerm(4),
    ]
    fit = vr.SRA(GAMRS_FORMULA, development=development).fit(survey)
    regressions = [cell.detail for cell in fit._cells]
    variables = ["age", "spawn_day", "lon", "lat", "year"]
    pairs = [(each.table[variables].to_numpy(float), each.response) for each in regressions]

    def run() -> Run:
        fits = []
        time = seconds(
            lambda: fits.extend(gamrs.fit_additive("gaussian", *rows, terms) for rows in pairs), 1
        )
        # Two rows that differ only in age, by one day.
        rows = [x[[0, 0]] + np.outer([0, 1], np.eye(len(variables))[0]) for x, _ in pairs]
        return Run(time, [-np.diff(f.predict(x))[0] for f, x in zip(fits, rows, strict=True)])

    return run


def enlarged(survey: vr.Survey, samples: int) -> vr.Survey:
    """Simulated: a survey's samples drawn again, each with its own place, warmth and noise."""
    rng = np.random.default_rng(1)
    table: pd.DataFrame = survey.data.sample(samples, replace=True, random_state=1)
    table[["lon", "lat", "temperature"]] += rng.normal(0, 0.05, (samples, 3))
    table[list(survey.stages)] *= rng.lognormal(0, 0.3, (samples, len(survey.stages)))
    return vr.Survey(table.reset_index(drop=True), survey.stages)
