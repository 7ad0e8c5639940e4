"""Checkpoints, edits and warm starts, as a user meets them."""

import json
import os
import struct
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from pytest import approx

import pyomo_steep as steep
from benchmarks.checks import loaded_solution
from examples import expansion, hydro, location, plants
from pyomo_steep.modelling.extract import terms
from pyomo_steep.modelling.extract.extraction import Extractor, extract
from pyomo_steep.warm import container
from tests import oracle
from tests.modelling.answers import highs_optimum, objective, solve_and_check
from tests.random_lps import examples, seeds

ROOT = Path(__file__).resolve().parents[2]
SAMPLE = Path(__file__).with_name("format_1.steep")  # of `stores()`, and never written again
EXAMPLES = [(plants, 8), (expansion, 4), (hydro, 4)]


@pytest.fixture(autouse=True)
def short_weeks(monkeypatch):
    for example in expansion, hydro:
        monkeypatch.setattr(example, "HOURS", range(24))


def new_solver():
    return pyo.SolverFactory("steep_ascent", absorb=False)


def stores(order=(0, 1, 2), weeks=range(6)):
    """Three stores share a capacity. The order changes that of the components, and nothing else."""
    m = pyo.ConcreteModel()
    m.weeks, m.size = pyo.Set(initialize=weeks), pyo.Var(bounds=(0, None))
    cost = 9 * m.size
    for k in order:
        m.add_component(f"store{k}", b := pyo.Block())
        b.buy, b.stock = (pyo.Var(m.weeks, bounds=(0, 30)) for _ in range(2))
        b.room, b.balance = pyo.Constraint(m.weeks), pyo.Constraint(m.weeks)
        for w in m.weeks:
            opening = b.stock[w - 1] if w - 1 in m.weeks else 0
            b.balance[w] = b.stock[w] == 0.9 * opening + b.buy[w] - 4 - (k + w) % 5
            b.room[w] = b.stock[w] + b.buy[w] <= (2 + k) * m.size
            cost += (3 + (5 * w + k) % 7) * b.buy[w]
    m.cost = pyo.Objective(expr=cost)
    steep.stages(m, by=m.weeks)
    return m


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plan.steep"


@pytest.mark.parametrize(("example", "size"), EXAMPLES)
def test_a_finished_checkpoint_or_an_optimum_with_duals_needs_three_rounds(example, size, path):
    cold = solve_and_check(m := example.build(size), new_solver(), checkpoint=path)
    again = solve_and_check(example.build(size), new_solver(), checkpoint=path)
    assert again.rounds <= 3 < cold.rounds and again.pivots < cold.pivots / 10
    assert solve_and_check(m, new_solver(), warmstart=True).rounds <= 3


def test_a_checkpoint_serves_another_order_and_other_weeks(path):
    cold = solve_and_check(stores(), new_solver(), checkpoint=path)
    assert (
        solve_and_check(stores((2, 0, 1)), new_solver(), checkpoint=path).rounds <= 3 < cold.rounds
    )
    solve_and_check(stores((1, 2, 0), range(1, 8)), new_solver(), checkpoint=path)


def test_a_checkpoint_of_the_first_format_still_serves(path):
    path.write_bytes(SAMPLE.read_bytes())
    assert solve_and_check(stores((1, 0, 2)), new_solver(), checkpoint=path).rounds <= 3


def stores_for(kind):
    """Return a variant of the stores, with the options under which its sample was written."""
    m = stores()
    if kind == "integers":
        m.size.domain = pyo.Integers
    if kind in ("simplex", "piqp"):
        steep.divisions(m, by=lambda variable: 0)
    return m, {"prices": {"method": "price"}, "piqp": {"whole": "piqp"}}.get(kind, {})


@pytest.mark.parametrize("kind", ["prices", "integers", "simplex", "piqp"])
def test_each_kind_of_checkpoint_in_the_first_format_still_serves(kind, path):
    path.write_bytes(SAMPLE.with_stem(f"format_1_{kind}").read_bytes())
    (m, options), cold, warm = stores_for(kind), new_solver(), new_solver()
    cold.solve(stores_for(kind)[0], **options)
    warm.solve(m, checkpoint=path, logfile=(log := path.with_suffix(".log")), **options)
    assert pyo.value(m.cost) == approx(highs_optimum(m))
    assert "Going on from the previous solve" in log.read_text(encoding="utf-8")
    assert warm.report.rounds <= max(1, cold.report.rounds - 1)


@pytest.mark.parametrize("whole", ["simplex", "ipx", "piqp"])
def test_the_whole_lp_keeps_its_answer_in_a_file_and_its_basis_over_an_edit(whole, path):
    for order in (0, 1, 2), (2, 1, 0):
        m, solver = stores(order), new_solver()
        steep.divisions(m, by=lambda variable: 0)
        report = solve_and_check(m, solver, whole=whole, checkpoint=path)
    assert report.finished_by == ("piqp" if whole == "piqp" else "simplex")
    m.less = pyo.Constraint(expr=m.store0.buy[0] + m.store1.buy[0] <= m.store0.buy[0].value + 5)
    assert solve_and_check(m, solver, whole=whole, checkpoint=path).finished_by == "simplex"


def test_a_search_for_integers_goes_on_from_its_checkpoint(path, monkeypatch):
    monkeypatch.setattr(location, "DEPOTS", range(8))
    reports = []
    for _ in range(2):
        m, solver = location.build(6, caution=0), new_solver()
        solver.solve(m, checkpoint=path)
        assert pyo.value(m.cost) == approx(highs_optimum(m), rel=2e-4)
        reports.append(solver.report)
    assert reports[1].rounds < reports[0].rounds and reports[1].pivots < reports[0].pivots / 3


def test_a_killed_solve_and_a_stopped_one_leave_work_to_go_on_from(path):
    cold = solve_and_check(stores(), new_solver()).rounds
    script = (
        "import os, sys; from tests.warm.test_checkpoints import *;"
        "from pyomo_steep.warm import checkpoint; checkpoint.ALLOWANCE = 1e9;"
        f"kill = lambda record: record.round == {cold - 2} and os._exit(9);"
        "new_solver().solve(stores(), checkpoint=sys.argv[1], callback=kill)"
    )
    assert subprocess.run([sys.executable, "-c", script, path], cwd=ROOT).returncode == 9
    assert solve_and_check(stores(), new_solver(), checkpoint=path).rounds < cold
    path.unlink()
    new_solver().solve(stores(), checkpoint=path, iteration_limit=cold - 2, load_solutions=False)
    assert solve_and_check(stores(), new_solver(), checkpoint=path).rounds < cold


def test_a_failed_write_warns_and_leaves_the_last_file(path, monkeypatch, caplog):
    def full(_):
        raise OSError(28, "No space left on device")

    path.write_bytes(SAMPLE.read_bytes())
    monkeypatch.setattr(os, "fsync", full)
    solve_and_check(stores(), new_solver(), checkpoint=path)
    assert caplog.text.count("cannot be written: No space left") == 1
    assert list(path.parent.iterdir()) == [path] and path.read_bytes() == SAMPLE.read_bytes()


def claiming(count):
    header = json.dumps({"facts": {}, "arrays": [["x", "f8", count]]}).encode()
    return container.MAGIC + struct.pack("<II", 1, len(header)) + header


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda good: b"", "not a checkpoint"),
        (lambda good: b"week,demand\n1,5\n", "not a checkpoint"),
        (lambda good: good[:10], "truncated"),
        (lambda good: good[:-9], "truncated"),
        (lambda good: good[:8] + b"\x02" + good[9:], "format 2, from a later"),
        (lambda good: good[:-20] + b"12345678" + good[-12:], "checksum"),
        (lambda good: claiming(10**12), "should have 8,000,000,000,0"),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(spoil, message, path):
    path.write_bytes(content := spoil(SAMPLE.read_bytes()))
    m = stores()
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"plan.steep.*{message}"):
            new_solver().solve(m, checkpoint=path)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
    assert path.read_bytes() == content and m.size.value is None


def test_a_folder_or_a_missing_one_is_refused(path):
    for name, message in (path.parent, "not a file"), (path / "plan", "not in a folder"):
        with pytest.raises(ValueError, match=message):
            new_solver().solve(stores(), checkpoint=name)


@examples(60)
@given(seeds)
def test_a_fuzzed_file_gives_a_clean_error_or_the_right_answer(tmp_path_factory, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("fuzz") / "plan"
    facts, arrays = container.read(SAMPLE)
    for name in rng.choice(list(arrays), rng.integers(1, 4)):
        array, how = arrays[name], rng.integers(5)
        hit = rng.random(len(array)) < rng.choice([0.05, 1])
        if how == 0:
            arrays[name] = np.resize(array, rng.integers(2 * len(array) + 2))
        elif how == 1:
            arrays[name] = rng.permutation(array)
        elif array.dtype.kind == "f":
            array[hit] = rng.choice([np.nan, np.inf, -1e300, 1e14, -1e5, 3.0, 0.0], hit.sum())
        else:
            array[hit] = rng.integers(-2, 9, hit.sum())
    if rng.random() < 0.2:
        facts[rng.choice([*facts, "algorithm"])] = [None, [], 7, "price", "piqp"][rng.integers(5)]
    container.write(path, facts, {n: (a.dtype.str[1:], [a]) for n, a in arrays.items()})
    if rng.random() < 0.2:
        content = bytearray(path.read_bytes())
        content[rng.integers(900)] = rng.integers(256)
        path.write_bytes(content)
    before, m = path.read_bytes(), stores()
    try:
        report = solve_and_check(m, new_solver(), checkpoint=path)
    except ValueError as error:
        assert str(error).startswith("The checkpoint") and path.read_bytes() == before
    else:
        assert all((r.bound or 0) <= pyo.value(m.cost) * (1 + 1e-7) for r in report.history)


@pytest.mark.parametrize(("example", "size"), EXAMPLES)
def test_a_binding_row_costs_a_share_of_the_pivots_even_after_an_impossible_one(example, size):
    m, solver = example.build(size), new_solver()
    cold = solve_and_check(m, solver)
    block = list(m.block_data_objects())[2]
    used = sum([v for v in block.component_data_objects(pyo.Var) if v.value > 1e-3][-5:])
    m.limit = pyo.Constraint(expr=used <= -1e6)
    solver.solve(m, load_solutions=False)
    assert solver.report.status == "infeasible"
    m.limit.set_value(used <= 0.99 * pyo.value(used))
    for _ in "with the row", "without":
        solver.solve(m)
        extraction = extract(m)
        solution = loaded_solution(m, extraction)
        oracle.assert_optimal(extraction.program, solution.x, solution.duals, highs_optimum(m))
        assert solver.report.pivots < cold.pivots / 2
        m.limit.deactivate()


def test_missing_and_absurd_values_do_no_harm():
    m = stores()
    solve_and_check(m, new_solver(), warmstart=True)
    m.size.set_value(-1e30, skip_validation=True)
    m.store0.stock[2].value, m.dual[m.store1.room[3]] = None, "high"
    solve_and_check(m, new_solver(), warmstart=True)


@examples(30)
@given(seeds)
def test_reading_only_what_changed_gives_the_lp_of_a_fresh_reading(seed):
    rng, m, extractor = np.random.default_rng(seed), stores(), Extractor()
    m.p, m.more, m.extra = (
        pyo.Param(initialize=2, mutable=True),
        pyo.ConstraintList(),
        pyo.VarList(),
    )
    m.inner = pyo.Expression(expr=m.size)
    m.outer = pyo.Expression(expr=m.p * (m.inner + m.store0.buy[1]) + 1)
    m.other = pyo.Objective(expr=m.outer)
    m.other.deactivate()

    def term():
        leaves = [m.outer, m.inner, m.p * m.size, m.store1.buy[rng.integers(6)], *m.extra.values()]
        return int(rng.integers(1, 5)) * leaves[rng.integers(len(leaves))]

    def toggle(*components):
        for component in components:
            component.deactivate() if component.active else component.activate()

    edits = [
        lambda: m.more.add(term() + term() <= m.p),
        lambda: m.more.clear(),
        lambda: m.extra.add(),
        lambda: m.inner.set_value(m.p * m.store2.stock[rng.integers(6)] + 3),
        lambda: m.store0.room[rng.integers(6)].set_value(term() + m.size >= 1),
        lambda: m.p.set_value(int(rng.integers(1, 9))),
        lambda: objective(m).set_value(term() + term()),
        lambda: toggle(m.store1.balance[rng.integers(6)]),
        lambda: toggle(m.store2),
        lambda: toggle(m.cost, m.other),
    ]
    for edit in rng.choice(edits, 25):
        edit()
        kept, fresh = extractor.extract(m), extract(m)
        assert kept.constraints == fresh.constraints
        position = {id(variable): j for j, variable in enumerate(kept.variables)}
        order = [position.pop(id(variable)) for variable in fresh.variables]
        ours, theirs = kept.program.select(np.arange(kept.program.rows), order), fresh.program
        assert not position and (ours.matrix != theirs.matrix).nnz == 0
        for name in "cost", "offset", "row_lower", "row_upper":
            assert np.array_equal(getattr(ours, name), getattr(theirs, name))


def test_an_added_row_is_all_that_is_walked(monkeypatch):
    m, extractor, walked = stores(), Extractor(), []
    extractor.extract(m)
    m.small = pyo.Constraint(expr=m.size + m.store0.buy[0] <= 50)
    classify = terms.classify
    monkeypatch.setattr(terms, "classify", lambda nodes: walked.extend(nodes) or classify(nodes))
    assert extractor.extract(m).program.rows == 37
    assert sorted(map(str, walked)) == sorted(["size", "store0.buy[0]", str(m.small.body)])
