"""Speed of the Bayesian life table: python benchmarks/bayes_speed.py [SECONDS OF BAM]."""

from measuring import costs, peak_megabytes, seconds, start_table  # isort: skip

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import vitalrates as vr

STAGES = ["C1", "C2", "C3", "C4", "C5", "C6"]
MORTALITY, PATCHINESS = 0.08, 0.4
STATIONS = 40
#: The animals counted at a station, and the share of stations from which each stage is absent.
CRUISES = {"no zeros": (300, 0.0), "many zeros": (15, 0.15)}


def simulated(stations: int, counted: int, absent: float) -> pd.DataFrame:
    """Counts of a steady population, with a temperature of its own at each station."""
    rng = np.random.default_rng(1)
    temperature = rng.uniform(5, 10, stations)
    development = vr.rates.development_set("campbell2001")
    days = np.array([development.duration(stage, temperature) for stage in STAGES[:-1]])
    entering = np.exp(-MORTALITY * np.vstack([np.zeros(stations), days.cumsum(axis=0)]))
    animals = -np.diff(entering, axis=0, append=0) * rng.lognormal(0, PATCHINESS, entering.shape)
    counts = rng.poisson(counted * animals / animals.sum(axis=0))
    counts *= rng.random(counts.shape) >= absent
    return pd.DataFrame(counts.T, columns=STAGES).assign(temperature=temperature)


def fitted_and_printed(table: pd.DataFrame) -> pd.DataFrame:
    """The diagnostics of five pairs, with the default settings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vr.VitalRatesWarning)
        fit = vr.BayesianVLT().fit(table, seed=1, progress=False)
    str(fit)
    return fit.diagnostics()


def command_seconds(table: pd.DataFrame) -> float:
    """Of the whole command, with its imports from compiled bytecode, as after an installation."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(file := Path(folder, "cruise.csv"), index=False)
        command = [sys.executable, "-m", "vitalrates", "fit", file, "--method", "bayes"]
        compiled = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        run = partial(subprocess.run, command, check=True, capture_output=True, env=compiled)
        return seconds(run, 4)


def beside_bam(bam_seconds: float) -> None:
    """Print the rows for one cruise, given bam's time for the four pairs of Kvile's survey."""
    for name, design in CRUISES.items():
        table = simulated(STATIONS, *design)
        mixing = fitted_and_printed(table)
        measure = f"BayesianVLT, {STATIONS} simulated stations, {name}"
        mixed = f"R-hat {mixing['r_hat'].max():.3f}, ESS {mixing['ess'].min():,}"
        ours = seconds(partial(fitted_and_printed, table), 3)
        costs(f"{measure}, fitted and printed ({mixed}), beside bam", ours, bam_seconds, 10)
        costs(f"{measure}, the whole command, beside bam", command_seconds(table), bam_seconds, 10)


def at_ten_times_the_stations() -> None:
    """Print the rows for how the cost grows."""
    for stations in (STATIONS, 5000):
        small, large = (
            partial(fitted_and_printed, simulated(size, *CRUISES["many zeros"]))
            for size in (stations, 10 * stations)
        )
        measure = f"BayesianVLT, {10 * stations:,} stations beside {stations:,}: time"
        costs(measure, seconds(large, 1), seconds(small, 2), 10)
    costs("BayesianVLT, 50,000 stations: memory", peak_megabytes(large), 500, 1, "MB")


if __name__ == "__main__":
    start_table()
    if len(sys.argv) > 1:
        beside_bam(float(sys.argv[1]))
    at_ten_times_the_stations()
