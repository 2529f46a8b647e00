"""The command line reaches the estimators' settings, and explains the methods."""

import inspect

import pandas as pd
import pytest

import vitalrates as vr
from vitalrates.cli import main
from vitalrates.estimators.registry import METHODS


@pytest.fixture
def help_text(capsys):
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    return " ".join(capsys.readouterr().out.split())


def test_help_explains_each_method_and_names_the_default(help_text):
    for name in (
        "mm",
        "ma",
        "msr",
        "nlr",
        "basic",
        "sra",
        "adjusted",
        "dynamic",
        "bayes",
        "heinle",
    ):
        assert METHODS[name].explanation
        assert METHODS[name].explanation in help_text
    assert "stations' rates (the default)" in help_text


def test_every_bayesian_setting_has_its_flag(help_text):
    for setting in inspect.signature(vr.BayesianVLT).parameters:
        assert f"--{setting.replace('_', '-')} " in help_text


@pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")
def test_flags_and_arguments_give_the_same_rates(run, tmp_path):
    survey = vr.datasets.simulated_survey()
    survey.subset(survey.data.index < 8).assign(site="A").to_csv(tmp_path / "cruise.csv")
    settings = {"trend_error": 0.02, "mortality_prior": (0.05, 0.1), "draws": 50}
    fit = vr.BayesianVLT(by="site", pairs="C3-C4", **settings).fit(tmp_path / "cruise.csv", seed=1)
    flags = "--method bayes --by site --pairs C3-C4 --seed 1 --draws 50 --trend-error 0.02"
    flags += " --mortality-prior 0.05,0.1 --output"
    assert run("fit", str(tmp_path / "cruise.csv"), *flags.split(), str(tmp_path / "r.csv"))[0] == 0
    columns = ["site", "estimate", "conf_low"]
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "r.csv")[columns], fit.tidy()[columns], check_dtype=False, rtol=1e-4
    )
