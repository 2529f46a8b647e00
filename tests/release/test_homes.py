"""Whatever a pickle of version 0.1.0 can name leads to its successor."""

import inspect
import io
import pickle

import pytest

import vitalrates as vr
from release import names
from release.frozen import load, unpack
from vitalrates import _released

HOMES = load("homes")
#: By module, the classes that lived only during a call: nothing that a user got held one.
NEVER_STORED = {
    "estimators.adjusted_fitter": "AdjustedFitter",
    "estimators.adjusted_model": "Corrections Hauls Adjusted Replicates _Mean",
    "estimators.base": "Fitter",
    "estimators.basic": "BasicRate",
    "estimators.bayes": "_BayesianFitter",
    "estimators.bayes_model": "Priors Posterior",
    "estimators.covariates": "_Regression _Refit",
    "estimators.means": "_Refit",
    "estimators.passage_world": "PassageWorld",
    "estimators.ratio_regression": "_Search _Refit",
    "estimators.regression_inputs": "Inputs",
    "estimators.regression_result": "Fitted",
    "estimators.series_misfit": "Misfit",
    "estimators.shape_fit": "_Candidate _Fit",
    "estimators.sra_fitter": "_Replicates _Rows SRAFitter",
    "estimators.survivorship": "_Found",
    "estimators.vlt_fitter": "_Shifted VLTFitter",
    "gam.criteria": "Curve _Traces",
    "gam.design": "Rows",
    "gam.fitting": "Fit _Refit _Totals",
    "gam.pygam_engine": "_Refit",
    "gam.system": "Solution",
    "simulate.population": "Rates Rules Population",
    "simulate.stepping": "Plan Stepper",
    "simulate.timeline": "Passage",
    "simulate.trials": "_World",
    "simulate.world": "World",
    "survey.join": "Joined",
    "validation.calibration": "_Stage Population Calibration",
    "validation.setting": "Setting Warming",
}
TRANSIENT = {
    f"vitalrates.{module}.{name}"
    for module, classes in NEVER_STORED.items()
    for name in classes.split()
}


class Noting(pickle.Unpickler):
    """Notes the name of each class and function that a pickle asks for."""

    def __init__(self, content):
        super().__init__(io.BytesIO(content))
        self.asked = set()

    def find_class(self, module, name):
        self.asked.add(f"{module}.{name}")
        return super().find_class(module, name)


@pytest.mark.parametrize("path", [path for path in HOMES["classes"] if path not in TRANSIENT])
def test_a_class_that_could_be_pickled_has_a_successor(path):
    kind = names.look_up(path)
    old = path.removeprefix("vitalrates.")
    assert inspect.isclass(kind)
    assert kind.__name__ == _released.MOVED_NAMES.get(old, old).rpartition(".")[2]


def test_no_stored_file_holds_a_class_that_is_called_transient():
    pytest.importorskip("pandas", minversion=load("pickles")["libraries"]["pandas"].split(".")[0])
    asked = set()
    for content in (unpack("pickles") | unpack("odd")).values():
        unpickler = Noting(content)
        unpickler.load()
        asked |= unpickler.asked
    assert "vitalrates.estimators.cells.Estimate" in asked
    assert asked & TRANSIENT == set()
    assert TRANSIENT - set(HOMES["classes"]) == set()


@pytest.mark.parametrize(("home", "public"), HOMES["functions"].items())
def test_a_public_function_is_found_where_it_was_defined(home, public):
    assert names.look_up(home) is names.look_up(public)


def test_an_old_module_is_an_attribute_of_its_package():
    assert vr.estimators.shape_fit.MortalityShapes is vr.MortalityShapes
