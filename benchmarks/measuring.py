"""Timing and reporting. Import it first: it holds every library to one thread."""

import os
import platform
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, which other programs have disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """The shortest time of each, run turn about, so that a busy spell slows them alike."""
    rounds = [[seconds(work, 1) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most memory that `work` holds at once, NumPy's arrays included."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def start_table() -> None:
    """Print the machine and the head of a Markdown table."""
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Measure | Ours | Baseline | Ratio | Target | Met |\n|---|---|---|---|---|---|")


def faster(measure: str, ours: float, baseline: float, at_least: float) -> None:
    """Print how many times faster than the baseline we are."""
    ratio = baseline / ours
    _row(
        measure,
        ours,
        baseline,
        "s",
        f"{ratio:,.{0 if ratio > 5 else 2}f}× faster",
        f"≥ {at_least:g}",
        ratio >= at_least,
    )


def costs(measure: str, ours: float, baseline: float, at_most: float, unit: str = "s") -> None:
    """Print how many times the baseline we cost."""
    ratio = ours / baseline
    _row(measure, ours, baseline, unit, f"{ratio:.2f}×", f"≤ {at_most:g}", ratio <= at_most)


def _row(
    measure: str, ours: float, baseline: float, unit: str, ratio: str, target: str, met: bool
) -> None:
    amounts = (f"{x:,.0f} {unit}" if x >= 100 else f"{x:.3g} {unit}" for x in (ours, baseline))
    print(
        "|", " | ".join([measure, *amounts, ratio, target, "yes" if met else "no"]), "|", flush=True
    )
