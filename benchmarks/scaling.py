"""Time and memory at 5,000 and 50,000 simulated samples: python benchmarks/scaling.py [NAME ...].

Every task runs in a fresh process for each size. Its time is the processor's, after a first run on
a few samples has loaded the libraries; a command's time includes loading them. Its memory is the
peak that was resident in the whole process. A NAME chooses the tasks whose names begin with it.

By default every sample has its own place, time and temperature, and C4 and C5 rest.
"""

import measuring  # noqa: F401  # isort: skip

import argparse
import contextlib
import io
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import vitalrates as vr
from vitalrates.cli import main
from vitalrates.simulate.sampling import Sampling, observe

FEW, SMALL, LARGE = 300, 5_000, 50_000
MOST_TIMES_AS_LONG = LARGE / SMALL
MOST_MEGABYTES, MOST_MEGABYTES_IF_DYNAMIC = 500, 1000
#: A task is repeated, and its shortest time taken, until it has used so many seconds.
SECONDS_OF_REPEATS = 0.5
REPLICATES, BOOTSTRAP, DRAWS = 2, 100, 100
COUNTED = 200
NOISE = Sampling(patchiness=0.75, stage_patchiness=0.3, counted=COUNTED)
COHORT = vr.simulate.malangen(steps_per_day=2)
NAUPLII = replace(vr.simulate.georges_bank("linear"), steps_per_day=6)
SHAPES = ["constant", "linear", "stepped"]


def with_noise(hauls: pd.DataFrame, stages: list[str], rng: np.random.Generator) -> pd.DataFrame:
    """The `hauls`, as they are caught in patches and counted."""
    return hauls.assign(
        **dict(zip(stages, observe(NOISE, hauls[stages].to_numpy(), rng).T, strict=True))
    )


def shelf(exact: vr.Survey, size: int, *, repeated: bool) -> pd.DataFrame:
    """Hauls from those of a survey without noise: at the same stations, or each near one."""
    rng = np.random.default_rng(size)
    hauls = exact.data.sample(size, replace=True, random_state=size, ignore_index=True)
    if not repeated:
        for column, spread in {"lon": 0.3, "lat": 0.3, "day": 1, "temperature": 0.2}.items():
            hauls[column] = hauls[column] + rng.uniform(-spread, spread, size)
    hauls["region"] = pd.qcut(hauls["lon"].rank(method="first"), 3, ["west", "middle", "east"])
    return with_noise(hauls, list(exact.stages), rng)


def season(model: Any, first: int, last: int, size: int, *, repeated: bool) -> pd.DataFrame:
    """Hauls of one population: every week, or each at its own time."""
    rng = np.random.default_rng(size)
    days = rng.choice(range(first, last, 7), size) if repeated else rng.uniform(first, last, size)
    exact = model.run().sample(np.sort(days))
    stages = [stage for stage in exact.stages if stage != "diapause"]
    return with_noise(exact.data[["day", "temperature", *stages]], stages, rng)


def incubations(size: int) -> pd.DataFrame:
    """The animals at the start of each experiment, and how many of each stage then moulted."""
    rng = np.random.default_rng(size)
    start = pd.DataFrame(rng.poisson(40, (size, 4)), columns=["C1", "C2", "C3", "C4"])
    moulted = rng.binomial(start, [0.25, 0.2, 0.15, 0])
    end = start - moulted + np.roll(moulted, 1, axis=1)
    return start.join(end.add_suffix(" at end"))


def write_surveys(folder: Path, kinds: set[str], *, repeated: bool, rest: bool) -> None:
    """A file for each kind of survey and each size."""
    sea = vr.simulate.scenario("report-sea-rest-late" if rest else "report-sea-years")
    exact = replace(sea, sampling=Sampling()).simulate(seed=1) if "shelf" in kinds else None
    makers: dict[str, Callable[[int], pd.DataFrame]] = {
        "shelf": lambda size: shelf(exact, size, repeated=repeated),
        "cohort": lambda size: season(COHORT, 77, 197, size, repeated=repeated),
        "nauplii": lambda size: season(NAUPLII, 112, 165, size, repeated=repeated),
        "incubations": incubations,
    }
    for kind in kinds:
        for size in (FEW, SMALL, LARGE):
            makers[kind](size).to_csv(folder / f"{kind}-{size}.csv", index=False)


class Task(NamedTuple):
    """Something to time."""

    #: From a survey's file to the work, whose own preparation is not timed.
    prepare: Callable[[Path], Callable[[], object]]
    survey: str = "shelf"
    megabytes: int = MOST_MEGABYTES
    is_command: bool = False


def fitting(estimator: Any, **options: Any) -> Callable[[Path], Callable[[], object]]:
    """A fit, and its summary."""

    def prepare(path: Path) -> Callable[[], object]:
        survey = vr.read_survey(path)
        return lambda: str(estimator.fit(survey, **options))

    return prepare


def after(estimator: Any, use: Callable[[Any], object]) -> Callable[[Path], Callable[[], object]]:
    """A fit, and then some `use` of it."""

    def prepare(path: Path) -> Callable[[], object]:
        survey = vr.read_survey(path)
        return lambda: use(estimator.fit(survey))

    return prepare


def validation(fit: Any) -> str:
    """Printed."""
    return str(fit.validate(REPLICATES, seed=1))


def report(fit: Any) -> None:
    """Into a file that is then deleted."""
    with tempfile.TemporaryDirectory() as folder:
        fit.report(Path(folder, "report.html"))


def answers(fit: Any) -> object:
    """The questions of a paper."""
    return fit.rates(by="year"), fit.contrast("region"), fit.cumulative_survival()


def means_of_hauls(path: Path) -> Callable[[], object]:
    """`fit_means`, which averages the hauls by month."""
    table = pd.read_csv(path)
    table["month"] = (pd.Timestamp("2000-12-31") + pd.to_timedelta(table["day"], "D")).dt.month
    survey = vr.read_survey(table)
    return lambda: str(vr.MortalityShapes(NAUPLII, SHAPES).fit_means(survey))


def moulting(path: Path) -> Callable[[], object]:
    """An experiment is a sample."""
    table = pd.read_csv(path)
    start = table.iloc[:, :4]
    end = table.iloc[:, 4:].set_axis(start.columns, axis=1)
    return lambda: str(vr.moulting_rates(start, end, same_animals=True))


def by_day(path: Path) -> Callable[[], object]:
    """Every stage's curve."""
    survey = vr.read_survey(path)
    return lambda: str(vr.abundance_by_day(survey))


def command(verb: str, *flags: str) -> Task:
    """With its output thrown away."""

    def prepare(path: Path) -> Callable[[], object]:
        def run() -> None:
            with contextlib.chdir(path.parent), contextlib.redirect_stdout(io.StringIO()):
                if main([verb, path.name, *flags]):
                    raise SystemExit(f"vitalrates {verb} failed.")

        return run

    return Task(prepare, is_command=True)


LINEAR = "mortality ~ temperature + region"
SMOOTH = "mortality ~ s(temperature, k=5) + s(year, bs='re')"
BY_YEAR = {"n_boot": BOOTSTRAP, "seed": 1}
BY_SAMPLE = {**BY_YEAR, "cluster": "sample"}
SRA_BY_REGION = vr.SRA(by="region")
TASKS = {
    **{f"VLT {name}": Task(fitting(vr.VLT(method=name))) for name in ("MM", "MA", "MSR", "NLR")},
    "VLT Basic": Task(fitting(vr.VLT(method="Basic", egg_production=20))),
    "VLT by region and year": Task(fitting(vr.VLT(by=["region", "year"]))),
    "VLT MM, covariates": Task(fitting(vr.VLT(LINEAR))),
    "VLT NLR, covariates": Task(fitting(vr.VLT(LINEAR, method="NLR"))),
    "VLT smooths": Task(fitting(vr.VLT(SMOOTH))),
    "VLT MM, bootstrap by year": Task(fitting(vr.VLT(), **BY_YEAR)),
    "VLT MM, bootstrap by sample": Task(fitting(vr.VLT(), **BY_SAMPLE)),
    "VLT NLR, bootstrap by sample": Task(fitting(vr.VLT(method="NLR"), **BY_SAMPLE)),
    "VLT covariates, bootstrap by year": Task(fitting(vr.VLT(LINEAR), **BY_YEAR)),
    "VLT smooths, bootstrap by year": Task(fitting(vr.VLT(SMOOTH), **BY_YEAR)),
    "VLT smooths, bootstrap by sample": Task(fitting(vr.VLT(SMOOTH), **BY_SAMPLE)),
    "SRA": Task(fitting(vr.SRA())),
    "SRA, bootstrap by year": Task(fitting(vr.SRA(), **BY_YEAR)),
    "SRA, bootstrap by sample": Task(fitting(vr.SRA(), n_boot=10, seed=1, cluster="sample")),
    "Adjusted SRA": Task(fitting(vr.AdjustedSRA())),
    "Adjusted SRA, bases as given": Task(fitting(vr.AdjustedSRA(grow_basis=False))),
    "Adjusted SRA, bootstrap by year": Task(fitting(vr.AdjustedSRA(), **BY_YEAR)),
    "Bayesian VLT, one pair": Task(
        fitting(vr.BayesianVLT(pairs="C2-C3", counted=COUNTED, draws=DRAWS), seed=1)
    ),
    "Dynamic life table": Task(fitting(vr.DynamicLifeTable()), megabytes=MOST_MEGABYTES_IF_DYNAMIC),
    "Abundance by day": Task(by_day),
    "Stage survivorship": Task(fitting(vr.StageSurvivorship(COHORT)), "cohort"),
    "Mortality shapes": Task(fitting(vr.MortalityShapes(NAUPLII, SHAPES)), "nauplii"),
    "Mortality shapes, means": Task(means_of_hauls, "nauplii"),
    "Heinle graph": Task(fitting(vr.HeinleGraph()), "cohort"),
    "Heinle graph, bootstrap": Task(fitting(vr.HeinleGraph(), **BY_YEAR), "cohort"),
    "Moulting rates": Task(moulting, "incubations"),
    "Answers, VLT": Task(after(vr.VLT(LINEAR), answers)),
    "Answers, SRA": Task(after(SRA_BY_REGION, answers)),
    "Validation, VLT": Task(after(vr.VLT(), validation)),
    "Validation, SRA": Task(after(vr.SRA(), validation)),
    "Validation, adjusted SRA": Task(after(vr.AdjustedSRA(), validation)),
    "Validation, Heinle graph": Task(after(vr.HeinleGraph(), validation), "cohort"),
    "Report, VLT": Task(after(vr.VLT(SMOOTH), report)),
    "Report, SRA": Task(after(vr.SRA(), report)),
    "Report, adjusted SRA": Task(after(vr.AdjustedSRA(), report)),
    "Report, Heinle graph": Task(after(vr.HeinleGraph(), report), "cohort"),
    "Command fit --report": command("fit", "--method", "sra", "--report", "report.html"),
    "Command validate": command("validate", "--method", "sra", f"--replicates={REPLICATES}"),
}


def peak_resident_megabytes() -> float:
    """Of this process. On Linux, `getrusage` would count its parent's too."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def measure(name: str, folder: Path, size: int) -> None:
    """Print the seconds and the megabytes. This is the whole of a process's work."""
    warnings.simplefilter("ignore", vr.VitalRatesWarning)
    task = TASKS[name]
    path = folder / f"{task.survey}-{size}.csv"
    if task.is_command:
        task.prepare(path)()
        times = [time.process_time()]
    else:
        task.prepare(folder / f"{task.survey}-{FEW}.csv")()
        work, times = task.prepare(path), []
        while sum(times) < SECONDS_OF_REPEATS:
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    print(min(times), peak_resident_megabytes())


def in_fresh_process(name: str, folder: Path, size: int) -> list[float]:
    """The seconds and the megabytes."""
    arguments = [sys.executable, __file__, name, "--measure", str(folder), str(size)]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{name} failed at {size:,} samples:\n{done.stderr}")
    return [float(number) for number in done.stdout.split()]


def print_table(names: list[str], folder: Path) -> None:
    """A row for each task, as soon as it is measured."""
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(f"| Task | {SMALL:,}, s | {LARGE:,}, s | Ratio | {LARGE:,}, MB | Targets | Met |")
    print("|---|--:|--:|--:|--:|---|---|")
    for name in names:
        small, _ = in_fresh_process(name, folder, SMALL)
        large, megabytes = in_fresh_process(name, folder, LARGE)
        ratio, most = large / small, TASKS[name].megabytes
        met = "yes" if ratio <= MOST_TIMES_AS_LONG and megabytes < most else "no"
        figures = f"{small:.3g} | {large:.3g} | {ratio:.1f} | {megabytes:,.0f}"
        targets = f"≤ {MOST_TIMES_AS_LONG:g}×, < {most:,} MB"
        print(f"| {name} | {figures} | {targets} | {met} |", flush=True)


def run(options: argparse.Namespace) -> None:
    """Simulate the surveys, and measure the chosen tasks."""
    beginnings = tuple(name.casefold() for name in options.names or [""])
    names = [name for name in TASKS if name.casefold().startswith(beginnings)]
    if not names:
        raise SystemExit(f"No task's name begins so. They are: {'; '.join(TASKS)}.")
    with tempfile.TemporaryDirectory() as folder:
        kinds = {TASKS[name].survey for name in names}
        write_surveys(Path(folder), kinds, repeated=options.repeated, rest=not options.no_rest)
        print_table(names, Path(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--repeated", action="store_true", help="hauls repeat stations and days")
    parser.add_argument("--no-rest", action="store_true", help="a sea in which no stage rests")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        measure(given.names[0], Path(given.measure[0]), int(given.measure[1]))
    else:
        run(given)
