"""What we write must be the same model to HiGHS, to SCIP and to our own reader."""

import gzip
import pickle

import highspy
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest

import pyomo_steep as steep
from examples import expansion, hydro, plants
from pyomo_steep.formats import writing
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts
from tests.corpus import CORPUS, needs_corpus

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ENDINGS = ["mps", "lp", "mps.gz", "lp.gz"]
WILD = [
    ("N1C1W4_M.lp", 50),
    ("TEST0059.lp", 17),
    ("block_milp.lp", 4),
    ("cap41.lp.gz", 10),
    ("exp-1-500-5-5.mps.gz", 11),
    ("noswot.mps", 5),
    ("p2050-1.lp", 50),
]
AWKWARD = [
    *["a b", "a_b", "a\tb", "a\nb", "a_b~2", "", " ", "$a_b$", "*", "<script>", "x[1,2]", "x(1,2)"],
    *["1", "2.5", ".5", "e1", "E", "e-3", "inf", "inflow", "nan", "-", "a+b", "a:b", "a<=b", "^"],
    *["free", "st", "End", "bin", "max", "subject", "to", "int", "general", "s.t.", "bounds", ";"],
    *[
        "NAME",
        "RHS",
        "RHS_V",
        "RANGE",
        "BOUND",
        "ENDATA",
        "Obj",
        "obj",
        "OBJ",
        "'MARKER'",
        "MARK0000",
    ],
    *["BLOCK", "block", "BLOCK_A", "NBLOCKS", "MASTERCONSS", "presolved", "a\\b", "\\", "N", "S1"],
    *["Zürich", "Zurich", "東京", "大阪", "x" * 300, "x" * 301, "é" * 200, "NoObj", "a/b", "a'b"],
]


def parts_of(model):
    extraction = extract(model)
    parts = find_parts(model, extraction)
    return extraction, parts


def optimum(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def relaxed(model):
    return pyo.TransformationFactory("core.relax_integer_vars").create_using(model)


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def by_scip(path, dec):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.readProblem(str(dec))
    return scip


def every_form(sense=pyo.maximize):
    """Return a small MIP with each kind of bound, row and domain; each of them binds."""
    m = pyo.ConcreteModel("every form")
    m.shared = pyo.Var(bounds=(None, 4))
    m.part = pyo.Block([1, 2])
    terms = [7.25, m.shared]
    for k, b in m.part.items():
        b.free = pyo.Var()
        b.negative = pyo.Var(bounds=(-5, -1))
        b.below = pyo.Var(bounds=(None, -2))
        b.pinned = pyo.Var(bounds=(3, 3))
        b.fixed = pyo.Var(initialize=2)
        b.fixed.fix()
        b.switch = pyo.Var(within=pyo.Binary)
        b.count = pyo.Var(within=pyo.NonNegativeIntegers)
        b.signed = pyo.Var(within=pyo.Integers)
        b.fractional = pyo.Var(within=pyo.Integers, bounds=(-2.5, 3.5))
        b.ranged = pyo.Constraint(expr=(-8 / 3, b.free + b.negative + b.fixed, k))
        b.cap = pyo.Constraint(expr=2 * b.count + b.switch + m.shared <= 15.5)
        b.floor = pyo.Constraint(expr=2 * b.signed + b.below + b.pinned >= -9.5)
        b.tie = pyo.Constraint(expr=b.fractional + b.pinned + b.free <= 50)
        b.open = pyo.Constraint(expr=b.free + b.count <= np.inf)
        b.constant = pyo.Constraint(expr=b.fixed <= 3)
        terms += [(-1) ** k * (b.free + b.fractional), b.below, b.count, 0.7 * b.switch]
        terms += [-0.5 * b.signed, b.fixed]
    m.link = pyo.Constraint(expr=m.part[1].negative + m.part[2].negative == -4.5)
    m.value = pyo.Objective(expr=-int(sense) * sum(terms), sense=sense)
    steep.divisions(m.part)
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("ending", ENDINGS)
def test_every_form_has_the_same_optimum_to_every_reader(tmp_path, ending, sense):
    m, path = every_form(sense), tmp_path / f"plan.{ending}"
    steep.write(m, path)
    assert {file.name for file in tmp_path.iterdir()} == {path.name, "plan.dec"}
    expected = optimum(m)
    assert optimum(relaxed(m)) != pytest.approx(expected)

    back = steep.read(str(path), dec=str(tmp_path / "plan.dec"))
    assert optimum(back) == pytest.approx(expected)
    assert optimum(relaxed(back)) == pytest.approx(optimum(relaxed(m)))
    assert sum(v.is_binary() for v in back.variables.values()) == 2
    assert parts_of(back)[1].partition.count == 2
    scip = by_scip(path, tmp_path / "plan.dec")
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(expected)


def test_the_dec_file_is_the_strict_subset(tmp_path):
    steep.write(every_form(), tmp_path / "plan.mps")
    rows = ("ranged", "cap", "floor", "tie")
    assert (tmp_path / "plan.dec").read_text().split("\n") == [
        *["PRESOLVED", "0", "NBLOCKS", "2"],
        *["BLOCK 1", *(f"part[1].{row}" for row in rows)],
        *["BLOCK 2", *(f"part[2].{row}" for row in rows)],
        *["MASTERCONSS", "link", "part[1].constant", "part[2].constant", ""],
    ]


@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_awkward_names_stay_distinct_and_readable(tmp_path, ending):
    seed = tmp_path / "seed.lp"
    seed.write_text("max\n obj: x\nst\n c: x <= 1\nend\n")
    m = steep.read(seed)  # here an index is the whole name in the file
    for k, name in enumerate(AWKWARD):
        m.variable_names.add(name)
        m.constraint_names.add(name)
        m.variables[name].bounds = (-k, 2 * k + 1)
        m.variables[name].domain = pyo.Integers if k % 3 else pyo.Reals
        m.constraints[name] = (-1, m.variables[name], k + 0.5)
    m.objective.expr = sum((k + 1) * v for k, v in enumerate(m.variables.values()))
    steep.divisions(m, by=lambda v: len(v.index()) % 3)
    path = tmp_path / f"plan.{ending}"
    steep.write(m, path)

    back = steep.read(path, tmp_path / "plan.dec")
    assert len(back.variables) == len(m.variables)
    assert back.variables["a_b"].lb == -1  # the legal name keeps its spelling
    assert optimum(back) == pytest.approx(optimum(m))
    assert parts_of(back)[1].partition.count == 3
    scip = by_scip(path, tmp_path / "plan.dec")
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(optimum(m))


@pytest.mark.parametrize(
    ("example", "size", "kind"),
    [(plants, 3, "divisions"), (expansion, 2, "divisions"), (hydro, 3, "stages")],
)
def test_the_examples_come_back_with_the_same_arrays_names_and_parts(tmp_path, example, size, kind):
    m = example.build(size)
    steep.write(m, tmp_path / "plan.mps")
    before, tagged = parts_of(m)
    after, parts = parts_of(steep.read(tmp_path / "plan.mps", tmp_path / "plan.dec"))
    assert [v.index() for v in after.variables] == [v.name for v in before.variables]
    assert [c.index() for c in after.constraints] == [c.name for c in before.constraints]
    assert (after.program.matrix != before.program.matrix).nnz == 0
    for array in ("cost", "row_lower", "row_upper", "col_lower", "col_upper"):
        assert np.array_equal(getattr(after.program, array), getattr(before.program, array))
    assert (parts.source, parts.partition.kind) == ("tags", kind)
    assert np.array_equal(parts.partition.col_part, tagged.partition.col_part)


@needs_corpus
@pytest.mark.parametrize("ending", ["mps", "lp.gz"])
@pytest.mark.parametrize(("file", "blocks"), WILD)
def test_files_from_the_wild_survive(tmp_path, file, blocks, ending):
    source = CORPUS / "dec" / file
    original = by_highs(source)
    lp = original.getLp()
    original.setOptionValue("solve_relaxation", True)
    original.run()

    m = steep.read(source, source.with_name(file.split(".")[0] + ".dec"))
    path = tmp_path / f"plan.{ending}"
    steep.write(m, path)
    back = steep.read(path, tmp_path / "plan.dec")

    def placement(model):
        extraction, parts = parts_of(model)
        assert (parts.source, parts.partition.count) == ("tags", blocks)
        names = (variable.index() for variable in extraction.variables)
        places = zip(parts.partition.col_part, extraction.integer, strict=True)
        return dict(zip(names, places, strict=True))

    assert placement(back) == placement(m)
    assert list(back.constraints) == lp.row_names_
    assert [not back.variables[name].is_continuous() for name in lp.col_names_] == [
        kind == highspy.HighsVarType.kInteger for kind in lp.integrality_
    ]
    assert optimum(relaxed(back)) == pytest.approx(original.getObjectiveValue(), abs=1e-7)
    scip = by_scip(path, tmp_path / "plan.dec")
    assert (scip.getNVars(), scip.getNConss()) == (lp.num_col_, lp.num_row_)


@needs_corpus
@pytest.mark.parametrize(("file", "blocks"), WILD)
def test_files_from_the_wild_solve_once_relaxed(file, blocks):
    source = CORPUS / "dec" / file
    m = relaxed(steep.read(source, source.with_name(file.split(".")[0] + ".dec")))
    solver = pyo.SolverFactory("steep_ascent")
    pyo.assert_optimal_termination(solver.solve(m))
    assert solver.report.blocks == blocks
    assert pyo.value(m.objective) == pytest.approx(optimum(m), abs=1e-6)


def test_tags_of_a_read_model_survive_cloning_and_pickling(tmp_path):
    steep.write(every_form(), tmp_path / "plan.mps")
    m = steep.read(tmp_path / "plan.mps", tmp_path / "plan.dec")
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        steep.write(copy, tmp_path / "copy.mps")
        assert (tmp_path / "copy.dec").read_text() == (tmp_path / "plan.dec").read_text()


def test_a_read_files_master_rows_stay_so_until_the_model_is_tagged_again(tmp_path):
    lp, dec = tmp_path / "plan.lp", tmp_path / "plan.dec"
    lp.write_text("max\n obj: x + y\nst\n a: x <= 1\n b: y <= 1\n c: 2 x <= 1\nend\n")
    dec.write_text("NBLOCKS 2 BLOCK 0 a BLOCK 1 b")
    m = steep.read(lp, dec)
    steep.write(m.clone(), lp)
    assert dec.read_text().endswith("BLOCK 1\na\nBLOCK 2\nb\nMASTERCONSS\nc\n")
    steep.divisions(m, by=lambda variable: variable.index())
    steep.write(m, lp)
    assert dec.read_text().endswith("BLOCK 1\na\nc\nBLOCK 2\nb\nMASTERCONSS\n")


def test_an_untagged_model_is_written_with_the_detected_blocks(tmp_path):
    steep.write(plants.build(5), tmp_path / "tagged.mps")
    steep.write(steep.read(tmp_path / "tagged.mps"), tmp_path / "untagged.mps")
    assert (tmp_path / "untagged.dec").read_text() == (tmp_path / "tagged.dec").read_text()


@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_models_without_structure_rows_or_objective(tmp_path, ending):
    path, dec = tmp_path / f"plan.{ending}", tmp_path / "plan.dec"
    m = pyo.ConcreteModel()
    steep.write(m, path)
    assert len(steep.read(path, dec).variables) == 0

    m.x = pyo.Var(bounds=(1, 2))
    m.c = pyo.Constraint(expr=m.x >= 1.5)
    steep.write(m, path)
    assert dec.read_text() == "PRESOLVED\n0\nNBLOCKS\n1\nBLOCK 1\nc\nMASTERCONSS\n"
    assert steep.read(path, dec).constraints["c"].lb == 1.5

    m.c.deactivate()
    m.cost = pyo.Objective(expr=m.x + 1)
    steep.write(m, path)
    assert optimum(steep.read(path, dec)) == 2


@pytest.mark.parametrize("ending", ["mps", "lp"])
@pytest.mark.parametrize("crossed", ["row", "variable"])
def test_crossed_bounds_stay_infeasible(tmp_path, ending, crossed):
    m = pyo.ConcreteModel()
    m.top = pyo.Param(initialize=-1, mutable=True)
    m.x = pyo.Var(bounds=(0, m.top) if crossed == "variable" else None)
    m.c = pyo.Constraint(expr=(0, m.x, m.top) if crossed == "row" else m.x <= 5)
    m.cost = pyo.Objective(expr=-m.x)
    steep.write(m, tmp_path / f"plan.{ending}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"plan.{ending}"))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def test_a_variable_in_no_row_survives(tmp_path):
    (tmp_path / "a.lp").write_text("min\n obj: x\nst\n c: x >= 1\nbounds\n idle <= 3\nend\n")
    steep.write(steep.read(tmp_path / "a.lp"), tmp_path / "b.mps")
    assert steep.read(tmp_path / "b.mps").variables["idle"].bounds == (0, 3)


def test_gzip_is_real_and_capitals_are_fine(tmp_path):
    steep.write(every_form(), tmp_path / "my plan.v2.MPS.GZ")
    assert gzip.decompress((tmp_path / "my plan.v2.MPS.GZ").read_bytes()).startswith(b"NAME")
    assert steep.read(tmp_path / "my plan.v2.MPS.GZ", tmp_path / "my plan.v2.dec").variables


def test_a_failed_write_leaves_the_old_files(tmp_path, monkeypatch):
    m = every_form()
    steep.write(m, tmp_path / "plan.mps")
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}

    def fill_the_disk(*_):
        yield from ["NAME"] * 50_000
        raise OSError("No space left on device")

    monkeypatch.setattr(writing, "mps_lines", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        steep.write(m, tmp_path / "plan.mps")
    m.curve = pyo.Constraint(expr=m.shared**2 <= 1)
    with pytest.raises(ValueError, match="curve"):
        steep.write(m, tmp_path / "plan.mps")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_bad_targets_are_refused(tmp_path):
    m = every_form()
    with pytest.raises(ValueError, match=r"must end in \.mps"):
        steep.write(m, tmp_path / "plan.dec")
    with pytest.raises(FileNotFoundError, match="missing"):
        steep.write(m, tmp_path / "missing" / "plan.mps")
    (tmp_path / "plan.dec").mkdir()
    with pytest.raises(IsADirectoryError):
        steep.write(m, tmp_path / "plan.mps")
    assert not (tmp_path / "plan.mps").exists()
