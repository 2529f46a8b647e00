"""The same call, with the same seed, gives the numbers of version 0.1.0 that were right."""

import pytest

from release.calls import CALLS, tables_of
from release.corrected import still_held
from release.frozen import assert_same_table, load

FROZEN = load("estimates")
#: These end a numerical search, whose last steps depend on the platform's rounding.
SEARCHES = ("sra", "adjusted", "NLR", "compare", "survivorship", "shapes", "spline", "validate")
#: The release's standard error moves by 2.3e-6 of itself with the order of the rows, by rounding.
ROUNDED_IN_RELEASE = {"adjusted-default": 3e-6}


@pytest.mark.parametrize("call", CALLS)
def test_the_numbers_are_the_releases(call):
    rtol = 1e-6 if any(word in call for word in SEARCHES) else 1e-8
    rtol = ROUNDED_IN_RELEASE.get(call, rtol)
    tables = tables_of(call, methods=FROZEN[call])
    for name, frozen in FROZEN[call].items():
        assert set(frozen) <= set(tables[name]), name
        assert_same_table(tables[name], still_held(call, frozen), rtol, name)
