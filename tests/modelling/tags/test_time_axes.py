"""Untagged models are cut into alike stages, however their indices hide the time."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from examples import grid
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts
from pyomo_steep.program.detect import detect
from pyomo_steep.program.forms import coordinate
from pyomo_steep.program.partition import SHARED
from tests.modelling.answers import solve_and_check

PLANTS = ["coal", "gas", "sun"]


def dispatch(steps, at=lambda plant, step: (plant, step), ring=None, shuffled=False):
    """Return plants with capacities and a store. The store is cyclic within each `ring` steps."""
    m, ring, rng = pyo.ConcreteModel(), ring or len(steps), np.random.default_rng(0)
    shining = {step: 6 <= k % 24 < 18 for k, step in enumerate(steps)}
    listed = [steps[k] for k in rng.permutation(len(steps))] if shuffled else steps
    m.size = pyo.Var(PLANTS, bounds=(0, None))
    m.run = pyo.Var([at(g, step) for g in PLANTS for step in listed], bounds=(0, None))
    m.level = pyo.Var([at("store", step) for step in listed], bounds=(0, 9))
    m.rows = pyo.ConstraintList()
    for k, step in enumerate(steps):
        before = steps[k - k % ring + (k - 1) % ring]
        for g in PLANTS:
            if g == "sun" and not shining[step]:
                m.run[at(g, step)].fix(0)
            else:
                m.rows.add(m.run[at(g, step)] <= rng.uniform(0.5, 1) * m.size[g])
        made = sum(m.run[at(g, step)] for g in PLANTS)
        m.rows.add(m.level[at("store", step)] == m.level[at("store", before)] + made - 3 - k % 5)
    fuel = sum(
        cost * m.run[at(g, s)] for g, cost in zip(PLANTS, (2, 5, 0), strict=True) for s in steps
    )
    m.cost = pyo.Objective(expr=len(steps) * sum(m.size.values()) + fuel)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def parts_of(m):
    extraction = extract(m)
    parts = find_parts(m, extraction)
    shared = {
        extraction.variables[j].name for j in np.flatnonzero(parts.partition.col_part == SHARED)
    }
    return parts, coordinate(extraction.program, parts.partition).width, shared


def assert_alike(partition):
    sizes = np.bincount(partition.col_part[partition.col_part != SHARED])
    assert len(sizes) >= 4 and len(set(sizes[1:-1].tolist())) == 1, sizes


MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct"]
STEPS = {
    "numbers": list(range(960)),
    "every second name": [f"h{h}" for h in range(1, 1920, 2)],
    "names that do not sort": [f"{month} {hour}" for month in MONTHS for hour in range(96)],
    "dates": list(np.arange("2030-01-01", "2030-02-10", dtype="datetime64[h]").astype(object)),
}
POSITIONS = {
    "last": lambda plant, step: (plant, step),
    "first": lambda plant, step: (step, plant),
    "behind constants": lambda plant, step: (2030, "base", step, plant),
    "unlike": lambda plant, step: (step,) if plant == "store" else (0, plant, step),
}


@pytest.mark.parametrize("position", POSITIONS)
@pytest.mark.parametrize("steps", STEPS)
def test_time_is_found_in_lists_of_tuples(steps, position):
    parts, width, shared = parts_of(dispatch(STEPS[steps], POSITIONS[position]))
    assert (parts.source, parts.partition.kind, width) == ("detected", "stages", 5)
    assert shared == {f"size[{g}]" for g in PLANTS}
    assert parts.labels[0].startswith(f"{STEPS[steps][0]} to ")
    assert_alike(parts.partition)


@pytest.mark.parametrize("steps", ["numbers", "every second name", "dates"])
def test_indices_that_are_listed_in_any_order_are_sorted(steps):
    parts, width, _ = parts_of(dispatch(STEPS[steps], shuffled=True))
    assert width == 5 and "index" in parts.note
    assert_alike(parts.partition)


def two_levels(periods, days, ring=None):
    steps = [(2030 + p, d, h) for p in range(periods) for d in range(days) for h in range(24)]
    return dispatch(steps, lambda plant, step: (plant, *step), ring)


def test_days_within_periods_are_one_chain():
    m = two_levels(2, 40)
    parts, width, _ = parts_of(m)
    assert (parts.partition.kind, width) == ("stages", 5)
    assert parts.labels[0].startswith("2030, 0 to 2030, ")
    assert_alike(parts.partition)
    assert solve_and_check(m).blocks == parts.partition.count


def test_typical_days_within_periods_are_divisions():
    parts, width, _ = parts_of(two_levels(3, 12, ring=24))
    assert (parts.partition.kind, width) == ("divisions", 3)
    assert parts.partition.count in (12, 36)


def test_typical_days_that_only_the_rows_show_are_not_cut():
    parts, width, _ = parts_of(dispatch(list(range(24 * 37)), ring=24))
    assert (parts.partition.kind, width) == ("divisions", 3)


def test_a_few_scenarios_in_named_blocks_are_cut_along_their_time_too():
    m = pyo.ConcreteModel()
    for name in "low", "middle", "high":
        m.add_component(name, own := dispatch(list(range(6720))))
        own.cost.deactivate()
    parts, width, _ = parts_of(m)
    assert parts.partition.count >= 12 and width <= 10
    assert parts.labels[0].startswith("low, 0 to low, ")


def untagged_grid(regions, weeks):
    m = grid.build(weeks, regions=regions)
    del m._steep_tag
    return m


def test_a_large_model_may_be_wider_than_cuts_bear_and_fills_the_lanes():
    parts, width, _ = parts_of(untagged_grid(16, 2))
    assert width > 100 and parts.partition.count % 8 == 0
    assert_alike(parts.partition)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("named", [True, False])
def test_in_a_file_the_names_or_their_order_stand_in_for_indices(tmp_path, named, suffix):
    m, path = untagged_grid(3, 2), tmp_path / f"grid.{suffix}"
    m.write(str(path), io_options={"symbolic_solver_labels": named})
    parts, width, _ = parts_of(steep.read(path))
    assert ("in names such as" if named else "the order of the variables") in parts.note
    assert width <= parts_of(m)[1] + (not named)
    assert_alike(parts.partition)


def test_the_nodes_of_a_random_network_are_no_divisions():
    m, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    arcs = sorted({(i, j) for i in range(600) for j in rng.choice(600, 4).tolist() if i != j})
    m.flow, m.balance, terms = pyo.Var(arcs), pyo.ConstraintList(), [[] for _ in range(600)]
    for i, j in arcs:
        terms[i].append(m.flow[i, j])
        terms[j].append(-m.flow[i, j])
    for own in terms:
        m.balance.add(sum(own) == 0)
    assert parts_of(m)[0].source == "none"


def test_a_search_for_integers_gets_no_split_that_only_newton_steps_bear():
    program = extract(untagged_grid(16, 2)).program
    assert detect(program) and detect(program, for_cuts=True) is None


def test_a_store_whose_levels_have_another_index_still_chains_the_hours():
    m = dispatch(STEPS["numbers"], lambda g, step: (g, f"at {step}" if g == "store" else step))
    parts, width, shared = parts_of(m)
    assert (parts.partition.kind, width) == ("stages", 5) and len(shared) <= len(PLANTS) + 1
    assert_alike(parts.partition)
