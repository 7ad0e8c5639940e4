"""Untagged models are split in their own terms, and solve to HiGHS's answer."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import LinearExpression

import pyomo_steep as steep
from examples import hydro, plants
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.hints import detect_parts
from pyomo_steep.program.partition import SHARED
from tests import corpus, oracle

SITES = ["york", "bath", "ely", "hull", "rye", "wells"]


def detected(model):
    return detect_parts(model, extract(model))


def fill(block, rng):
    block.x = pyo.Var(range(40), bounds=(0, 1))
    block.c = pyo.Constraint(
        range(60), rule=lambda b, _: sum(b.x[j] for j in rng.choice(40, 8, replace=False)) <= 3
    )


def test_blocks_name_the_divisions_at_whatever_depth():
    m, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    m.company = pyo.Block()
    m.company.site = pyo.Block(SITES, rule=lambda block, _: fill(block, rng))
    m.budget = pyo.Constraint(expr=sum(b.x[0] for b in m.company.site.values()) <= 1)
    partition, labels, sentence = detected(m)
    assert partition.kind == "divisions"
    assert labels == [f"company.site[{site}]" for site in SITES]
    assert sentence == "Detected 6 divisions from the blocks of site, joined by 1 linking row."


def test_scenarios_tied_to_the_first_one_are_divisions():
    m, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    m.ties = pyo.ConstraintList()
    for site in SITES:
        m.add_component(site, pyo.Block(rule=lambda block: fill(block, rng)))
        for j in range(4) if site != "york" else ():
            m.ties.add(m.component(site).x[j] == m.york.x[j])
    partition, labels, _ = detected(m)
    assert (partition.kind, labels) == ("divisions", SITES)


def test_an_index_set_names_the_divisions_in_any_position():
    m, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    m.sites = pyo.Set(initialize=SITES)
    m.x = pyo.Var(range(40), m.sites, bounds=(0, 1))
    m.y = pyo.Var([(site, k) for site in SITES for k in "ab"], bounds=(0, 1))
    m.c = pyo.ConstraintList()
    for site in SITES:
        for k in "ab" * 30:
            m.c.add(sum(m.x[j, site] for j in rng.choice(40, 8, replace=False)) <= m.y[site, k])
    m.c.add(sum(m.y.values()) <= 3)
    partition, labels, _ = detected(m)
    assert labels == [f"sites[{site}]" for site in SITES]
    assert partition.col_part.tolist() == [*range(6)] * 40 + np.arange(6).repeat(2).tolist()


def test_hours_are_joined_into_stages_with_a_capacity_shared():
    m = pyo.ConcreteModel()
    m.hours, m.points = pyo.RangeSet(0, 999), pyo.RangeSet(0, 1000)
    m.capacity = pyo.Var()
    m.level = pyo.Var(m.points)
    m.flow = pyo.Var(["in", "out"], m.hours)
    m.store = pyo.Constraint(
        m.hours, rule=lambda m, t: m.level[t + 1] == m.level[t] + m.flow["in", t] - m.flow["out", t]
    )
    m.limit = pyo.Constraint(m.hours, rule=lambda m, t: m.flow["in", t] <= m.capacity)
    m.cycle = pyo.Constraint(expr=m.level[0] == m.level[1000])
    partition, labels, _ = detected(m)
    assert (partition.kind, partition.count) == ("stages", 6)
    assert labels[0].startswith("hours[0] to ") and labels[-1].endswith(" to hours[1000]")
    assert np.flatnonzero(partition.col_part == SHARED).tolist() == [0]


def anonymous(program):
    """Return a program as one flat Var and one ConstraintList, both shuffled."""
    rng = np.random.default_rng(0)
    program = program.select(rng.permutation(program.rows), rng.permutation(program.columns))
    m = pyo.ConcreteModel()
    bounds = list(zip(program.col_lower.tolist(), program.col_upper.tolist(), strict=True))
    m.v = pyo.Var(range(program.columns), bounds=lambda _, j: bounds[j])
    m.c = pyo.ConstraintList()
    rows, v = program.matrix.tolil(), list(m.v.values())
    for i, (columns, values) in enumerate(zip(rows.rows, rows.data, strict=True)):
        body = LinearExpression([a * v[j] for j, a in zip(columns, values, strict=True)])
        m.c.add((float(program.row_lower[i]), body, float(program.row_upper[i])))
    terms = (cost * x for cost, x in zip(program.cost.tolist(), v, strict=True))
    m.o = pyo.Objective(expr=pyo.quicksum(terms) + program.offset, sense=program.sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m, program


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: extract(plants.build(6)).program, id="plants"),
        pytest.param(lambda: extract(hydro.build(1)).program, id="hydro"),
        pytest.param(
            lambda: corpus.arrays(corpus.sample("storm", 8))[0],
            id="storm",
            marks=corpus.needs_corpus,
        ),
    ],
)
def test_anonymous_models_split_and_solve(make, capsys):
    m, program = anonymous(make())
    solver = pyo.SolverFactory("steep_ascent")
    pyo.assert_optimal_termination(solver.solve(m, tee=True))
    assert solver.report.blocks >= 4
    assert f"Detected {solver.report.blocks} " in capsys.readouterr().out
    # Feasible values and duals that agree on the objective prove it optimal.
    x, duals = [v.value for v in m.v.values()], [m.dual[c] for c in m.c.values()]
    oracle.assert_optimal(program, np.array(x), np.array(duals), pyo.value(m.o))
    assert "Detected" in str(steep.structure(m))
