"""What we write keeps every number, under names that GCG can read."""

import random
import re
from math import inf

import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from tests.formats.views import Scip, View, of_model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def model_of(view, folder):
    """Build on an empty model from a file, so that the indices are the names that are written."""
    (folder / "empty.lp").write_text("min\nend\n")
    m = steep.read(folder / "empty.lp")

    def total(terms):
        return sum(value * m.variables[name] for name, value in terms.items())

    for name, bounds in view.bounds.items():
        m.variable_names.add(name)
        m.variables[name].bounds = bounds
    for name, (lower, terms, upper) in view.rows.items():
        m.constraint_names.add(name)
        m.constraints[name] = (lower, total(terms), upper)
    m.objective.expr = total(view.cost) + view.constant
    return m


def written(view, path):
    steep.write(model_of(view, path.parent), path)
    return of_model(steep.read(path, path.with_suffix(".dec")))


@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_every_number_comes_back_to_the_last_bit(tmp_path, kind):
    rng = random.Random(0)

    def number(largest):
        size = rng.choice([1, 1, 10.0 ** rng.randint(-40, largest), 1e-300])
        return rng.choice([rng.uniform(-1, 1), rng.randint(1, 9) / 10]) * size

    view = View(constant=number(19))
    for k in range(1000):
        name, (low, high) = f"x{k}", sorted([number(19), number(19)])
        view.bounds[name], view.cost[name] = (low, high), number(19)
        ends = [(low, inf), (-inf, high), (low, low), *[(low, high)] * 6 * (kind == "mps")]
        lower, upper = rng.choice(ends)
        view.rows[f"r{k}"] = lower, {name: number(14), f"x{(k + 1) % 1000}": number(14)}, upper
    assert written(view, tmp_path / f"plan.{kind}") == view


@pytest.mark.parametrize("ends", [(1.2345678, 1e15), (-1e18, -0.1), (-0.7, 0.6), (1e-7, 1e19)])
def test_scip_too_finds_the_small_end_of_a_range(tmp_path, ends):
    view = View(cost={"x": 1}, rows={"r": (ends[0], {"x": 1}, ends[1])}, bounds={"x": (0, 1)})
    assert written(view, tmp_path / "plan.mps") == view
    found = Scip().view(tmp_path / "plan.mps").rows["r"][::2]
    assert min(found, key=abs) == min(ends, key=abs)
    assert found == pytest.approx(ends, rel=1e-15, abs=0)


def test_a_range_too_wide_for_mps_becomes_two_rows(tmp_path):
    view = View(rows={"r": (-9e19, {"x": 1}, 8e19)}, bounds={"x": (0, 1)})
    assert written(view, tmp_path / "plan.mps").rows == {
        "r_lower": (-9e19, {"x": 1}, inf),
        "r_upper": (-inf, {"x": 1}, 8e19),
    }


@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_crossed_bounds_come_back_crossed(tmp_path, kind):
    view = View(cost={"x": 1}, bounds={"x": (0, -1)})
    assert written(view, tmp_path / f"plan.{kind}") == view


@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_gcg_takes_each_name_for_one_word(tmp_path, kind):
    names = ["day[2030-01-01]", "at[08:00]", "a+b", "a-b", "a_b", "a<=b", "a>b", "1st", "7", "-"]
    rows = {name: (k, {"x[-1]": 1}, inf) for k, name in enumerate(names)}
    back = written(View(rows=rows, bounds={"x[-1]": (0, 9)}), tmp_path / f"plan.{kind}")
    listed = (tmp_path / "plan.dec").read_text().split("BLOCK 1\n")[1].split()[:-1]
    assert listed == list(back.rows)
    assert all(re.fullmatch(r"(?![0-9])[^-+:<>=]+", name) for name in listed)
    assert [lower for lower, _, _ in back.rows.values()] == list(range(len(names)))
    assert back.rows["a_b"][0] == names.index("a_b")
    assert list(back.bounds) == ["x[-1]" if kind == "mps" else "x(_1)"]


def test_long_rows_of_an_lp_file_are_wrapped(tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(500))
    m.total = pyo.Constraint(expr=sum(m.x.values()) <= 1)
    steep.write(m, tmp_path / "plan.lp")
    assert max(map(len, (tmp_path / "plan.lp").read_text().splitlines())) <= 255
    assert len(Scip().view(tmp_path / "plan.lp").rows["total"][1]) == 500


@pytest.mark.parametrize("kind", ["mps", "lp"])
@pytest.mark.parametrize("name", ["x", "objective_constant"])
def test_the_constant_is_a_fixed_column_to_others_and_a_constant_to_us(tmp_path, kind, name):
    rows, bounds = {"r": (1, {name: 1, "late": 2}, inf)}, {name: (0, 3), "late": (0, 4)}
    view = View(constant=-7.5, cost={name: 2}, rows=rows, bounds=bounds)
    assert written(view, tmp_path / f"plan.{kind}") == view
    other = Scip().view(tmp_path / f"plan.{kind}")
    (column,) = other.bounds.keys() - bounds.keys()
    assert (other.constant, other.cost[column], other.bounds[column]) == (0, -7.5, (1, 1))
