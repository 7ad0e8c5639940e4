"""Ways to put an LP to the solvers. The later ones are for an LP on which the first has failed."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.scaling import Scaling

# Penalties and coordinates may grow so many times further once an optimum is known to exist.
CONFIDENT_PATIENCE = 1e7


@dataclass(frozen=True)
class Attempt:
    how: str = ""  # The log describes the attempt in these words.
    confident: bool = True  # An optimum is then presumed to exist, whatever the ascent meets.
    objective_scale: float = 1.0  # This multiplies the usual unit of the objective.
    presolve: bool = True

    @property
    def patience(self) -> float:
        return CONFIDENT_PATIENCE if self.confident else 1.0

    def scaling(self, program: LinearProgram) -> Scaling:
        usual = Scaling.of(program)
        return replace(usual, objective=usual.objective * self.objective_scale)


FIRST, CONFIDENT = Attempt(confident=False), Attempt()
LAST_RESORTS = (
    Attempt("with a finer unit of cost", objective_scale=2.0**-13),
    Attempt("with a coarser unit of cost", objective_scale=2.0**13),
    Attempt("without presolve", presolve=False),
)
