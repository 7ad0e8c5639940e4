import pickle
from datetime import date

import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts
from tests.modelling.answers import METHODS, plants, solve_and_check, storage


def parts_of(m):
    return find_parts(m, extract(m))


def places(m):
    """Return each variable's part by its name; -1 is shared."""
    extraction = extract(m)
    col_part = find_parts(m, extraction).partition.col_part.tolist()
    return dict(zip((v.name for v in extraction.variables), col_part, strict=True))


def hour(variable):
    index = variable.index()
    return index[-1] if isinstance(index, tuple) else index


def by_blocks():
    return plants()


def by_set():
    steep.stages(m := storage(), by=m.hours, size=4)
    return m


def by_function():
    steep.stages(m := storage(), by=hour, size=4)
    return m


def by_closure():
    m = storage()
    steep.stages(m, by=lambda v: None if v is m.size else (hour(v) - 1) // 4)
    return m


def scaled(m):
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    return pyo.TransformationFactory("core.scale_model").create_using(m)


@pytest.mark.parametrize("build", [by_blocks, by_set, by_function, by_closure])
@pytest.mark.parametrize(
    "copy",
    [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m)), scaled],
    ids=["clone", "pickle", "scale_model"],
)
def test_tags_survive(build, copy):
    m = build()
    for rows in m.component_objects(pyo.Constraint):
        rows._rule = None  # Pyomo itself cannot pickle a model whose rules are lambdas.
    expected = parts_of(m).partition
    found = parts_of(copy(m))
    assert (found.source, found.partition.kind, found.partition.count) == ("tags", expected.kind, 3)
    assert found.partition.col_part.tolist() == expected.col_part.tolist()


@pytest.mark.parametrize("how", ["blocks", "set", "function"])
def test_tags_on_an_abstract_model(how):
    m = pyo.AbstractModel()
    m.names = pyo.Set()
    m.plant = pyo.Block(m.names, rule=lambda b, _: b.add_component("x", pyo.Var(bounds=(0, 2))))
    m.cap = pyo.Constraint(rule=lambda m: sum(m.plant[:].x) <= 3)
    m.goal = pyo.Objective(rule=lambda m: -sum(m.plant[:].x))
    if how == "blocks":
        steep.divisions(m.plant)
    else:
        steep.divisions(m, by=m.names if how == "set" else lambda v: v.parent_block().index())
    for names in (["a", "b"], ["c", "b", "a"]):
        instance = m.create_instance({None: {"names": {None: names}}})
        assert places(instance) == {f"plant[{name}].x": part for part, name in enumerate(names)}
        assert solve_and_check(instance).blocks == len(names)


def test_other_solvers_see_nothing(tmp_path):
    m = storage()
    m.write(str(tmp_path / "before.lp"))
    steep.stages(m, by=hour)
    m.write(str(tmp_path / "after.lp"))
    assert (tmp_path / "before.lp").read_text() == (tmp_path / "after.lp").read_text()


def test_blocks_nest_keep_their_order_and_a_new_tag_replaces_the_old():
    m = plants()
    west = m.plant["west"]
    west.yard = pyo.Block([1, 2])
    for yard in west.yard.values():
        yard.x = pyo.Var()
        yard.row = pyo.Constraint(expr=yard.x <= west.make)
    steep.divisions(west.yard)
    assert parts_of(m).labels == ["plant[west].yard[1]", "plant[west].yard[2]"]
    assert places(m)["plant[west].make"] == -1
    steep.stages(m.plant[name] for name in ("west", "north"))
    assert parts_of(m).partition.kind == "stages"
    found = places(m)
    assert found["plant[west].yard[2].x"] == 0
    assert [found[f"plant[{name}].sell"] for name in m.plant] == [1, -1, 0]
    steep.divisions(m.plant, size=2)
    assert parts_of(m).labels == ["plant[north] to plant[south]", "plant[west]"]


def test_a_tagged_model_inside_another_and_one_block_of_a_tagged_model():
    outer = pyo.ConcreteModel()
    outer.inner = plants()
    assert parts_of(outer).partition.count == 3
    assert parts_of(outer.inner.plant["north"]).source == "none"


def test_a_deleted_block_is_no_part():
    m = plants()
    m.extra = pyo.Block()
    steep.divisions([m.plant, m.extra])
    assert parts_of(m).partition.count == 4
    m.del_component(m.extra)
    assert solve_and_check(m).blocks == 3


def test_bad_tags_are_refused_and_the_old_tag_stays():
    m, other = plants(), plants()
    m.plant["west"].inner = pyo.Block()
    other.hours = pyo.RangeSet(3)
    for tag, message in [
        (lambda: steep.divisions([m.plant["north"], other.plant["west"]]), r"west\]' belongs to"),
        (lambda: steep.stages([m.plant, m.plant["west"].inner]), r"inner' lies inside 'plant\[w"),
        (lambda: steep.stages([m.plant["west"]] * 2), "tagged twice"),
        (lambda: steep.stages([m, other]), "not part of a model"),
        (lambda: steep.stages(m), "whole model"),
        (lambda: steep.stages([]), "no blocks"),
        (lambda: steep.stages(m.budget), "'budget'"),
        (lambda: steep.stages(m, by=other.hours), "'hours' belongs to another model"),
        (lambda: steep.stages(m, by=pyo.Reals), "not finite"),
        (lambda: steep.stages(m, by=m.available), "Set or a function"),
        (lambda: steep.stages(m, by="hours"), "Set or a function"),
        (lambda: steep.stages(m.plant, by=hour), "takes the model"),
        (lambda: steep.stages(m, by=hour, size=0), "size must be"),
        (lambda: steep.stages(m, by=hour, size=1.5), "size must be"),
        (lambda: steep.stages(m, by=lambda v: v.index()[1]), r"variable 'plant\[north\].make'"),
        (lambda: steep.stages(m, by=lambda v: []), "hashable"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            tag()
    assert (parts_of(m).partition.kind, parts_of(m).partition.count) == ("divisions", 3)


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (lambda t: 10 - t, ["7", "8", "9"]),
        (lambda t: date(2030, 4 - t, 1), ["2030-01-01", "2030-02-01", "2030-03-01"]),
        (lambda t: ["jan", "feb", "mar"][t - 1], ["jan", "feb", "mar"]),
    ],
)
def test_the_order_of_labels(label, expected):
    m = storage(3)
    steep.stages(m, by=lambda v: hour(v) and label(hour(v)))
    assert parts_of(m).labels == expected


def test_a_variable_added_after_tagging_is_labelled_too():
    m = by_function()
    m.spill = pyo.Var(m.hours)
    m.late = pyo.Constraint(expr=m.spill[9] <= 1)
    assert places(m)["spill[9]"] == 2


@pytest.mark.parametrize("method", METHODS)
def test_cyclic_storage_and_a_capacity(method):
    m = by_set()
    found = places(m)
    assert found.pop("size") == -1
    assert all(part == (hour(m.find_component(name)) - 1) // 4 for name, part in found.items())
    assert parts_of(m).labels == ["1 to 4", "5 to 8", "9 to 12"]
    assert solve_and_check(m, method=method, absorb=False).blocks == 3


def attach(m, name, index, hour_of):
    """Add a variable that meets the level of one hour for each index; return the right parts."""
    variable = pyo.Var(*index)
    m.add_component(name, variable)
    rows = pyo.ConstraintList()
    m.add_component(f"{name}_rows", rows)
    for key in variable:
        rows.add(variable[key] <= m.level[hour_of(key)])
    return {variable[key].name: (hour_of(key) - 1) // 4 for key in variable}


def test_time_is_found_wherever_it_hides():
    m = by_set()
    hours = list(m.hours)
    m.pairs = pyo.Set(initialize=[("a", "b"), ("b", "c")])
    m.segments = pyo.Set(initialize=[(u, t, s) for u in m.units for t in hours for s in (1, 2, 3)])
    m.odd = pyo.Set(within=m.hours, initialize=hours[::2])
    m.ragged = pyo.Set(dimen=None, initialize=[5, (6, "a"), (11, "a", "b")])
    expected = {
        **attach(m, "first", [m.hours, m.units], lambda key: key[0]),
        **attach(m, "after_pair", [m.pairs, m.hours], lambda key: key[2]),
        **attach(m, "twice", [m.hours, m.hours], lambda key: key[1]),
        **attach(m, "segment", [m.segments], lambda key: key[1]),
        **attach(m, "subset", [m.odd], lambda key: key),
        **attach(m, "listed", [hours, hours], lambda key: key[0]),
        **attach(m, "named", [[f"h{t}" for t in hours]], lambda key: int(key[1:])),
        **attach(m, "reversed", [hours], lambda key: 13 - key),
        **attach(m, "period", [[1, 2, 3]], lambda key: 4 * key),
        **attach(m, "uneven", [m.ragged], lambda key: key[0] if type(key) is tuple else key),
    }
    m.alias = pyo.Reference(m.make[1, :])
    found = places(m)
    assert {name: found[name] for name in expected} == expected


def test_capacities_numbered_like_hours_are_shared_and_weekly_variables_are_not():
    m = by_set()
    m.capacity, m.built = pyo.Var([1, 2, 3]), pyo.Var([1, 2, 3])
    m.peak = pyo.Var([0, 1, 2])
    m.limit = pyo.Constraint(m.units, m.hours, rule=lambda m, u, t: m.make[u, t] <= m.capacity[u])
    m.total = pyo.Constraint(m.units, rule=lambda m, u: m.capacity[u] == m.built[u] + 1)
    m.top = pyo.Constraint(m.hours, rule=lambda m, t: m.level[t] <= m.peak[(t - 1) // 4])
    m.yearly = pyo.Constraint(expr=sum(m.peak.values()) + sum(m.make.values()) <= 99)
    found = places(m)
    assert {found[f"{name}[{u}]"] for name in ("capacity", "built") for u in m.units} == {-1}
    assert [found[f"peak[{week}]"] for week in m.peak] == [0, 1, 2]


def test_a_block_for_each_hour_and_a_block_for_each_type():
    m = by_set()
    m.at = pyo.Block(m.hours, rule=lambda b, t: b.add_component("x", pyo.Var([1, 2, 3])))
    m.kind = pyo.Block([1, 2], rule=lambda b, k: b.add_component("x", pyo.Var(range(1, 13))))
    m.rows = pyo.Constraint(
        m.hours,
        rule=lambda m, t: sum(m.at[t].x.values()) + m.kind[1].x[t] + m.kind[2].x[t] <= m.level[t],
    )
    found = places(m)
    for t in m.hours:
        assert found[f"at[{t}].x[3]"] == found[f"kind[2].x[{t}]"] == (t - 1) // 4


def test_a_set_that_indexes_nothing_is_matched_by_its_members():
    m = storage(3)  # as many hours as units, with the same names
    m.clock = pyo.Set(initialize=[1, 2, 3])
    steep.stages(m, by=m.clock)
    found = places(m)
    assert [found[f"make[2,{t}]"] for t in m.clock] == [0, 1, 2]


def test_a_flow_between_two_divisions_belongs_to_one_of_them():
    m = pyo.ConcreteModel()
    m.towns = pyo.Set(initialize="abcd")
    m.make, m.ship = pyo.Var(m.towns), pyo.Var(m.towns, m.towns)
    m.spare = pyo.Var(["first", "last"])
    m.balance = pyo.Constraint(
        m.towns, rule=lambda m, t: m.make[t] + sum(m.ship[:, t]) - sum(m.ship[t, :]) == 1
    )
    m.first = pyo.Constraint(expr=m.make["a"] <= m.spare["first"])
    m.last = pyo.Constraint(expr=m.make["d"] <= m.spare["last"])
    m.all_spares = pyo.Constraint(expr=sum(m.spare.values()) + sum(m.make.values()) <= 9)
    steep.divisions(m, by=m.towns)
    found = places(m)
    assert found["ship[b,d]"] in (1, 3)
    assert (found["spare[first]"], found["spare[last]"]) == (0, 3)


def test_a_set_of_pairs():
    m = by_set()
    m.steps = pyo.Set(initialize=[((t - 1) // 6, t) for t in m.hours])
    attach(m, "flow", [m.units, m.steps], lambda key: key[2])
    steep.stages(m, by=m.steps, size=6)
    found = places(m)
    assert [found[name] for name in ("flow[1,0,6]", "flow[1,1,7]", "make[1,2]", "make[1,9]")] == [
        0,
        1,
        0,
        1,
    ]
    assert found["size"] == -1


def test_a_set_of_pairs_that_indexes_nothing_is_matched_by_its_steps():
    m = storage()
    m.steps = pyo.Set(initialize=[((t - 1) // 6, t) for t in m.hours])
    steep.stages(m, by=m.steps, size=4)
    assert places(m) == places(by_set())


def test_a_tag_that_places_nothing_is_ignored_with_a_note():
    m = storage()
    steep.divisions(m, by=["red", "green"])
    assert "places no variable" in parts_of(m).note
    solve_and_check(m)
