import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.expr.numeric_expr import LinearExpression

from pyomo_steep.modelling.extract import terms
from pyomo_steep.modelling.extract.extraction import Extractor, extract
from tests.modelling.answers import plants


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def constant(m, rng, depth):
    """Return a random expression without free variables; it is never zero."""
    if depth <= 0:
        number = int(rng.integers(1, 5))
        return pick(rng, number, number / 4, np.float64(number), m.p[number], m.f[number], m.rate)
    a, b = constant(m, rng, depth - 1), constant(m, rng, depth - 2)
    return pick(rng, a, a * b, a / b, -a, a**2, abs(a) + abs(b), pyo.exp(-abs(a) / 99))


def linear(m, rng, depth):
    if depth <= 0:
        return pick(rng, *m.x.values(), *m.named.values(), m.f[1])
    a, b, c = linear(m, rng, depth - 1), linear(m, rng, depth - 2), constant(m, rng, depth - 2)
    return pick(
        rng,
        lambda: a + b,
        lambda: a - b + c,
        lambda: -a,
        lambda: c * a,
        lambda: a * c,
        lambda: a / c,
        lambda: (a + m.x[0]) ** m.one,
        lambda: pyo.Expr_if(m.p[1] >= 2, a, b),
        lambda: sum(constant(m, rng, 0) * x for x in m.x.values()),
        lambda: LinearExpression(constant=2, linear_coefs=[3, m.p[2]], linear_vars=[m.x[1]] * 2),
    )()


def random_model(rng):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5))
    m.f = pyo.Var(range(1, 5), initialize=lambda m, i: i / 2)
    m.f.fix()
    m.p = pyo.Param(range(1, 5), initialize=lambda m, i: i, mutable=True)
    m.one = pyo.Param(initialize=1, mutable=True)
    m.rate = pyo.Expression(expr=m.p[1] * 3)
    m.named = pyo.Expression(pyo.Any)
    for name in range(3):
        m.named[name] = linear(m, rng, 2)
    m.rows = pyo.ConstraintList()
    for _ in range(8):
        a, b, c = m.x[0] + linear(m, rng, 3), linear(m, rng, 1), constant(m, rng, 1)
        m.rows.add(pick(rng, a <= b, a >= b, a == b, a <= c, c <= a, c == a, (-abs(c), a, m.p[3])))
    m.goal = pyo.Objective(expr=linear(m, rng, 4), sense=pick(rng, pyo.minimize, pyo.maximize))
    return m


def assert_describes(extraction, m, rng):
    """Compare with Pyomo's evaluation of the expressions at random points."""
    program = extraction.program
    assert extraction.constraints == list(m.component_data_objects(pyo.Constraint, active=True))
    assert program.sense == m.goal.sense
    assert program.matrix.has_canonical_format and program.matrix.data.all()
    for _ in range(2):
        for variable in m.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(rng.normal())
        x = np.array([variable.value for variable in extraction.variables])
        assert program.objective(x) == pytest.approx(pyo.value(m.goal), rel=1e-9, abs=1e-9)
        rows = zip(program.matrix @ x, program.row_lower, program.row_upper, strict=True)
        for row, (level, lower, upper) in zip(extraction.constraints, rows, strict=True):
            found, expected = (level - lower, upper - level), (row.lslack(), row.uslack())
            assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_random_expressions_are_extracted_right_before_and_after_changes(seed, monkeypatch):
    monkeypatch.setattr(terms, "BATCH", 7 if seed % 2 else 8192)
    rng = np.random.default_rng(seed)
    m, extractor = random_model(rng), Extractor()
    changes = [
        lambda: None,
        lambda: m.p.store_values({i: rng.uniform(0.5, 3) for i in m.p}),
        lambda: m.f[int(rng.integers(1, 5))].fix(rng.uniform(1, 2)),
        lambda: m.x[1].fix(2.5),
        lambda: m.rate.set_value(m.f[2] + 1),
        lambda: m.x[1].unfix(),
        lambda: m.named[0].set_value(m.x[3] * 7 + m.p[2]),
        lambda: m.rows[2].set_value(m.x[4] >= m.p[4]),
        lambda: m.rows[3].deactivate(),
        lambda: m.goal.set_value(linear(m, rng, 3)),
    ]
    for change in changes:
        change()
        assert_describes(extractor.extract(m), m, rng)


def test_new_numbers_need_no_new_walk_and_leave_the_matrix(monkeypatch):
    m, extractor = plants(), Extractor()
    before = extractor.extract(m)
    monkeypatch.setattr(terms._Walk, "run", lambda *_: pytest.fail("walked again"))
    m.available = 9
    m.plant["north"].make.fix(2)
    m.plant["west"].make.setub(3)
    after = extractor.extract(m)
    assert after.variables is before.variables
    assert (after.program.matrix != before.program.matrix).nnz == 0
    assert (before.program.row_upper[0], after.program.row_upper[0]) == (14, 9)
    assert after.program.col_lower[0] == after.program.col_upper[0] == 2
    assert after.program.col_upper[4] == 3


def test_a_factor_that_is_unfixed_trades_places_with_one_that_is_fixed():
    m, extractor = pyo.ConcreteModel(), Extractor()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.row = pyo.Constraint(expr=m.x * m.y <= 6)
    for fixed, free, factor in ((m.x, m.y, 2), (m.y, m.x, 3)):
        fixed.fix(factor)
        free.unfix()
        extraction = extractor.extract(m)
        row = zip(extraction.variables, extraction.program.matrix.toarray()[0], strict=True)
        assert {v.name: a for v, a in row if a} == {free.name: factor}
    m.y.unfix()
    with pytest.raises(ValueError, match="'row' is nonlinear"):
        extractor.extract(m)


def test_a_long_recursion_of_named_expressions_is_walked_once():
    m, periods = pyo.ConcreteModel(), 1500
    m.paid = pyo.Var(range(periods))
    m.wealth = pyo.Expression(range(periods))
    for t in range(periods):
        m.wealth[t] = m.paid[t] + (m.wealth[t - 1] + 0.001 * m.wealth[t - 1] if t else 0)
    m.goal = pyo.Objective(expr=m.wealth[periods - 1])
    assert extract(m).program.cost == pytest.approx(1.001 ** np.arange(periods)[::-1])


def test_a_sum_does_not_take_the_terms_of_a_longer_one():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    short = m.x[0] + m.x[1]
    m.short, m.long = pyo.Constraint(expr=short <= 1), pyo.Constraint(expr=short + m.x[2] <= 1)
    assert extract(m).program.matrix.toarray().tolist() == [[1, 1, 0], [1, 1, 1]]


def test_references_count_once_and_inactive_blocks_not_at_all():
    m = plants()
    m.markets = pyo.Reference(m.plant[:].market)
    m.sales = pyo.Reference(m.plant[:].sell)
    m.again = pyo.Reference(m.plant[:])
    assert extract(m).program.matrix.shape == (7, 6)
    m.del_component(m.markets)
    m.plant["west"].deactivate()
    assert extract(m).program.matrix.shape == (5, 6)


def test_matrix_rows_and_trivial_rows():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.matrix = MatrixConstraint([2.0, 3.0], [0, 1], [0, 2], [1.0], [None], list(m.x.values()))
    m.never = pyo.Constraint(rule=lambda m: pyo.Constraint.Infeasible)
    program = extract(m).program
    assert program.matrix.toarray().tolist() == [[2, 3], [0, 0]]
    assert program.row_lower[0] == 1 and program.row_upper[1] < 0


def test_far_bounds_are_none_and_rows_without_bounds_are_left_out():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-1e30, 1e20))
    m.y = pyo.Var(within=pyo.UnitInterval, bounds=(-5, 0.5))
    m.cap = pyo.Param(initialize=float("inf"), mutable=True)
    m.open = pyo.Constraint(expr=m.x <= m.cap)
    m.open_too = pyo.Constraint(expr=m.x <= m.y + m.cap)
    m.half = pyo.Constraint(expr=(1, m.x + m.y, 1e25))
    extraction = extract(m)
    assert extraction.constraints == [m.half]
    assert extraction.program.row_upper.tolist() == [np.inf]
    assert extraction.program.col_lower.tolist() == [-np.inf, 0]
    assert extraction.program.col_upper.tolist() == [np.inf, 0.5]


def test_integers_are_marked_when_allowed():
    m = plants()
    m.plant["south"].make.domain = pyo.Binary
    extraction = extract(m)
    assert np.flatnonzero(extraction.integer).tolist() == [2]
    assert extraction.program.col_upper[2] == 1
