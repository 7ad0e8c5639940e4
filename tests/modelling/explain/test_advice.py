"""The advice offers only what is better, and calls sound only what the solver keeps."""

import re

import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from benchmarks.models import Case
from examples import grid, hydro, plants
from tests import corpus
from tests.display.models import solved, warehouse
from tests.modelling.tags.test_time_axes import STEPS, dispatch


def tagged(m, tag):
    tag(m)
    return m


def every_second_hour():
    m = dispatch(STEPS["every second name"])
    m.hours = pyo.Set(initialize=[f"h{h}" for h in range(1920)])
    m.plants = pyo.Set(initialize=["coal", "gas", "sun", "store"])
    steep.divisions(m, by=m.plants)
    return m


POOR = {
    "short stages": lambda: warehouse(240, 2),
    "a wide state": lambda: warehouse(6, 100),
    "one stage": lambda: warehouse(96, 2, size=96),
    "plants by time": lambda: tagged(
        plants.build(40), lambda m: steep.stages(m, by=lambda v: v.index()[-1])
    ),
    "every second hour": every_second_hour,
}


@pytest.mark.parametrize("name", POOR)
def test_each_line_gives_what_it_promises_and_is_better(name):
    m = POOR[name]()
    before = steep.structure(m)
    offers = [
        re.fullmatch(r"(steep\..*) gives (\d+) \w+ of width (\d+)\.", a) for a in before.advice
    ]
    assert any(offers)
    for line, blocks, width in (offer.groups() for offer in offers if offer):
        exec(line, {"steep": steep, "m": m})
        after = steep.structure(m)
        assert (after.blocks, after.width) == (int(blocks), int(width))
        assert after.width <= 12 or 2 * after.width <= before.width
        assert not any(" gives " in sentence for sentence in after.advice)


def test_steps_that_a_store_chains_are_offered_as_stages():
    advice = " ".join(steep.structure(every_second_hour()).advice)
    assert "steep.stages(m, by=m.hours, size=" in advice and "divisions(" not in advice


@pytest.mark.parametrize("build", [lambda: dispatch(STEPS["numbers"]), lambda: hydro.build(4)])
def test_nothing_to_change_comes_without_alternatives(build):
    m = build()
    m.hours = pyo.Set(initialize=STEPS["numbers"]) if not hasattr(m, "hours") else m.hours
    first, *others = steep.structure(m).advice
    assert "nothing to change" in first and not any("steep." in other for other in others)


def assert_kept_if_sound(m):
    if "nothing to change" in steep.structure(m).advice[0]:
        assert not solved(m).absorbed


@pytest.mark.parametrize(("regions", "weeks"), [(2, 4), (3, 4), (4, 6)])
def test_a_sound_split_of_a_grid_is_kept(regions, weeks):
    assert_kept_if_sound(grid.build(weeks, regions=regions))


@corpus.needs_corpus
@pytest.mark.parametrize("name", ["forest6", "scfxm1", "sc50a", "grow7", "pds-02", "ship04s"])
def test_a_sound_split_of_a_public_lp_is_kept(name):
    assert_kept_if_sound(Case(name).build())


def test_a_wide_split_is_sound_where_newton_steps_will_take_it():
    structure = steep.structure(grid.build(4, regions=24))
    assert structure.width > 150 and "nothing to change" in structure.advice[0]
    assert "Newton steps" in str(structure)
