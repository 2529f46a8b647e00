"""The cohort model: its speed, its tables and its fitting: python benchmarks/cohorts.py."""

from measuring import faster, seconds, start_table  # isort: skip

import warnings

import numpy as np

import vitalrates as vr
from vitalrates.simulate import CohortModel, malangen

WEEKS = range(77, 197, 7)


def plain_loop(model: CohortModel) -> float:
    """The paper's vectors, a step at a time, with ready-made forcing and no empty stages."""
    dt = 1 / model.steps_per_day
    day = np.arange(1, 365 * model.steps_per_day + 1) * dt
    eggs = (model.females(day) * model.egg_production(day) * dt).tolist()
    gains = [
        (dt / model.development.duration(s, model.temperature(day))).tolist()
        for s in model.mortality
    ]
    surviving = [np.exp(-rate * dt) for rate in model.mortality.values()]
    animals, cycles, resting = [np.empty(0)] * 12, [np.empty(0)] * 12, 0.0
    for step, entering in enumerate(eggs):
        for j in range(12):
            leaving = 0.0
            if len(animals[j]):
                animals[j] *= surviving[j]
                cycles[j] += gains[j][step]
                if cycles[j][0] >= 1:
                    staying = cycles[j] < 1
                    leaving = animals[j][~staying].sum()
                    animals[j], cycles[j] = animals[j][staying], cycles[j][staying]
            if entering:
                animals[j], cycles[j] = np.append(animals[j], entering), np.append(cycles[j], 0)
            entering = leaving
        resting += entering
    return resting


def speed() -> None:
    """Both give the same number of resting animals."""
    model = malangen()
    np.testing.assert_allclose(model.run().abundance["diapause"][365], plain_loop(model), rtol=1e-9)
    start_table()
    faster(
        "A Malangen year, beside a NumPy loop",
        seconds(model.run, 15),
        seconds(lambda: plain_loop(model), 3),
        10,
    )


def tables() -> None:
    """Ours, with the paper's in brackets, as ratios to the standard run."""
    standard = malangen().run()
    resting, production = standard.abundance["diapause"][365], standard.production.sum()
    print(
        f"\nStandard run: {standard.recruits['egg'][365]:,.0f} eggs, {resting:,.0f} resting, "
        f"{production:.2f} g\n"
    )
    print("| Run | C5 reaching diapause | Production | Day of peak C4 |\n|---|---|---|---|")
    table_3 = [
        (58, 17.5, 149),
        (50, 15.0, 151),
        (37, 11.2, 157),
        (58, 17.5, 149),
        (40.5, 12.1, 154),
    ]
    runs = {f"VAR-{i}": (malangen(moulting=f"VAR-{i}"), *row) for i, row in enumerate(table_3, 1)}
    for i, grams in enumerate([2.53, 4.32, 6.04, 7.69, 9.15], 1):
        runs[f"PT-{i}"] = malangen(temperature=f"PT-{i}"), None, grams, None
    runs["One step a day"] = malangen(1), 41 * 2.9 / 4, 8.83, None
    for name, (model, thousands, grams, peak) in runs.items():
        run = model.run()
        cells = (
            f"{run.abundance['diapause'][365] / resting:.2f}"
            + (f" ({thousands / 41:.2f})" if thousands else ""),
            f"{run.production.sum() / production:.2f} ({grams / 12.3:.2f})",
            f"{run.abundance['C4'].idxmax()}" + (f" ({peak})" if peak else ""),
        )
        print("|", " | ".join([name, *cells]), "|")


def heinle_errors() -> None:
    """The error in C4's duration, from daily samples without noise."""
    print()
    for options in (
        {},
        *({"survivorship": s} for s in ("constant", "rising", "falling")),
        *({"spawning": s} for s in ("early", "late")),
    ):
        run = malangen(**options).run()
        row = vr.HeinleGraph(method="interpolate").fit(run.sample(range(100, 200))).tidy().iloc[2]
        forcing = run.forcing["temperature"]
        true = run.model.development.duration(
            "C4", np.interp(row[["enters", "leaves"]].mean(), forcing.index, forcing)
        )
        print(
            f"Heinle graph, {options}: {row['estimate']:.2f} for {true:.2f} days, "
            f"{row['estimate'] / true - 1:+.1%}"
        )


def joint_fit(replicates: int = 100) -> None:
    """Under the paper's noise: lognormal factors with a median of 1, and 2 at two sd."""
    model, rng = malangen(), np.random.default_rng(1)
    exact = model.run().sample(WEEKS).data.drop(columns="diapause")
    stages, true = list(model.mortality), np.array(list(model.mortality.values()))
    surveys = [
        exact.assign(**exact[stages] * rng.lognormal(0, np.log(2) / 2, (len(exact), 12)))
        for _ in range(replicates)
    ]
    print()
    for method in ("joint", "stagewise"):
        estimator = vr.StageSurvivorship(model, method, resting_in_c5=False)
        fits = [estimator.fit(survey).tidy() for survey in surveys]
        shares = np.array([fit["survivorship"] for fit in fits])
        covered = np.mean(
            [(fit["conf_low"] <= true) & (true <= fit["conf_high"]) for fit in fits], axis=0
        )
        print(
            f"{method}: RMSE {np.sqrt(np.mean((shares - np.exp(-true)) ** 2)):.4f}, above 1 in "
            f"{np.mean(shares.max(axis=1) > 1):.0%} of fits, coverage {covered.mean():.0%} (least "
            f"{covered.min():.0%}), {seconds(lambda e=estimator: e.fit(surveys[0]), 2):.2f} s a fit"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", vr.VitalRatesWarning)
    speed()
    tables()
    heinle_errors()
    joint_fit()
