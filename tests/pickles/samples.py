"""Writes a sample of everything that can be pickled, and what each sample holds.

    PYTHONPATH=<the package's folder> python tests/pickles/samples.py tests/pickles/format_<n>

It uses public names only, so it runs with any release. A written folder is never written again.
"""

import json
import pickle
import sys
import tempfile
from dataclasses import asdict, is_dataclass
from operator import methodcaller
from pathlib import Path

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.opt import SolverResults

import pyomo_steep as steep

DEMAND = {1: 2, 2: 7, 3: 3, 4: 8}
OPTIMUM = 55


def depot():
    """Return four weeks of buying and stocking, with a shared size and a limit on all buying."""
    m = pyo.ConcreteModel("depot")
    m.weeks = pyo.Set(initialize=list(DEMAND))
    m.size = pyo.Var(bounds=(0, None))
    m.fee = pyo.Var(initialize=1)
    m.fee.fix()
    m.week = pyo.Block(m.weeks)
    opening = 0
    for w, week in m.week.items():
        week.buy, week.stock = pyo.Var([w], bounds=(0, 6)), pyo.Var([w], bounds=(0, None))
        week.balance = pyo.Constraint(expr=week.stock[w] == opening + week.buy[w] - DEMAND[w])
        week.fits = pyo.Constraint(expr=week.stock[w] <= m.size)
        opening = week.stock[w]
    m.quota = pyo.Constraint(expr=sum(m.week[w].buy[w] for w in m.weeks) <= 30)
    m.cost = pyo.Objective(expr=m.fee + 2 * m.size + sum(w * m.week[w].buy[w] for w in m.weeks))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def tagged(tag=lambda m: steep.stages(m.week)):
    tag(m := depot())
    return m


def solver_after(m, **options):
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(m, load_solutions=False, **options)
    return solver


def models():
    yield "model_indexed_block", tagged()
    yield "model_listed_blocks", tagged(lambda m: steep.divisions([m.week[3], m.week[1]]))
    yield "model_set", tagged(lambda m: steep.stages(m, by=m.weeks, size=2))
    yield "model_members", tagged(lambda m: steep.stages(m, by=[1, 2, 3]))
    yield "model_function", tagged(lambda m: steep.divisions(m, by=methodcaller("index")))
    yield "model_lambda", tagged(lambda m: steep.stages(m, by=lambda v: v.index(), size=3))
    pyo.SolverFactory("steep_ascent").solve(m := tagged())
    yield "model_solved", m
    with tempfile.TemporaryDirectory() as folder:
        steep.write(tagged(), Path(folder, "depot.mps"))
        yield "model_read", steep.read(Path(folder, "depot.mps"), dec=Path(folder, "depot.dec"))


def reports():
    yield "report_stages", solver_after(tagged()).report
    yield "report_divisions", solver_after(tagged(lambda m: steep.divisions(m.week))).report
    yield "report_iteration_limit", solver_after(tagged(), iteration_limit=1, absorb=False).report
    yield "report_time_limit", solver_after(tagged(), time_limit=0).report
    heard = []
    stopped = solver_after(tagged(), absorb=False, callback=lambda r: heard.append(r) or True)
    yield "report_interrupted", stopped.report
    yield "rounds", heard

    m = tagged()
    m.week[1].buy[1].setub(2.5)
    report = solver_after(m).report
    yield "report_infeasible", report
    yield "conflict", (m, report.conflict)

    m = tagged()
    m.cost.expr -= 3 * m.size
    report = solver_after(m).report
    yield "report_unbounded", report
    yield "ray", (m, report.ray)


def solvers():
    for name, factory in ("legacy", pyo.SolverFactory), ("contrib", SolverFactory):
        solver = factory("steep_ascent", method="resource", rel_gap=1e-7)
        solver.options["absorb"] = False
        m = tagged()
        results = solver.solve(m, load_solutions=False)
        solver.close()
        yield f"solver_{name}", solver
        if isinstance(results, Results):
            # In release 0.1.0, results pickle only once every entry has been read.
            results.value(), results.solver_config.value()
        yield f"results_{name}", (m, results)
    # In release 0.1.0, a solver that HiGHS has not yet worked for pickles with all its insides.
    yield "solver_not_closed", solver_after(tagged(), time_limit=0)


def samples():
    yield from models()
    yield from reports()
    yield from solvers()
    yield "structure_tagged", steep.structure(tagged())
    yield "structure_untagged", steep.structure(depot())
    try:
        steep.divisions(depot())
    except ValueError as error:
        yield "error", error


def content(thing):
    """Return all that a user can see of something, as JSON's types."""
    if thing is None or isinstance(thing, str | int | float):
        return thing
    if isinstance(thing, pyo.ConcreteModel):
        return model_content(thing)
    if hasattr(thing, "ctype"):
        return thing.name
    if isinstance(thing, Exception):
        return {"message": str(thing), "is_value_error": isinstance(thing, ValueError)}
    if isinstance(thing, SolverBase):
        return content({"config": thing.config, "options": thing.options, "report": thing.report})
    if isinstance(thing, SolverResults):
        values = {name: entry["Value"] for name, entry in thing.solution[0].variable.items()}
        return {"ending": str(thing.solver.termination_condition), "values": values}
    if isinstance(thing, Results):
        names = ["incumbent_objective", "extra_info", "solver_config", "solution_loader"]
        return {name: content(thing[name]) for name in names}
    if isinstance(thing, SolutionLoader):
        return content([thing.get_vars(), thing.get_duals(), thing.get_reduced_costs()])
    if hasattr(thing, "_asdict"):
        return content(thing._asdict())
    if is_dataclass(thing):
        return content(asdict(thing))
    if isinstance(thing, dict | ComponentMap | ConfigDict):
        return {content(key): content(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [content(member) for member in thing]
    public = {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}
    fields = {name: value for name, value in public.items() if not callable(value)}
    return content(fields) | {"text": str(thing).splitlines()}


def model_content(m):
    structure = steep.structure(m)
    return {
        "kind": structure.kind,
        "parts": [[part.part, part.variables, part.constraints] for part in structure.parts],
        "values": {variable.name: variable.value for variable in m.component_data_objects(pyo.Var)},
        "duals": content(dict(m.dual.items())) if hasattr(m, "dual") else None,
    }


def write(folder):
    folder.mkdir()
    for name, thing in samples():
        (folder / f"{name}.pickle").write_bytes(data := pickle.dumps(thing))
        (folder / f"{name}.json").write_text(json.dumps(content(pickle.loads(data))) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
