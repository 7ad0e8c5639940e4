"""Which cases of a test an ordinary run has, and which only `pytest -m long`."""

import pytest

from tests.oracle import METHODS, STEPS

# An ordinary run has each method and each step rule, and a long one has all their pairs.
USUAL_STEPS = {
    "price": ["box", "breakpoint"],
    "resource": ["level"],
    "trajectory": ["box", "level", "line_search"],
}


def case(*values, long):
    return pytest.param(*values, marks=pytest.mark.long if long else ())


each_method_and_step = pytest.mark.parametrize(
    ("method", "step"),
    [
        case(method, step, long=step not in USUAL_STEPS[method])
        for method in METHODS
        for step in STEPS
    ],
)
# The resource directive has the same pinned blocks as the trajectory directive.
each_method = pytest.mark.parametrize(
    "method", [case(method, long=method == "resource") for method in METHODS]
)
