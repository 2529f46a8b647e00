import io
import os
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from worlds import estimates, steady

import vitalrates as vr


@pytest.fixture
def path(tmp_path):
    steady(noise=0.3).to_csv(tmp_path / "survey.csv", index=False)
    return tmp_path / "survey.csv"


@pytest.mark.parametrize(
    ("flags", "estimator"),
    [
        ("", vr.VLT()),
        ("--method nlr --by region", vr.VLT("mortality ~ 1 | region", "NLR")),
        (
            "--method ma --keep-zeros --development corkett1986",
            vr.VLT(method="MA", restricted=False, development="corkett1986"),
        ),
        ("--negative drop --limits=,0.3", vr.VLT(negative="drop", limits=(None, 0.3))),
        ("--method sra --smoothing reml --pairs C1-C2", vr.SRA(smoothing="REML", pairs="C1-C2")),
    ],
)
def test_the_command_line_equals_the_library(run, path, flags, estimator):
    status, out, _ = run("fit", path, *flags.split(), "--boot", 20, "--seed", 2, "--output", "-")
    expected = estimator.fit(path, n_boot=20, seed=2).tidy()
    assert status == 0
    columns = ["estimate", "conf_low", "n"]
    assert_allclose(pd.read_csv(io.StringIO(out))[columns], expected[columns], rtol=1e-12)


def test_the_example_stands_beside_its_truth(run):
    status, out, _ = run("fit", "--example", "--method", "sra", "--boot", 20, "--seed", 1)
    assert status == 0
    assert f"{vr.datasets.simulated_survey().truth['truth'][0]:.4f}" in out


@pytest.mark.parametrize("method", ["mm", "ma", "msr", "nlr", "sra"])
def test_field_data_go_through_every_method(run, shared, method):
    flags = (
        f"--taxon Cfin --column temperature=T0_50 --method {method} --boot 20 --output -".split()
    )
    flags += [] if method == "sra" else ["--by", "REGION,SEASON"]
    status, out, err = run("fit", shared / "data/azmp/survey.txt", *flags)
    assert status == 0
    assert "extrapolated" in err
    assert pd.read_csv(io.StringIO(out))["std_error"].notna().mean() > 0.7


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--by regoin", "Did you mean 'region'"),
        ("--smoothing reml", "no effect"),
        ("--boot 1", "n_boot"),
        ("--example", "Give a FILE"),
        ("--output nowhere/out.csv", "folder does not exist"),
        ("--column temperature", "ours=theirs"),
    ],
)
def test_bad_input_exits_2_with_a_message(run, path, flags, message):
    status, out, err = run("fit", path, *flags.split())
    assert (status, out) == (2, "")
    assert message in err


def test_output_never_replaces_the_input_even_through_a_link(run, path):
    before = path.read_bytes()
    os.link(path, path.with_name("link.csv"))
    for target in (path, path.with_name("link.csv")):
        assert run("fit", path, "--output", target)[0] == 2
    assert path.read_bytes() == before


def test_a_failed_write_leaves_the_older_file_and_no_scraps(run, path, monkeypatch):
    target = path.with_name("rates.csv")
    assert run("fit", path, "--output", target)[0] == 0

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert run("fit", path, "--method", "ma", "--output", target)[0] == 2
    assert_allclose(pd.read_csv(target)["estimate"], estimates(vr.VLT().fit(path)))
    assert sorted(os.listdir(path.parent)) == ["rates.csv", "survey.csv"]


def test_importing_loads_no_heavy_package():
    code = "import sys, vitalrates; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "statsmodels", "patsy", "joblib", "openpyxl", "xarray"} & set(loaded)


def test_a_repeated_flag_adds_to_its_names(run, path):
    repeated = run("fit", path, "--by", "region", "--by", "year", "--pairs", "C1-C2")
    assert repeated == run("fit", path, "--by", "region,year", "--pairs", "C1-C2")
    assert "mortality ~ 1 | region + year" in repeated[1]
    assert "with commas" in run("fit", path, "--by", "region", "year")[2]


def test_a_comparison_gives_its_failed_checks(run):
    for output in ([], ["--output", "-"]):
        _, out, errors = run("fit", "--example", "--method", "compare", *output)
        assert "recruitment trend (MM, MA, MSR, NLR)" in (errors if output else out)
