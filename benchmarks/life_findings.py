"""The life-history model beside its paper's findings: python benchmarks/life_findings.py."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import vitalrates as vr

CEILING, SETTLING, SEEDS = 200_000, 5, range(1, 11)


def run(years: int, seed: int = 1, **settings: object) -> object:
    """Extinction is read from the result, so its warning is not needed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vr.VitalRatesWarning)
        model = vr.simulate.LifeHistory(**settings)
        return model.run(years, seed=seed, threads=1, progress=False)


def persistence(scenario: str, seed: int) -> str:
    """Thirty years at the default ceiling."""
    result = run(30, seed, scenario=scenario)
    least = result.abundance.sum(axis=1).to_numpy().reshape(-1, 365).min(axis=1)
    least = least[1:] if len(least) > 1 else least
    return (
        f"{scenario}, seed {seed}: died out on day {result.extinct}. The fewest animals in a year: "
        f"{least.min():.0f} at worst, and typically {np.median(least):.0f}."
    )


def annual_cycle(**settings: object) -> str:
    """Monthly means over the five years that follow the settling ones."""
    result = run(SETTLING + 5, ceiling=CEILING, **settings)
    data = result.data.isel(time=slice(365 * SETTLING, None))
    month = (pd.Timestamp("2001") + pd.to_timedelta(data["day"].to_numpy() - 1, "D")).month
    days = pd.DataFrame({"animals": data["abundance"].sum("stage"), "eggs": data["eggs_added"]})
    for name in ("entries", "exits"):
        days[name] = data[f"diapause_{name}"]
    table = days.groupby(month).mean()
    for name, part in (("entries", "reserve"), ("exits", "structure"), ("exits", "reserve")):
        mass = (days[name] * data[f"diapause_{name}_{part}"].to_numpy()).groupby(month).sum()
        table[f"{name}: {part}"] = mass / days[name].groupby(month).sum()
    means = result.yearly().iloc[SETTLING:].mean().round(2).to_dict()
    return f"{settings}, died out on day {result.extinct}\n{table.round(1).T.to_string()}\n{means}"


def between_years(scenario: str) -> str:
    """Correlations over the 35 years that follow the settling ones."""
    result = run(SETTLING + 35, scenario=scenario, ceiling=CEILING)
    years = result.yearly().iloc[SETTLING:]
    causes = years.filter(regex="^temperature|predation")
    causes = causes.loc[:, causes.nunique() > 1]
    effects = years.filter(regex="^entry|^exit|index")
    table = pd.DataFrame({name: effects.corrwith(cause) for name, cause in causes.items()})
    return f"{scenario}, died out on day {result.extinct}\n{table.round(2).T.to_string()}"


if __name__ == "__main__":
    lasting = ("deterministic", "noisy", "interannual")
    studies = [delayed(persistence)(name, seed) for name in lasting for seed in SEEDS]
    studies += [delayed(annual_cycle)(**s) for s in ({}, {"scenario": "noisy"}, {"mutation": 0.02})]
    studies += [delayed(between_years)(name) for name in ("interannual", "visual", "non-visual")]
    for text in Parallel(-1, return_as="generator")(studies):
        print(text, end="\n\n", flush=True)
