"""The library works as it is installed: outside the checkout, and without its extras."""

import subprocess
import sys
import venv
from pathlib import Path

import pytest

import vitalrates as vr

ROOT = Path(__file__).resolve().parents[1]
HEAVY = "arviz joblib matplotlib numba openpyxl patsy pygam scipy statsmodels xarray"


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_loads_no_heavy_package():
    loaded = output(sys.executable, "-c", "import sys, vitalrates; print(*sys.modules)").split()
    assert "pandas" in loaded
    assert not set(HEAVY.split()) & set(loaded)


@pytest.mark.parametrize(
    ("absent", "line", "call"),
    [
        ("arviz", '"arviz', lambda s: vr.VLT().fit(s, n_boot=200).to_arviz()),
        ("pygam", '"pygam', lambda s: vr.SRA(engine="pygam").fit(s)),
        ("numba", '.*"numba', lambda s: vr.simulate.LifeHistory().run(1)),
        (
            "xarray",
            '.*"xarray',
            lambda s: vr.simulate.read_tracks(ROOT / "tests/tracks/opendrift.nc"),
        ),
    ],
)
def test_a_missing_extra_names_its_install_line(absent, line, call, monkeypatch):
    monkeypatch.setitem(sys.modules, absent, None)
    with pytest.raises(vr.VitalRatesError, match=f"needs the package {absent}.*pip install {line}"):
        call(vr.datasets.simulated_survey())


@pytest.mark.slow
@pytest.mark.parametrize("form", ["wheel", "sdist", "git"])
def test_a_fresh_install_runs_the_demo_and_the_command_line(form, tmp_path):
    source = f"git+{ROOT.as_uri()}"
    if form != "git":
        output(sys.executable, "-m", "build", f"--{form}", "--outdir", tmp_path / "dist", ROOT)
        (source,) = (tmp_path / "dist").iterdir()
    venv.create(tmp_path / "venv", with_pip=True)
    programs = tmp_path / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    output(programs / "pip", "install", source)

    def command(line):
        return output(programs / "vitalrates", *line.split(), cwd=tmp_path)

    assert "truth" in command("fit --example --method sra --boot 1000 --seed 1")
    command("simulate example --seed 1 --output survey.csv")
    command("validate survey.csv --method adjusted --replicates 2 --report report.html")
    assert "data:image/png" in (tmp_path / "report.html").read_text("utf-8")
    assert list((tmp_path / "venv").rglob("vitalrates/py.typed"))
    for line in ("fit --example --method bayes", "simulate life-history --output run.nc"):
        with pytest.raises(AssertionError, match='Install it with: pip install "'):
            command(line)
