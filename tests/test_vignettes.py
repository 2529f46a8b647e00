"""Each vignette runs, and shows the output and the figures that it gives."""

import re

import pytest
from run_vignettes import VIGNETTES, steps

NUMBER = re.compile(r"[-+]?\d[\d,]*\.?\d*")


def numbers(text):
    return [float(found.replace(",", "")) for found in NUMBER.findall(text)]


def test_there_are_eight():
    assert len(VIGNETTES) == 8


@pytest.mark.parametrize("page", VIGNETTES, ids=lambda page: page.stem)
def test_a_vignette_is_up_to_date(page):
    for step in steps(page):
        assert NUMBER.sub("0", step.printed).split() == NUMBER.sub("0", step.shown).split()
        # An evolving population magnifies the last digit, which differs between processors.
        close = (
            {"rel": 0.5, "abs": 0.03} if "diapause" in page.name else {"rel": 0.03, "abs": 0.002}
        )
        assert numbers(step.printed) == pytest.approx(numbers(step.shown), **close)
        assert len(step.figures) == len(step.pictures)
        assert all(picture.exists() for picture in step.pictures)
