"""A model as plain values, so that what different readers make of a file can be compared."""

from dataclasses import dataclass, field
from math import inf

import pyomo.environ as pyo
import pyscipopt
from pyomo.repn import generate_standard_repn

import pyomo_steep as steep


@dataclass
class View:
    sense: int = 1
    constant: float = 0
    cost: dict = field(default_factory=dict)  # without zeros, as are the rows' terms
    rows: dict = field(default_factory=dict)  # name: (lower, terms, upper)
    bounds: dict = field(default_factory=dict)
    integers: set = field(default_factory=set)


def of_model(model):
    """View a model that has the components of one from ``steep.read``."""

    def linear(expression):
        form = generate_standard_repn(expression)
        pairs = zip(form.linear_vars, form.linear_coefs, strict=True)
        return {variable.index(): value for variable, value in pairs if value}, form.constant

    def ends(data):
        return -inf if data.lb is None else data.lb, inf if data.ub is None else data.ub

    cost, constant = linear(model.objective.expr)
    return View(
        1 if model.objective.sense == pyo.minimize else -1,
        constant,
        cost,
        {
            name: (ends(c)[0], linear(c.body)[0], ends(c)[1])
            for name, c in model.constraints.items()
        },
        {name: ends(variable) for name, variable in model.variables.items()},
        {name for name, variable in model.variables.items() if variable.is_integer()},
    )


def of_text(folder, kind, text):
    path = folder / f"model.{kind}"
    path.write_text(text, encoding="utf-8")
    return of_model(steep.read(path))


class Scip:
    """One SCIP for many files, since it takes longer to start than to read one."""

    def __init__(self):
        self.scip = pyscipopt.Model()
        self.scip.redirectOutput()
        self.scip.hideOutput()

    def view(self, path):
        scip = self.scip
        scip.freeProb()
        scip.readProblem(str(path))

        def far(value):
            return value * inf if abs(value) >= 1e20 else value

        def terms(row):
            summed = {}
            for variable, value in zip(scip.getConsVars(row), scip.getConsVals(row), strict=True):
                summed[variable.name] = summed.get(variable.name, 0) + value
            return {name: value for name, value in summed.items() if value}

        variables = scip.getVars()
        return View(
            1 if scip.getObjectiveSense() == "minimize" else -1,
            scip.getObjoffset(),
            {v.name: v.getObj() for v in variables if v.getObj()},
            {
                row.name or f"HiGHS_R{k}": (
                    far(scip.getLhs(row)),
                    terms(row),
                    far(scip.getRhs(row)),
                )
                for k, row in enumerate(scip.getConss())
            },
            {v.name: (far(v.getLbOriginal()), far(v.getUbOriginal())) for v in variables},
            {v.name for v in variables if v.vtype() != "CONTINUOUS"},
        )
