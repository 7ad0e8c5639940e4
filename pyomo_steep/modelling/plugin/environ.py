"""The solver of ``pyomo.environ.SolverFactory`` and ``pyomo solve``, and the registration."""

from __future__ import annotations

import re
from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict
from pyomo.common.enums import SolverAPIVersion
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import (
    legacy_solution_status_map,
    legacy_solver_status_map,
    legacy_termination_condition_map,
)
from pyomo.core.base import SymbolMap, Var
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.scripting.solve_config import default_config_block

from pyomo_steep.modelling.components.lineage import full_name
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.load.loader import SUFFIXES
from pyomo_steep.modelling.load.solutions import Figures, keep_solution
from pyomo_steep.modelling.plugin.config import flat_options
from pyomo_steep.modelling.plugin.solver import NAME, Solved, SteepAscent
from pyomo_steep.modelling.scenarios.public import Scenarios
from pyomo_steep.pickles import stored

# Pyomo passes these keywords for solvers that read files, which this one does not.
_IGNORED = frozenset(
    [
        "solver_io",
        "executable",
        "validate",
        "keepfiles",
        "solnfile",
        "file_determinism",
    ]
)
# Frameworks pass None for what their user left unsaid, and Pyomo's `highs` takes it so.
_NONE_IS_DEFAULT = frozenset(
    ["load_solutions", "raise_exception_on_nonoptimal_result", "symbolic_solver_labels", "tee"]
)
_PREFIXES = {"variable": "x", "objective": "o", "constraint": "c"}


@stored("legacy solver")
class EnvironSteepAscent(SteepAscent):
    """Solves a structured linear program block by block, by Grinold's steepest ascent.

    The solver keeps its work between solves, and notices by itself what changed in the model.
    ``close()``, or the end of a ``with`` block, frees that memory.
    """

    CONFIG = SteepAscent.CONFIG()
    CONFIG.get("raise_exception_on_nonoptimal_result").set_default_value(False)
    CONFIG.raise_exception_on_nonoptimal_result = False

    def __init__(self, **options: Any) -> None:
        super().__init__(**_relevant(options))
        self._command_line = False

    def solve(self, model: Any, **options: Any) -> Any:
        """Solve the model and return its ``SolverResults``. The options last for this call."""
        asked = _asked_suffixes(options.pop("suffixes", None) or ())
        with self._alone():
            solved = self._solve(model, _relevant(options))
        results = _solver_results(model, solved)
        new, extraction = solved.results, solved.extraction
        if isinstance(model, Scenarios):  # A Scenarios object keeps the solution itself.
            return results
        if extraction is None or not new.solution_loader.get_number_of_solutions():
            return results
        imported = {suffix.local_name for suffix in extraction.suffixes}
        figures, loaded = (
            _figures(new, extraction, asked | imported),
            new.solver_config.load_solutions,
        )
        if loaded:
            keep_solution(model, figures, _solution_status(new), _gap(new))
        # As with other solvers, results hold a solution only if the model did not take it all.
        if not loaded or not asked <= imported or self._command_line:
            with PauseGC():
                _insert_solution(results, new, figures)
            if self._command_line and loaded:
                _store_for_command_line(model, results)
        return results

    def set_options(self, options: Any) -> None:
        # Only `pyomo solve` passes a ConfigDict, and it always does.
        self._command_line |= isinstance(options, ConfigDict)
        for name, value in flat_options(options).items():
            self.options[name] = value

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def has_capability(self, capability: str) -> bool:
        return capability in ("linear", "integer")

    def warm_start_capable(self) -> bool:
        return True

    def default_variable_value(self) -> None:
        return None

    def config_block(self, init: bool = False) -> Any:
        return default_config_block(self, init)[0]

    @classmethod
    def api_version(cls) -> Any:
        return SolverAPIVersion.V1


def register() -> None:
    description = "Grinold's steepest ascent for structured linear programs"
    SolverFactory.register(NAME, doc=description)(SteepAscent, EnvironSteepAscent)


def _relevant(options: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in options.items()
        if name not in _IGNORED and not (name in _NONE_IS_DEFAULT and value is None)
    }


def _asked_suffixes(patterns: Iterable[str]) -> set[str]:
    asked = set()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        matches = [name for name in SUFFIXES if re.match(pattern, name)]
        if not matches:
            raise ValueError(
                f"steep_ascent has no suffix {pattern!r}. Valid suffixes: {', '.join(SUFFIXES)}."
            )
        asked.update(matches)
    return asked


def _solver_results(model: Any, solved: Solved) -> SolverResults:
    new = solved.results
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name = NAME
    solver.status = legacy_solver_status_map[new.termination_condition]
    if solver.status == SolverStatus.error and new.solution_loader.get_number_of_solutions():
        # With a worse status, load_from would refuse the feasible solution.
        solver.status = SolverStatus.warning
    solver.termination_condition = legacy_termination_condition_map[new.termination_condition]
    solver.termination_message = solved.summary
    solver.time = solver.wallclock_time = new.timing_info.wall_time
    problem.name = "scenarios" if isinstance(model, Scenarios) else full_name(model)
    results._smap_id = None
    results.timing_info = new.timing_info.value()
    if solved.extraction is None:
        return results

    program = solved.extraction.program
    problem.number_of_constraints = program.rows
    integer = solved.extraction.integer
    problem.number_of_variables = program.columns
    problem.number_of_continuous_variables = int(np.count_nonzero(~integer))
    problem.number_of_integer_variables = int(np.count_nonzero(integer))
    binary = integer & (program.col_lower >= 0) & (program.col_upper <= 1)
    problem.number_of_binary_variables = int(np.count_nonzero(binary))
    problem.number_of_nonzeros = program.matrix.nnz
    problem.number_of_objectives = int(solved.extraction.objective is not None)
    if solved.extraction.objective is not None:
        problem.sense = solved.extraction.objective.sense
        lower, upper = (new.objective_bound, new.incumbent_objective)[:: program.sense]
        problem.lower_bound = -inf if lower is None else lower
        problem.upper_bound = inf if upper is None else upper
    return results


def _solution_status(new: Any) -> Any:
    status = legacy_solution_status_map(new)
    return SolutionStatus.feasible if status == SolutionStatus.error else status


def _gap(new: Any) -> float | None:
    if new.incumbent_objective is None or new.objective_bound is None:
        return None
    return float(abs(new.incumbent_objective - new.objective_bound))


def _figures(new: Any, extraction: Extraction, suffixes: set[str]) -> list[Figures]:
    loader = new.solution_loader
    figures = [Figures("variable", "Value", *loader.values())]
    if extraction.objective is not None:
        value = np.array([new.incumbent_objective])
        figures.append(Figures("objective", "Value", [extraction.objective], value))
    for name in loader.available_suffixes():
        if name in suffixes:
            table = "variable" if name == "rc" else "constraint"
            figures.append(Figures(table, name.capitalize(), *loader.suffix(name)))
    return figures


def _insert_solution(results: SolverResults, new: Any, figures: list[Figures]) -> None:
    """Put the solution where ``model.solutions.load_from`` looks for it."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = _solution_status(new)
    if (gap := _gap(new)) is not None:
        solution.gap = gap
    symbolic = new.solver_config.symbolic_solver_labels
    for table, key, components, values in figures:
        entries = getattr(solution, table)
        for number, (member, value) in enumerate(zip(components, values.tolist(), strict=True)):
            symbol = symbols.byObject.get(id(member))
            if symbol is None:
                symbol = full_name(member) if symbolic else f"{_PREFIXES[table]}{number + 1}"
                # The components of deleted blocks may have the same name.
                if symbol in symbols.bySymbol:
                    symbol = f"{symbol} {number + 1}"
                symbols.addSymbol(member, symbol)
                entries[symbol] = {}
            entries[symbol][key] = value
    results.solution.insert(solution)
    results._smap, results._smap_id = symbols, id(symbols)


def _store_for_command_line(model: Any, results: SolverResults) -> None:
    """Fill ``model.solutions``, from which ``pyomo solve`` writes its results and summary."""
    model.solutions.load_from(results)
    # Pyomo fails to write them if an unused variable has no value.
    for variable in model.component_data_objects(Var, active=True):
        if variable.value is None:
            lower, upper = variable.bounds
            variable._value = sorted(
                [-inf if lower is None else lower, 0, inf if upper is None else upper]
            )[1]
