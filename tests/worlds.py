"""Simulated surveys from the closed-form steady state, written without the library."""

import numpy as np
import pandas as pd

STAGES = ["C1", "C2", "C3", "C4", "C5"]
PAIRS = ["C1-C2", "C2-C3", "C3-C4", "C4-C5"]
A = {"C1": 966, "C2": 1137, "C3": 1428, "C4": 2166, "C5": 4083}
BEFORE_C1 = 5267
EXTRAPOLATED = "ignore:.*are extrapolated"


def pace(temperature):
    return (np.asarray(temperature) + 9.11) ** -2.05


def steady(mortality=0.08, *, years=12, stations=25, noise=0.0, year_noise=0.0, seed=0):
    """One mortality from egg to adult: a number, or a function of the table of stations."""
    rng = np.random.default_rng(seed)
    n = years * stations
    table = pd.DataFrame(
        {
            "year": np.repeat(2000 + np.arange(years), stations),
            "day": rng.integers(100, 200, n),
            "lon": rng.uniform(5, 15, n).round(3),
            "lat": rng.uniform(60, 70, n).round(3),
            "temperature": rng.uniform(5, 11, n).round(2),
            "region": rng.choice(["north", "south"], n),
        }
    )
    m = mortality(table) if callable(mortality) else mortality
    recruits = 1e4 * np.exp(-m * BEFORE_C1 * pace(table["temperature"]))
    recruits = recruits * np.repeat(np.exp(year_noise * rng.standard_normal(years)), stations)
    for stage, a in A.items():
        passing = np.exp(-m * a * pace(table["temperature"]))
        table[stage] = recruits * (1 - passing) / m * np.exp(noise * rng.standard_normal(n))
        recruits = recruits * passing
    table["C6"] = recruits / m * np.exp(noise * rng.standard_normal(n))
    return table


def estimates(result):
    return result.tidy()["estimate"].to_numpy()
