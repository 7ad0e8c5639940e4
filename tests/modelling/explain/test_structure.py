import re

import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from examples import expansion, hydro, plants
from tests.display.models import builder, company, solved, store, warehouse


def advice(m):
    return " ".join(steep.structure(m).advice)


def test_divisions_are_counted():
    structure = steep.structure(company())
    assert (structure.kind, structure.blocks, structure.method) == ("divisions", 2, "price")
    assert structure.parts == [("plant[north]", 1, 1, 2, 1), ("plant[south]", 1, 1, 2, 1)]
    assert structure.linking == [("budget", 1, 2, "budget")]
    assert structure.shared == []
    assert list(pd.DataFrame(structure.parts).variables) == [1, 1]


def test_couplings_are_grouped_by_component():
    assert steep.structure(store()).linking == [("week[*].balance", 2, 2, "week[1].balance")]
    structure = steep.structure(builder())
    assert structure.shared == [("size", 2, 2, "size[a]")]
    for text in (str(structure), structure._repr_html_()):
        assert "2 shared variables" in text
        assert "size[a]" in text


def scenarios():
    """Each scenario has its own copy of the first decision, tied to the first scenario's."""
    m = pyo.ConcreteModel()
    m.case = pyo.Block(range(5))
    for k, case in m.case.items():
        case.size, case.short = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, None))
        case.meet = pyo.Constraint(expr=case.size + case.short >= k)
    m.tie = pyo.Constraint(range(1, 5), rule=lambda m, k: m.case[k].size == m.case[0].size)
    m.cost = pyo.Objective(expr=sum(m.case[:].size) + 3 * sum(m.case[:].short))
    steep.divisions(m.case)
    return m


def test_tied_copies_count_as_one_shared_variable():
    structure = steep.structure(scenarios())
    assert structure.linking == []
    assert [coupling[:3] for coupling in structure.shared] == [("case[*].size", 1, 5)]
    assert "4 copies" in str(structure)


@pytest.mark.parametrize("build", [company, store, builder, scenarios, lambda: warehouse(9, 2, 3)])
def test_it_foretells_the_solve(build):
    m = build()
    structure, report = steep.structure(m), solved(m)
    for field in ("method", "blocks", "width"):
        assert getattr(structure, field) == getattr(report, field)


@pytest.mark.parametrize(
    ("example", "method"), [(plants, "price"), (expansion, "resource"), (hydro, "trajectory")]
)
def test_the_examples_need_no_advice(example, method):
    structure = steep.structure(example.build(4))
    assert structure.method == method
    assert "nothing to change" in structure.advice[0]


def test_the_size_that_is_advised_does_what_it_promises():
    m = warehouse(240, 2)
    pattern = r"by=m\.hours, size=(\d+)\): that gives (\d+) stages of width (\d+)"
    size, count, width = map(int, re.search(pattern, advice(m)).groups())
    steep.stages(m, by=m.hours, size=size)
    after = steep.structure(m)
    assert (after.blocks, after.width) == (count, width)
    assert "size=" not in advice(m)


def test_too_few_stages_get_a_smaller_size():
    assert "Try size=24." in advice(warehouse(192, 1, size=96))
    assert "only one stage" in advice(warehouse(10, 1, size=96))


def test_the_component_that_makes_the_state_wide_is_named():
    m = warehouse(6, 100)
    assert "stock causes 200 of them" in advice(m)


def test_width_is_blamed_on_what_one_stage_touches_not_on_the_total():
    m = warehouse(40, 1)
    m.limit = pyo.Var(range(5))
    m.within = pyo.Constraint(range(5), m.hours, rule=lambda m, k, t: m.make["i0", t] <= m.limit[k])
    steep.stages(m, by=lambda v: None if v.parent_component() is m.limit else v.index()[1])
    assert steep.structure(m).causes == [
        ("limit", "shared variable", 5),
        ("stock", "handed-on variable", 2),
    ]


def test_a_poor_tag_is_compared_with_detection():
    m = plants.build(40)
    steep.stages(m, by=lambda v: v.index()[-1])
    count, width = re.search(r"(\d+) divisions of width (\d+)", advice(m)).groups()
    assert int(count) >= 4
    assert int(width) == len(m.resource)


def test_unbalanced_parts_are_named():
    m = warehouse(5, 12)
    steep.divisions(m, by=lambda v: v.index()[0] if v.index()[0] in ("i0", "i1", "i2") else "rest")
    assert "rest holds 75%" in advice(m)


def test_a_variable_that_serves_one_part_joins_it_and_empty_parts_are_named():
    m = company()
    m.spare = pyo.Var(bounds=(0, 1))
    m.plant["north"].extra = pyo.Constraint(expr=m.spare <= m.plant["north"].output)
    m.idle = pyo.Block()
    steep.divisions([*m.plant.values(), m.idle])
    assert "serve one part have joined it: spare" in str(steep.structure(m))
    assert not steep.structure(m).shared
    assert "no free variable in idle" in advice(m)


def test_integers_are_counted_and_left_alone():
    m = company()
    m.plant["north"].output.domain = pyo.NonNegativeIntegers
    assert steep.structure(m).blocks == 2
    assert [c.example for c in steep.structure(m).shared] == ["plant[north].output"]
    assert m.plant["north"].output.is_integer()
    assert m.plant["north"].output.value is None


def test_a_model_without_structure_is_told_how_to_tag():
    m = pyo.ConcreteModel()
    assert "no variables" in advice(m)
    m.x = pyo.Var(range(3), bounds=(0, 1))
    m.row = pyo.Constraint(expr=sum(m.x.values()) >= 1)
    assert "one block" in str(steep.structure(m))
    assert "steep.divisions(" in advice(m)
