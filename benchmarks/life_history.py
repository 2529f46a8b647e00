"""Speed and memory of the life-history model: python benchmarks/life_history.py."""

from measuring import costs, faster, seconds, start_table  # isort: skip

import os
import resource
import subprocess
import sys
import time

import numpy as np

import vitalrates as vr

MILLION = 1_000_000


def year(ceiling: int, threads: int) -> tuple[float, float]:
    """The seconds and the individual-steps of a first year."""
    start = time.perf_counter()
    run = vr.simulate.LifeHistory(ceiling=ceiling).run(1, seed=1, threads=threads, progress=False)
    return time.perf_counter() - start, 4 * float(run.data["exposure"].sum())


def uniform_draw() -> float:
    """In seconds."""
    rng, draws = np.random.default_rng(1), np.empty(MILLION)
    return seconds(lambda: rng.random(out=draws), 100) / MILLION


if __name__ == "__main__":
    year(1000, 1)  # Compiles.
    if sys.argv[1:] == ["--alone"]:
        print(year(MILLION, os.cpu_count() or 1)[0])
        raise SystemExit
    start_table()
    for ceiling in (20_000, MILLION):
        draw, (one, steps) = uniform_draw(), year(ceiling, 1)
        draw = (draw + uniform_draw()) / 2
        name = f"Ceiling {ceiling:,}"
        costs(f"{name}: an individual-step, beside a draw", 1e9 * one / steps, 1e9 * draw, 40, "ns")
        faster(f"{name}: a year on two threads, beside one", year(ceiling, 2)[0], one, 1.6)
    took = float(subprocess.check_output([sys.executable, __file__, "--alone"]))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    costs("A million animals: the whole process, beside the limit", peak, 500, 1, "MB")
    print(f"\nA year at a million has {steps:,.0f} individual-steps and takes {took:.0f} s.")
