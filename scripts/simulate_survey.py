"""Write the bundled simulated survey and its true rates: python scripts/simulate_survey.py."""

from pathlib import Path

import vitalrates as vr

survey = vr.simulate.scenario("example").simulate(seed=1)
assert survey.truth is not None
folder = Path(__file__).parent.parent / "datasets"
table = survey.data.round({"temperature": 2} | dict.fromkeys(survey.stages, 1))
table.to_csv(folder / "simulated_survey.csv", index=False)
survey.truth.round(5).to_csv(folder / "simulated_truth.csv", index=False)
