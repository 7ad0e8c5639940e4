"""What the final check excuses as rounding."""

import numpy as np
import pytest

from pyomo_steep.program.check import CHECK_TOLERANCE, primal_residual
from tests import oracle


@pytest.mark.parametrize(("violation", "passes"), [(1e-9, True), (2e-6, False)])
def test_large_terms_do_not_hide_a_violation_that_a_user_would_see(violation, passes):
    program = oracle.program_of([0, 0], [(0, [1, -1], 0)], [(0, oracle.INF)] * 2)
    x = np.array([2e5 + violation, 2e5])
    assert (primal_residual(program, x) <= CHECK_TOLERANCE) == passes
