"""Speed of the dynamic life table beside mgcv: python benchmarks/dynamic_speed.py."""

from measuring import SHARED, costs, seconds, start_table  # isort: skip

import shutil
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from peers import mgcv_on

import vitalrates as vr

SAMPLES = 5000


def simulated() -> vr.Survey:
    """A sea with resting C4 and C5, whose cruises reach more stations."""
    sea = vr.simulate.scenario("report-sea-rest-late")
    rng = np.random.default_rng(1)
    stations = sea.stations.sample(SAMPLES, replace=True, random_state=1, ignore_index=True)
    stations[["lon", "lat"]] += rng.uniform(-0.3, 0.3, (SAMPLES, 2))
    return replace(sea, stations=stations).simulate(seed=1)


def fitted_and_printed(survey: vr.Survey) -> str:
    """With the default settings."""
    return str(vr.DynamicLifeTable().fit(survey, progress=False))


def beside_mgcv(name: str, survey: vr.Survey) -> None:
    """Beside one fit of the published SRA's four pairs to the same samples."""
    ours = seconds(partial(fitted_and_printed, survey), 2)
    with mgcv_on(survey, "campbell2001") as mgcv:
        costs(f"{name}, beside gam", ours, min(mgcv("gam").seconds for _ in range(2)), 3)


if __name__ == "__main__":
    if not (shutil.which("Rscript") and SHARED.is_dir()):
        raise SystemExit("The comparison with mgcv needs Rscript and the shared folder.")
    warnings.simplefilter("ignore", vr.VitalRatesWarning)
    start_table()
    beside_mgcv("5,000 simulated samples", simulated())
    azmp = vr.read_survey(
        SHARED / "data/azmp/survey.txt", taxon="Cfin", columns={"temperature": "T0_50"}
    )
    is_placed = azmp.data[["day", "lon", "lat", "temperature"]].notna().all(axis=1)
    beside_mgcv("All of AZMP in one fit", azmp.subset(is_placed))
