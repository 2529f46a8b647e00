"""The examples in the README and the docs run, and their links lead somewhere."""

import re
from pathlib import Path

import pytest
from run_vignettes import VIGNETTES

import vitalrates as vr

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for name, content in re.findall(r"^`(\S+)`:\n```csv\n(.*?)```", text, re.DOTALL | re.MULTILINE):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(content, "utf-8")
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(code, page.name, "exec"), names)
    assert len(names) > 2


@pytest.mark.parametrize("page", [*PAGES, *VIGNETTES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_readmes_commands_lead_to_a_report(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vr.datasets.simulated_survey().to_csv("survey.csv")
    lines = re.findall(r"^vitalrates ([^#\n]*)", PAGES[0].read_text("utf-8"), re.MULTILINE)
    assert [run(*line.split())[0] for line in lines] == [0, 0, 0]
    assert "simulated surveys" in Path("report.html").read_text("utf-8")


def test_the_citation_is_of_this_version():
    assert f"\nversion: {vr.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
