"""Speed of the estimators beside their fastest peers: python benchmarks/estimators.py.

It needs R with mgcv, and the shared folder. gamrs is timed if it is installed.
"""

from measuring import SHARED, costs, faster, seconds, start_table  # isort: skip

import importlib.util
import math
import shutil
import warnings
from collections.abc import Callable
from functools import partial

import bayes_speed
import numpy as np
import pandas as pd
from peers import GAMRS_FORMULA, Run, enlarged, gamrs_on, mgcv_on
from scipy.optimize import brentq

import vitalrates as vr

KVILE = SHARED / "data" / "kvile2016" / "survey.csv"
DEVELOPMENT = "corkett1986"
CRITERIA = ("GCV", "REML")
LARGE = 50_000
REPLICATES = 1000
#: In each round. bam's time for all replicates is scaled up from these.
REPLICATES_OF_BAM = 6
#: Per day. bam rounds its covariates, so it comes no closer to the exact fit.
SAME_RATE = 0.004


def beside(peer: Callable[[], Run], ours: Callable[[], object], rounds: int) -> list[float]:
    """The shortest time of ours and of the peer's. They take turns, of two runs each."""
    times = [(seconds(ours, 2), min(peer().seconds, peer().seconds)) for _ in range(rounds)]
    return np.min(times, axis=0).tolist()


def require_same_rates(estimator: vr.SRA, survey: vr.Survey, peer: Run) -> None:
    """A race counts only if both reach the same place."""
    np.testing.assert_allclose(estimator.fit(survey).tidy()["estimate"], peer.rates, atol=SAME_RATE)


def fits(survey: vr.Survey, mgcv: Callable[[str], Run], rounds: int) -> None:
    """The SRA's four pairs by either criterion, beside bam and gamrs."""
    size = f"{len(survey):,} samples"
    require_same_rates(vr.SRA(development=DEVELOPMENT, smoothing="REML"), survey, mgcv("bam"))
    for smoothing in CRITERIA:
        ours = partial(vr.SRA(development=DEVELOPMENT, smoothing=smoothing).fit, survey)
        times = beside(partial(mgcv, "bam"), ours, rounds)
        faster(f"SRA by {smoothing}, {size}, beside bam", *times, 4)
    if importlib.util.find_spec("gamrs"):
        gamrs = gamrs_on(survey, DEVELOPMENT)
        reduced = vr.SRA(GAMRS_FORMULA, development=DEVELOPMENT, smoothing="REML")
        require_same_rates(reduced, survey, gamrs())
        times = beside(gamrs, partial(reduced.fit, survey), rounds)
        faster(f"SRA without the random slope, {size}, beside gamrs", *times, 1)


def bootstraps(survey: vr.Survey, mgcv: Callable[[str], Run], rounds: int = 4) -> None:
    """With the smoothing chosen afresh in each replicate, on one core and on two."""
    for smoothing in CRITERIA:
        estimator = vr.SRA(development=DEVELOPMENT, smoothing=smoothing)
        ours = partial(estimator.fit, survey, n_boot=REPLICATES, seed=1, progress=False)
        on_one, on_two, of_bam = [], [], []
        for _ in range(rounds):
            on_one.append(seconds(ours, 1))
            on_two.append(seconds(partial(ours, n_jobs=2), 1))
            of_bam.append(np.mean([mgcv("replicate").seconds for _ in range(REPLICATES_OF_BAM)]))
        task = f"{REPLICATES:,} replicates by {smoothing}"
        faster(f"{task}, beside bam", min(on_one), REPLICATES * min(of_bam), 150)
        faster(f"{task} on two cores, beside one", min(on_two), min(on_one), 1.7)


def other_estimators(survey: vr.Survey, mgcv: Callable[[str], Run]) -> None:
    """Fitted and printed, beside bam's time for the published SRA."""
    adjusted = vr.AdjustedSRA(development=DEVELOPMENT)
    times = beside(partial(mgcv, "bam"), lambda: str(adjusted.fit(survey)), 5)
    costs("Adjusted SRA, fitted and printed, beside bam", *times, 2)
    fitted = [adjusted.fit(survey) for _ in range(3)]
    moves = min(seconds(fit.corrections, 1) for fit in fitted)
    costs(
        "Its corrections(), beside seven fits", moves, 7 * seconds(partial(adjusted.fit, survey)), 1
    )
    bayes_speed.beside_bam(bam_seconds=times[1])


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


if __name__ == "__main__":
    warnings.simplefilter("ignore", vr.VitalRatesWarning)
    start_table()
    beside_brentq()
    if not (KVILE.exists() and shutil.which("Rscript")):
        raise SystemExit(f"The comparisons with mgcv were skipped: they need Rscript and {KVILE}.")
    kvile = vr.read_survey(KVILE)
    with mgcv_on(kvile, DEVELOPMENT) as mgcv:
        published = partial(vr.SRA(development=DEVELOPMENT).fit, kvile)
        faster("SRA by GCV, beside gam", *beside(partial(mgcv, "gam"), published, 2), 10)
        fits(kvile, mgcv, rounds=10)
        bootstraps(kvile, mgcv)
        other_estimators(kvile, mgcv)
    large = enlarged(kvile, LARGE)
    with mgcv_on(large, DEVELOPMENT) as mgcv:
        fits(large, mgcv, rounds=5)
