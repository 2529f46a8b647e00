"""Simulated populations whose true rates are known, and surveys of them."""

from vitalrates.simulate.catalogue import scenario, scenarios
from vitalrates.simulate.designs import DriftSurvey, Experiment
from vitalrates.simulate.ibm import IBM
from vitalrates.simulate.norwegian import kvile
from vitalrates.simulate.ocean import Ocean
from vitalrates.simulate.sampling import Sampling
from vitalrates.simulate.tracks import read_tracks

__all__ = [
    "IBM",
    "DriftSurvey",
    "Experiment",
    "Ocean",
    "Sampling",
    "kvile",
    "read_tracks",
    "scenario",
    "scenarios",
]
