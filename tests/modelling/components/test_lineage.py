"""Names and nesting, up to depths at which Pyomo's own recursion fails."""

import pyomo.environ as pyo
import pytest
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pytest import approx

import pyomo_steep as steep
from pyomo_steep.modelling.components.lineage import Lineage, full_name
from tests.modelling.answers import solve_and_check

DEPTH = 1200


def test_names_are_pyomos_own():
    m = pyo.ConcreteModel("plan")
    m.site = pyo.Block([("a b", 1), ("1", 2.5), ("x.y", None)])
    for site in m.site.values():
        site.add_component("odd, name", inner := pyo.Block())
        inner.x, inner.y = pyo.Var(["it's", 3]), pyo.Var()
        inner.cap = pyo.Constraint(expr=inner.y <= 1)
    m.z = pyo.VarList()
    members = [m, *m.component_data_objects((pyo.Block, pyo.Var, pyo.Constraint))]
    m.rows = MatrixConstraint([1.0], [0], [0, 1], [0], [1], [m.z.add()])
    members += [m.rows[0], m.z[1]]
    expected = [member.name for member in members]
    assert list(map(full_name, members)) == expected
    assert list(map(Lineage(members).name, range(len(members)))) == expected
    assert [full_name(c) for c in m.component_objects()] == [c.name for c in m.component_objects()]


@pytest.fixture(scope="module")
def nested():
    """Four periods at the bottom of a deep nest, and a variable at every hundredth level."""
    m = block = pyo.ConcreteModel()
    costs = []
    for level in range(DEPTH):
        block.inner = pyo.Block([0]) if level % 2 else pyo.Block()
        block = block.inner[0] if level % 2 else block.inner
        if level % 100 == 0:
            block.fee = pyo.Var(bounds=(1, 2))
            costs.append(block.fee)
    block.period = pyo.Block(range(4))
    for t, period in block.period.items():
        period.x = pyo.Var(bounds=(0, 5))
        period.ramp = pyo.Constraint(expr=period.x >= 1 + (block.period[t - 1].x if t else 0))
        costs.append(period.x)
    m.cost = pyo.Objective(expr=sum(costs))
    return m, block


@pytest.mark.parametrize("tag", ["blocks", "set", "function"])
def test_deep_blocks_are_tagged_solved_and_reported(nested, tag):
    m, bottom = nested
    if tag == "blocks":
        steep.stages(bottom.period)
    else:
        by = range(1, 4) if tag == "set" else lambda variable: variable.parent_block().index()
        steep.stages(m, by=by)
    report = solve_and_check(m, symbolic_solver_labels=True, suffixes=["slack"])
    assert report.objective == approx(12 + 1 + 2 + 3 + 4)
    assert report.trajectory[-1].state == "inner.inner[0]." * (DEPTH // 2) + "period[2].x"
    assert "optimal" in str(report) and steep.structure(m).blocks == report.blocks >= 3


@pytest.mark.parametrize(
    ("relation", "message"),
    [
        (lambda x: x >= 9, r"cannot all hold.*inner\[0\]\.bad'"),
        (lambda x: x * x <= 9, r"inner\[0\]\.bad' is nonlinear.*period\[0\]\.x"),
        (lambda x: 1e16 * x <= 9, r"inner\[0\]\.bad' gives.*period\[0\]\.x"),
    ],
)
def test_errors_name_deep_components(nested, relation, message):
    m, bottom = nested
    bottom.bad = pyo.Constraint(expr=relation(bottom.period[0].x))
    with pytest.raises(Exception, match=message):
        pyo.SolverFactory("steep_ascent").solve(m)
    bottom.del_component("bad")
