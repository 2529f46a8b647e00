"""Every mortality estimator in every reporting world: python benchmarks/methods.py [SURVEYS].

Prints a table for whole surveys and one for single cruises, and writes each pair's scores to
docs/methods.csv.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import vitalrates as vr

SEED = 2026

WHOLE = {method: vr.VLT(method=method) for method in ("MM", "MA", "MSR", "NLR")}


def scores(name: str, replicates: int) -> pd.DataFrame:
    """By design, estimator and pair. `mae` is the mean absolute error."""
    world = vr.simulate.scenario(name)
    cruise = replace(world, stations=world.stations.query("year == 2001 and season == 'summer'"))
    one_cruise = {
        "MM": vr.VLT(),
        "BayesianVLT": vr.BayesianVLT(counted=world.sampling.counted, draws=300),
    }
    studies = [
        ("survey", world, [*WHOLE.values()], {"cluster": "year"}),
        ("survey", world, [vr.SRA()], {"n_boot": 100}),
        ("survey", world, [vr.AdjustedSRA()], {}),
        ("cruise", cruise, one_cruise, {}),
    ]
    tables = []
    for design, scenario, estimators, options in studies:
        result = vr.validate(estimators, scenario, replicates, seed=SEED, n_jobs=-1, **options)
        rows = result.replicates().assign(mae=lambda t: (t["estimate"] - t["truth"]).abs())
        errors = rows.groupby(["pair", "method"], as_index=False)["mae"].mean()
        tables.append(
            result.tidy().merge(errors).assign(world=name.removeprefix("report-"), design=design)
        )
    return pd.concat(tables)


def show(table: pd.DataFrame) -> None:
    """Bias / RMSE in thousandths per day, and coverage in per cent, over the four pairs."""
    methods = list(table["method"].unique())
    print("\n| World |", " | ".join(methods), "|\n" + "|---" * (len(methods) + 1) + "|")
    for world, rows in [*table.groupby("world", sort=False), ("All", table)]:
        cells = [
            f"{1000 * own['bias'].mean():+.0f} / {1000 * np.sqrt((own['rmse'] ** 2).mean()):.0f} / "
            f"{100 * own['coverage'].mean():.0f}"
            for own in (rows[rows["method"] == method] for method in methods)
        ]
        print("|", " | ".join([world, *cells]), "|")
    errors = table.groupby("method", sort=False)["mae"].mean()
    print("| Mean absolute error |", " | ".join(f"{1000 * e:.1f}" for e in errors), "|")


if __name__ == "__main__":
    surveys = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    names = [name for name in vr.simulate.scenarios() if name.startswith("report-")]
    everything = pd.concat([scores(name, surveys) for name in names])
    for _, part in everything.groupby("design", sort=False):
        show(part)
    first = ["design", "world", "method", "pair"]
    everything.set_index(first).round(5).to_csv(Path(__file__).parents[1] / "docs" / "methods.csv")
