import logging
from io import StringIO
from math import inf, nan

import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Arc, Port

from pyomo_steep.modelling.extract import limits
from tests.modelling.answers import plants, solve_and_check


def row(rule):
    return lambda m: m.add_component("bad", pyo.Constraint(expr=rule(m)))


def goal(rule):
    return lambda m: m.profit.set_value(rule(m))


def disjunction(m):
    m.either = Disjunct([1, 2])
    m.choice = Disjunction(expr=[m.either[1], m.either[2]])


def logic(m):
    m.truth = pyo.BooleanVar()
    m.bad = pyo.LogicalConstraint(expr=~m.truth)


def arc(m):
    m.a, m.b = Port(initialize={"flow": m.x}), Port(initialize={"flow": m.y})
    m.bad = Arc(source=m.a, destination=m.b)


CASES = {
    "listed domain": (lambda m: setattr(m.x, "domain", [1, 2.5, 7]), "'x' has the domain"),
    "product": (row(lambda m: m.x * m.y <= 1), r"'bad' is nonlinear: x\*y"),
    "function": (row(lambda m: m.x + 2 * pyo.sin(m.y) <= 1), "'bad' is nonlinear"),
    "quotient": (row(lambda m: 1 / m.y <= 1), "'bad' is nonlinear"),
    "square": (goal(lambda m: m.x**2), "Objective 'profit' is nonlinear"),
    "sos": (lambda m: m.add_component("bad", pyo.SOSConstraint(var=m.z, sos=1)), "SOS.*'bad'"),
    "disjunct": (disjunction, r"Disjunct 'either\[1\]'.*gdp.bigm"),
    "logic": (logic, "LogicalConstraint 'bad'"),
    "arc": (arc, "Arc 'bad'.*expand_arcs"),
    "nan coefficient": (row(lambda m: nan * m.x + m.y <= 1), "'bad' gives 'x'.*nan"),
    "inf coefficient": (row(lambda m: m.y + inf * m.x <= 1), "'bad' gives 'x'.*inf"),
    "nan cost": (goal(lambda m: nan * m.x + m.y), "'profit' gives 'x'.*nan"),
    "huge coefficient": (row(lambda m: 1e15 * m.x <= 1), r"'bad' gives 'x'.*1e\+15"),
    "huge int": (row(lambda m: 10**400 * m.x <= 1), "'bad'"),
    "huge cost": (goal(lambda m: 1e20 * m.x), r"'profit' gives 'x'.*1e\+20"),
    "nan constant": (row(lambda m: m.x + nan <= m.y), "'bad' has a constant"),
    "inf constant": (goal(lambda m: m.x + inf), "'profit' has an infinite constant"),
    "nan bound": (row(lambda m: m.x <= nan), "'bad' has a bound"),
    "inf bound": (row(lambda m: m.x >= 1e30), "'bad' has the lower bound"),
    "nan variable bound": (lambda m: m.x.setub(nan), "'x' has a bound"),
    "inf variable bound": (lambda m: m.x.setlb(inf), "'x' has the lower bound"),
    "zero divisor": (row(lambda m: m.x / m.zero <= 1), "'bad'"),
    "unset coefficient": (row(lambda m: m.unset * m.x <= 1), "'bad' uses the Param 'unset'"),
    "unset bound": (row(lambda m: m.x <= 2 * m.unset), "'bad' uses the Param 'unset'"),
    "unset variable bound": (lambda m: m.x.setub(m.unset), "'x' uses the Param 'unset'"),
    "unset cost": (goal(lambda m: m.unset * m.x), "'profit' uses the Param 'unset'"),
    "unset Expression": (row(lambda m: m.x + m.blank <= 1), "'bad'"),
    "fixed at nothing": (lambda m: m.x.fix(), "fixed variable 'x' has no value"),
    "variable range": (row(lambda m: pyo.inequality(m.y, m.x, 3)), "'bad' is a Ranged"),
    "objectives": (lambda m: m.add_component("bad", pyo.Objective(expr=m.x)), "'profit', 'bad'"),
}


def extended():
    m = plants()
    m.x, m.y, m.z = pyo.Var(), pyo.Var(), pyo.Var([1, 2], bounds=(0, 1))
    m.unset = pyo.Param(mutable=True)
    m.zero = pyo.Param(mutable=True, initialize=0)
    m.blank = pyo.Expression()
    m.use = pyo.Constraint(expr=m.x + m.y <= 1)
    return m


@pytest.mark.parametrize("case", CASES)
def test_a_refusal_names_the_component_and_leaves_the_model(case):
    spoil, message = CASES[case]
    m = extended()
    spoil(m)
    m.dual[m.budget] = 7
    m.y.value = 3
    solver = pyo.SolverFactory("steep_ascent")
    with pytest.raises(IncompatibleModelError, match=message) as caught:
        solver.solve(m)
    assert isinstance(caught.value, ValueError)
    assert (m.dual[m.budget], m.y.value, m.y.stale) == (7, 3, False)
    assert m.plant["north"].make.value is None and solver.report is None


def test_the_remedies_work():
    m = extended()
    m.x.domain = pyo.Binary
    m.x.fix(1)
    m.y.domain = pyo.Integers
    m.y.bounds = (-2, -2)
    m.bad = pyo.SOSConstraint(var=m.z, sos=1)
    m.bad.deactivate()
    solver = pyo.SolverFactory("steep_ascent")
    assert solver.solve(m).problem.lower_bound == pytest.approx(156)
    m.x.unfix()
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    solve_and_check(m, solver)


def test_sizes_past_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_COUNT", 10)
    with pytest.raises(ValueError, match="nonzeros; the limit is 10"):
        pyo.SolverFactory("steep_ascent").solve(plants())


def test_what_is_not_a_concrete_model():
    solver = pyo.SolverFactory("steep_ascent")
    with pytest.raises(ValueError, match="create_instance"):
        solver.solve(pyo.AbstractModel())
    for other in (kernel.block(), "plan.mps", plants().plant):
        with pytest.raises(TypeError, match="Expected a model"):
            solver.solve(other)


@pytest.mark.parametrize(("small", "warned"), [(1e-10, True), (1e-2, False)])
def test_a_hopeless_range_is_named_in_a_warning(small, warned):
    m = extended()
    m.wide = pyo.Constraint(expr=1e6 * m.z[1] + small * m.z[2] <= 1e7)
    with LoggingIntercept(warnings := StringIO(), "pyomo", logging.WARNING):
        pyo.SolverFactory("steep_ascent").solve(m, load_solutions=False, tee=(log := StringIO()))
    assert ("'wide' span" in warnings.getvalue()) == ("'wide'" in log.getvalue()) == warned
