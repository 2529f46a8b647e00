"""Our version of Table III of Kvile et al. (2016): python benchmarks/kvile_table.py [SURVEYS]."""

import sys

import numpy as np

import vitalrates as vr

PAIRS = ["C1-C2", "C2-C3", "C3-C4", "C4-C5"]
# Their estimates in thousandths per day, by pair: the VLT and the SRA at levels 1 to 4.
PUBLISHED = {
    "base": [
        [97, 97, 100, 94, 80, 90, 100, 117],
        [101, 101, 110, 98, 100, 90, 110, 105],
        [72, 71, 90, 69, 80, 70, 90, 81],
        [24, 24, 70, 15, 70, 10, 90, 41],
    ],
    "high": [
        [208, 205, 210, 203, 90, 190, 100, 230],
        [216, 216, 230, 214, 110, 180, 120, 206],
        [224, 222, 240, 219, 130, 190, 140, 193],
        [202, 179, 240, 167, 130, 150, 150, 172],
    ],
    "low": [
        [5, 5, 10, 3, 60, 10, 70, 41],
        [9, 9, 20, 7, 80, 10, 80, 27],
        [22, 22, 40, 19, 120, 20, 100, 20],
        [6, 6, 50, -2, 120, -10, 130, 4],
    ],
}

if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    estimators = [method(development="corkett1986", pairs=PAIRS) for method in (vr.VLT, vr.SRA)]
    columns = [f"{level} {method}" for level in "1234" for method in ("VLT", "SRA")]
    print("| Mortality | Pair | Truth |", " | ".join(columns), "|\n" + "|---" * 11 + "|")
    noise = 0.0
    for mortality, published in PUBLISHED.items():
        worlds = [vr.simulate.kvile(level, mortality) for level in (1, 2, 3, 4)]
        tidy = [vr.validate(estimators, w, replicates, seed=1, n_jobs=-1).tidy() for w in worlds]
        ours = np.vstack([table["estimate"].to_numpy().reshape(2, -1) for table in tidy]).T
        noise = max(noise, *(table["bias_mcse"].max() for table in tidy))
        for at, pair in enumerate(PAIRS):
            cells = [
                f"{round(1000 * a)} ({b})" for a, b in zip(ours[at], published[at], strict=True)
            ]
            truth = f"{1000 * tidy[0]['truth'][at]:.0f}"
            print("|", " | ".join([mortality, pair, truth, *cells]), "|", flush=True)
    print(f"\nThe largest Monte Carlo error is {1000 * noise:.1f}.")
