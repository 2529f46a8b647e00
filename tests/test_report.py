"""The HTML report, as text and in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib import pyplot

import vitalrates as vr

SURVEY = vr.datasets.simulated_survey()
HOSTILE = '<img src=x onerror="window.ran=1"><script>window.ran=1</script>&amp;'
PROBE = """<script>addEventListener("load", () => document.title = JSON.stringify({
    ran: window.ran ?? 0, scripts: document.scripts.length, text: document.body.innerText,
    widths: [...document.images].map(image => image.naturalWidth),
    fetched: performance.getEntriesByType("resource").length,
    spills: document.documentElement.scrollWidth > innerWidth,
    lost: [...document.links].filter(link => !document.querySelector(link.hash)).length,
}))</script>"""


def written(result, tmp_path, **options):
    result.report(tmp_path / "report.html", **options)
    return html.unescape((tmp_path / "report.html").read_text("utf-8"))


def test_a_report_has_its_numbers_methods_and_citations(tmp_path):
    pyplot.close("all")
    fit = vr.VLT(method="MA", temperature_offset=0.5).fit(SURVEY, n_boot=50, seed=77)
    page = written(fit, tmp_path, validation=fit.validate(2, seed=5))
    wanted = [f"{fit.tidy()['estimate'][0]:.4f}", "zero abundance", "recruitment trend", "seed 77"]
    wanted += ["raised by 0.5 °C", "temperature_offset=0.5"]
    wanted += [f"vitalrates {vr.__version__}", "1,200 simulated samples"]
    wanted += ["Aksnes DL, Ohman MD (1996)", "Campbell RG", "2 simulated surveys modelled on ours"]
    assert [words for words in wanted if words not in page] == []
    assert "Kvile" not in page
    assert page.count("<figure>") == 8
    assert not pyplot.get_fignums()


def test_a_borrowed_name_earns_no_citation(tmp_path):
    own = vr.Belehradek({"C1": 900, "C2": 1000}, alpha=9, name="campbell2001")
    assert "Campbell RG" not in written(vr.VLT(development=own).fit(SURVEY), tmp_path)


@pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")
@pytest.mark.parametrize(
    ("estimator", "scenario", "cited"),
    [
        (vr.SRA(pairs="C1-C2"), "example", "Kvile KØ"),
        (vr.AdjustedSRA(pairs="C1-C2"), "example", "Tweedie quasi-likelihood"),
        (vr.VLT(method="Basic"), "steady-state", "Gentleman WC, Pepin P"),
        (vr.BayesianVLT(pairs="C1-C2", draws=20), "steady-state", "Markov chain Monte Carlo"),
        (vr.HeinleGraph(), "malangen", "Heinle D (1966)"),
        (vr.StageSurvivorship(vr.simulate.malangen(steps_per_day=4)), "malangen", "Miller CB"),
        (
            vr.MortalityShapes(vr.simulate.georges_bank(), shapes=["constant", "linear"]),
            "georges-bank",
            "Neuheimer AB",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_estimator_reports(estimator, scenario, cited, tmp_path):
    page = written(estimator.fit(vr.simulate.scenario(scenario).simulate(seed=1)), tmp_path)
    assert cited in page
    assert "<figure>" in page.partition('id="plots"')[2].partition("</section>")[0]


def test_the_command_line_writes_it_but_never_over_another_file(run, tmp_path):
    SURVEY.to_csv(source := tmp_path / "survey.csv")
    before, page = source.read_bytes(), tmp_path / "out.html"
    assert run("fit", source, "--report", source)[0] == 2
    assert run("fit", source, "--report", page, "--output", page)[0] == 2
    assert run("validate", "--scenario", "example", "--report", page)[0] == 2
    assert (source.read_bytes(), page.exists()) == (before, False)
    assert run("fit", source, "--method", "compare", "--report", page)[0] == 0
    assert "label these rates “NLR”" in page.read_text("utf-8")
    assert run("validate", source, "--replicates", 2, "--report", page)[0] == 0
    assert "on a survey like yours" in page.read_text("utf-8")


def test_in_a_browser_it_is_whole_and_users_text_stays_text(tmp_path):
    browser = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if browser is None:
        pytest.skip("no Chromium or Chrome is on the PATH")
    data = SURVEY.data.assign(**{"<b>site": np.where(SURVEY.data["lat"] > 71, HOSTILE, "south")})
    path = tmp_path / "report.html"
    vr.VLT("mortality ~ 1 | `<b>site`").fit(data).report(path)
    # Without the page's own ban on scripts, the probe can run, and so would anything unescaped.
    page, bans = re.subn(
        '<meta http-equiv="Content-Security-Policy"[^>]*>', PROBE, path.read_text("utf-8")
    )
    path.write_text(page, "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync window-size=900,700 dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    line = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    dom = subprocess.run(
        [*line, path.as_uri()], capture_output=True, check=True, timeout=120
    ).stdout
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom.decode())[1]))
    assert HOSTILE in seen["text"]
    assert "<b>site" in seen["text"]
    assert len(seen["widths"]) == 7
    assert min(seen["widths"]) > 500
    assert [bans, *(seen[k] for k in ("ran", "scripts", "fetched", "spills", "lost"))] == [
        1,
        0,
        1,
        0,
        False,
        0,
    ]


def test_the_validation_of_another_fit_is_refused(tmp_path):
    fit = vr.VLT(pairs="C1-C2").fit(SURVEY)
    own = fit.validate(2, seed=1)
    early = SURVEY.subset(SURVEY.data["year"] < 2010)
    for other in (vr.VLT(pairs="C1-C2", method="MA").fit(SURVEY), fit.estimator.fit(early)):
        with pytest.raises(vr.VitalRatesError, match="of another fit"):
            other.report(tmp_path / "report.html", validation=own)
    assert not list(tmp_path.iterdir())
    assert "like yours" in written(vr.compare(SURVEY, pairs="C1-C2"), tmp_path, validation=own)


@pytest.mark.parametrize("name", ["report.pdf", "report.DOCX", "report.csv"])
def test_a_page_is_not_written_under_another_formats_name(name, tmp_path):
    with pytest.raises(vr.VitalRatesError, match=r"Name it \.html"):
        vr.VLT().fit(SURVEY).report(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_the_methods_say_what_was_done_to_the_survey(tmp_path):
    data = SURVEY.data.rename(columns={"temperature": "T50"})
    data.loc[0, list(SURVEY.stages)], data.loc[1, "T50"] = np.nan, 0.5
    survey = vr.read_survey(data, columns={"temperature": "T50"})
    with pytest.warns(vr.VitalRatesWarning, match="extrapolated"):
        fit = vr.VLT().fit(survey.subset(survey.data.index < 500).pool("C1", "C2"))
    methods = written(fit, tmp_path).partition('id="methods"')[2]
    wanted = [
        "499 counted samples",
        "We kept 500 of 1,200",
        "C1, C2 were pooled",
        "taken from T50",
    ]
    assert [words for words in [*wanted, "are extrapolated"] if words not in methods] == []
