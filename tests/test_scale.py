"""Long runs give the same numbers on a Dask cluster as on one core, and stop when told to."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config

import vitalrates as vr


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster,
        Client(cluster) as ours,
    ):
        yield ours


def drawn_hauls():
    """A scenario that takes no time: about half of the bundled survey's hauls, by chance."""
    survey = vr.datasets.simulated_survey()

    def half(seed):
        drawn = survey.subset(np.random.default_rng(seed).random(len(survey)) < 0.5)
        return replace(drawn, truth=survey.truth)

    return half


def same_on_the_cluster(work):
    alone = work(1)
    with parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(work(-1), alone, check_exact=True)


@pytest.mark.parametrize("kind", [vr.VLT, vr.SRA, vr.AdjustedSRA])
def test_a_bootstrap(client, kind):
    estimator, survey = kind(pairs="C2-C3"), vr.datasets.simulated_survey()
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    same_on_the_cluster(lambda n: estimator.fit(survey, n_boot=400, seed=1, n_jobs=n).replicates())
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before


def test_a_validation_on_surveys_like_ones_own(client):
    fit = vr.VLT(pairs="C2-C3").fit(vr.datasets.simulated_survey())
    same_on_the_cluster(lambda n: fit.validate(8, seed=1, n_jobs=n).replicates())


def test_warnings_stay_with_their_own_estimator_on_threads(client):
    def remarks(n):
        methods = {"quiet": vr.VLT(), "loud": vr.VLT(temperature_offset=9)}
        result = vr.validate(methods, drawn_hauls(), 8, seed=1, n_jobs=n)
        warned = re.findall(r"(\w+) warned on (\d+) of 8 surveys", str(result))
        assert warned == [("loud", "8")]
        return pd.DataFrame(warned)

    same_on_the_cluster(remarks)


def test_a_worker_is_killed_part_way(client, tmp_path):
    home, folder, half = os.getpid(), str(tmp_path), drawn_hauls()

    def survey(seed):
        done = Path(folder)
        (done / str(seed)).touch()
        if os.getpid() != home and len(list(done.glob("[0-9]*"))) > 4:
            try:
                (done / "killed").touch(exist_ok=False)
                psutil.Process().kill()
            except FileExistsError:
                pass
        return half(seed)

    with parallel_config(backend="dask"):
        hurt = vr.validate(vr.VLT(), survey, 12, seed=1, n_jobs=-1).replicates()
    assert (tmp_path / "killed").exists()
    assert hurt["estimate"].is_unique
    whole = vr.validate(vr.VLT(), survey, 12, seed=1).replicates()
    pd.testing.assert_frame_equal(hurt, whole, check_exact=True)


def test_parallel_work_inside_parallel_work_runs_in_turn():
    def inner(survey):
        return vr.VLT(pairs="C2-C3").fit(survey, n_boot=200, seed=1, n_jobs=2)

    with parallel_config(backend="threading"):
        assert vr.validate(inner, drawn_hauls(), 2, seed=1, n_jobs=2).tidy()["n"].item() == 2


# Announces the first progress of the long part, so that the signal comes in the midst of it.
# A suite that runs in the background inherits an ignored SIGINT, which a terminal's user does not.
ANNOUNCING = """
import signal, sys, tqdm
signal.signal(signal.SIGINT, signal.default_int_handler)
from vitalrates.cli import main
def update(bar, n=1, said=[]):
    if bar.total > 1000 and n and not said:
        said.append(print("working", flush=True))
tqdm.tqdm.update = update
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal to a process group")
@pytest.mark.parametrize(
    "command",
    [
        "fit --example --method sra --boot 900000",
        "fit --example --method sra --boot 900000 --jobs 2",
        "validate --scenario example --replicates 100000 --jobs 2",
        "validate --example --replicates 100000",
        "simulate ibm --temperature 8 --days 100000 --eggs-per-day 1000 --mortality 0.05",
        "simulate life-history --years 500 --threads 1",
    ],
)
def test_ctrl_c_stops_a_long_run_and_its_workers(command, tmp_path):
    line = [sys.executable, "-c", ANNOUNCING, *command.split(), "--output", tmp_path / "out.csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, start_new_session=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "working\n"
            os.killpg(process.pid, signal.SIGINT)
            # The work would take an hour. The pipes close only when every worker has gone too.
            said = process.communicate(timeout=60)[1]
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130
    assert "Stopped. No result was written." in said
    assert not (tmp_path / "out.csv").exists()
