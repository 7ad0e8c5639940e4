"""Writing a model replaces a ``.dec`` file only if that loses nothing."""

import pyomo.environ as pyo
import pytest

import pyomo_steep as steep


def farm(fields=2):
    m = pyo.ConcreteModel()
    m.crop = pyo.Var(range(fields), bounds=(0, None))
    m.land = pyo.Constraint(range(fields), rule=lambda m, f: m.crop[f] <= 5 + f)
    m.water = pyo.Constraint(expr=sum(m.crop.values()) <= 8)
    m.gain = pyo.Objective(expr=sum(m.crop.values()), sense=pyo.maximize)
    steep.divisions(m, by=lambda variable: variable.index())
    return m


def blocks(path, dec):
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(steep.read(path, dec))
    return solver.report.blocks


def text(path):
    with open(path, encoding="utf-8") as file:
        return file.read()


def save(path, content, **options):
    with open(path, "w", **{"encoding": "utf-8"} | options) as file:
        file.write(content)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda: sorted(file.name for file in tmp_path.iterdir())


@pytest.mark.parametrize("name", ["farm.mps", "farm.lp", "farm.mps.gz", "farm.LP.GZ"])
def test_our_own_pair_is_replaced_as_the_model_changes(name, folder, caplog):
    for fields in 2, 3, 3, 4:
        steep.write(farm(fields), name)
        assert blocks(name, "farm.dec") == fields
        save("farm.dec", text("farm.dec"), newline="\r\n")  # as git may check it out
    assert folder() == sorted([name, "farm.dec"]) and not caplog.records


@pytest.mark.parametrize("name", ["farm.mps", "farm.lp.gz"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda dec: f"\\ checked in May\n{dec}",
        lambda dec: dec.replace("MASTERCONSS\nwater\n", "water\nMASTERCONSS\n"),
        lambda dec: "Notes for December\0",
    ],
    ids=["comment", "row moved", "no dec"],
)
def test_an_edited_dec_stays(edit, name, folder, caplog):
    steep.write(farm(), "farm.mps")
    save("farm.dec", mine := edit(text("farm.dec")))
    for fields in 3, 4:
        steep.write(farm(fields), name)
        assert text("farm.dec") == mine and blocks(name, f"{name}.dec") == fields
    assert f"The structure of {name} is in {name}.dec. farm.dec stays" in caplog.text
    assert folder() == sorted({"farm.mps", "farm.dec", name, f"{name}.dec"})


def test_a_dec_that_says_the_same_keeps_its_comments(folder, caplog):
    steep.write(farm(), "farm.mps")
    save("farm.dec", mine := text("farm.dec").replace("BLOCK 2", "BLOCK 2 \\ by the river"))
    steep.write(farm(), "farm.mps")
    assert (text("farm.dec"), folder(), caplog.records) == (mine, ["farm.dec", "farm.mps"], [])


def test_each_format_keeps_a_dec_with_its_own_names():
    steep.write(farm(), "farm.mps")
    steep.write(farm(), "farm.lp")
    assert "land[1]" in text("farm.dec") and "land(1)" in text("farm.lp.dec")
    assert blocks("farm.mps", "farm.dec") == blocks("farm.lp", "farm.dec") == 2


def test_a_dec_that_serves_two_files_stays_for_the_other():
    steep.write(farm(), "farm.mps")
    steep.write(farm(), "farm.mps.gz")
    steep.write(farm(3), "farm.mps")
    assert (blocks("farm.mps.gz", "farm.dec"), blocks("farm.mps", "farm.mps.dec")) == (2, 3)


def test_a_dec_that_came_with_a_model_is_replaced_only_by_saving_over_both():
    save("farm.lp", "max\n x + y\nst\n a: x <= 1\n b: y <= 1\nend\n")
    save("farm.dec", theirs := "PRESOLVED\n0\nNBLOCKS\n2\nBLOCK 1\na\nBLOCK 2\nb\nMASTERCONSS\n")
    save("farm.mps.dec", "taken")
    m = steep.read("farm.lp", "farm.dec")
    steep.write(m, "farm.mps")
    steep.divisions(m, by=lambda variable: 0)
    steep.write(m, "farm.mps")
    assert (text("farm.dec"), text("farm.mps.dec")) == (theirs, "taken")
    assert blocks("farm.mps", "farm.mps.2.dec") == 1
    steep.write(m, "farm.lp")
    assert blocks("farm.lp", "farm.dec") == 1
