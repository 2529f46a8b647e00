"""A printed summary is short, has the rates first, and loses nothing that needs attention."""

import pickle

import numpy as np
import pytest

import vitalrates as vr
from vitalrates.estimators.core.concerns import Seriousness
from vitalrates.estimators.core.result import concerns_of

pytestmark = pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")

SURVEY = vr.datasets.simulated_survey()


def in_groups(n_groups):
    return vr.read_survey(SURVEY.data.assign(site=np.arange(len(SURVEY)) % n_groups))


def flat(text):
    return " ".join(str(text).split())


@pytest.mark.parametrize("n_groups", [1, 3, 12, 50, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.parametrize("formula", ["mortality ~ 1", "mortality ~ temperature", None])
def test_it_is_short_and_has_every_concern(n_groups, formula):
    survey = in_groups(n_groups)
    if formula:
        fit = vr.VLT(formula, by="site", development="acartia_clausi").fit(survey)
    else:
        methods = [vr.VLT(method=m, by="site", development="acartia_clausi") for m in ("MM", "MA")]
        fit = vr.compare(methods, survey)
    text = str(fit)
    assert len(text.splitlines()) <= 80
    assert max(map(len, text.splitlines())) <= 100
    assert "approximate" in text and "check()" in text
    assert text.index("Mortality per day") < text.index("Needs attention")
    concerns = sorted(concerns_of(fit), key=lambda concern: concern.seriousness)
    places = [flat(text).index(concern.brief) for concern in concerns]
    assert places == sorted(places)
    assert "These are the first" in text or n_groups < 150


def test_the_grid_has_each_rate_over_its_interval():
    fit = vr.VLT(by="site").fit(in_groups(12))
    lines = str(fit).partition("with intervals\n")[2].splitlines()
    for at, (site, rates) in enumerate(fit.tidy().groupby("site")):
        assert lines[0].split() == ["site", *rates["pair"]]
        assert lines[1 + 2 * at].split() == [str(site), *(f"{m:.3f}" for m in rates["estimate"])]
        ends = zip(rates["conf_low"], rates["conf_high"], strict=True)
        assert lines[2 + 2 * at].split() == [f"({low:.3f},{high:.3f})" for low, high in ends]


def test_the_command_line_keeps_the_rest_behind_a_flag(run, tmp_path):
    in_groups(40).to_csv(tmp_path / "survey.csv")
    command = ["fit", str(tmp_path / "survey.csv"), "--by", "site"]
    brief, full = run(*command)[1], run(*command, "--full")[1]
    assert len(brief.splitlines()) <= 80 and "--full gives them all" in flat(brief)
    assert "\n  39  C4-C5" in full and "Samples set aside" in full
    assert run("validate", "--example", "--full")[0] != 0


def test_printing_an_adjusted_fit_does_not_refit_it(monkeypatch):
    fit = vr.AdjustedSRA(pairs="C1-C2").fit(SURVEY)
    monkeypatch.setattr(vr.AdjustedSRA, "fit", lambda *_, **__: pytest.fail("It was refitted."))
    assert "corrections()" in str(fit)


@pytest.mark.parametrize(
    "estimator",
    [
        vr.VLT(pairs=["C1-C2", "C3-C4"]),
        vr.VLT(method="MA", restricted=False, pairs=["C1-C2", "C3-C4"]),
        vr.SRA("log_abundance ~ age", pairs=["C1-C2", "C3-C4"]),
        vr.AdjustedSRA("log_abundance ~ age", pairs=["C1-C2", "C3-C4"]),
        vr.BayesianVLT(pairs=["C1-C2", "C3-C4"], draws=10),
        vr.DynamicLifeTable(resting=None),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_rate_is_judged_by_the_samples_that_hold_its_stages(estimator):
    data = SURVEY.data[(SURVEY.data[list(SURVEY.stages)] > 0).all(axis=1)].iloc[::12].copy()
    data.loc[data.index[7:], "C1"] = 0
    fit = estimator.fit(data, seed=1)
    (check,) = (check for check in fit.check() if check.check == "sample size")
    assert check.passed is False
    assert "(7 samples)" in check.finding and "C3" not in check.finding
    marked = [line.split()[0] for line in str(fit).splitlines() if line.endswith("only 7 samples")]
    assert marked and set(marked) <= {"C1", "C1-C2"}
    assert "caution" not in fit.tidy()


def test_few_samples_are_marked_in_a_grid_and_in_a_comparison():
    site = np.where(SURVEY.data.index < 6, "few", SURVEY.data.index % 9)
    survey = vr.read_survey(SURVEY.data.assign(site=site))
    lines = str(vr.VLT(by="site").fit(survey)).splitlines()
    assert [line.split()[0] for line in lines if "*" in line] == ["few", "*"]
    assert "few samples: MM, MA" in str(vr.compare(SURVEY.subset(SURVEY.data.index < 6)))


def test_a_check_has_four_fields_and_keeps_its_seriousness():
    fit = vr.VLT().fit(SURVEY.subset(SURVEY.data.index < 6))
    assert {len(check) for check in fit.check()} == {4}
    assert str(pickle.loads(pickle.dumps(fit.check()))) == str(fit.check())
    assert concerns_of(fit)[0].seriousness is Seriousness.UNUSABLE
