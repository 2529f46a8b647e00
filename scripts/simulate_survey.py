"""Write the bundled simulated survey and its true rates: python scripts/simulate_survey.py."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from vitalrates.rates import development_set, survivorship
from vitalrates.rates.steady_state import log_days_lived
from vitalrates.stages import JUVENILES

MORTALITY = dict.fromkeys(JUVENILES[:7], 0.1) | {
    "C1": 0.09,
    "C2": 0.08,
    "C3": 0.07,
    "C4": 0.05,
    "C5": 0.04,
}
rng = np.random.default_rng(1)
year = np.repeat(np.arange(2001, 2016), 80)
n = len(year)
lon, lat = rng.uniform(5, 20, n).round(2), rng.uniform(66, 71, n).round(2)
day = np.where(rng.random(n) < 0.5, 120, 170) + rng.integers(-12, 13, n)
temperature = (8 - 0.5 * (lat - 68.5) + rng.normal(0, 0.6, n)).round(2)
recruits = 3e4 * np.exp(
    rng.normal(0, 0.4, 15)[year - 2001] + 0.5 * np.sin(lon / 4) + rng.normal(0, 0.4, n)
)
table = pd.DataFrame(
    {
        "year": year,
        "day": day,
        "season": np.where(day < 145, "spring", "summer"),
        "lon": lon,
        "lat": lat,
        "temperature": temperature,
    }
)
days = {stage: development_set("campbell2001").duration(stage, temperature) for stage in JUVENILES}
for stage, rate in MORTALITY.items():
    if stage.startswith("C"):
        table[stage] = 20 * rng.poisson(
            recruits * np.exp(log_days_lived(rate, days[stage]) + rng.normal(0, 0.3, n)) / 20
        )
    recruits = recruits * survivorship(rate, days[stage])
folder = Path(__file__).parent.parent / "datasets"
table.to_csv(folder / "simulated_survey.csv", index=False)
pairs = list(itertools.pairwise(JUVENILES))
truth = [np.average([MORTALITY[s] for s in p], weights=[days[s][0] for s in p]) for p in pairs]
pd.DataFrame({"pair": ["-".join(p) for p in pairs], "truth": np.round(truth, 5)}).to_csv(
    folder / "simulated_truth.csv", index=False
)
