"""``solver.report``: what the last solve found, and how."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any, Protocol

from pyomo_steep.display import accounts, verdict
from pyomo_steep.display.accounts import Allocation, Cost, Price, SharedValue, StateValue
from pyomo_steep.display.naming import NamedProgram
from pyomo_steep.display.page import Page, Section, Tone
from pyomo_steep.display.series import ranks_in_turn
from pyomo_steep.display.suspects import Shortfall
from pyomo_steep.display.table import Record, Shown, Table, grid
from pyomo_steep.display.words import counted
from pyomo_steep.pickles import stored
from pyomo_steep.task.outcome import NEWTON, SOLVER_NAMES, Outcome, Round, Status

_TONES: dict[Status, Tone] = {
    Status.OPTIMAL: "good",
    Status.INFEASIBLE: "bad",
    Status.UNBOUNDED: "bad",
    Status.NUMERICAL_TROUBLE: "bad",
}


class FrameSource(Protocol):
    def frame(self, component: Any) -> Any: ...

    def by_name(self) -> FrameSource:
        """Return the same figures without the model."""


@stored("report")
class Report(Shown):
    """The account of one solve. Print it, leave it last in a notebook cell, or call ``plot()``.

    The tables ``history``, ``prices``, ``allocations``, ``costs``, ``shared`` and ``trajectory``
    are lists of records that go into ``pandas.DataFrame`` as they are. They are worked out when
    first read, from the solve's own arrays, so later changes to the model do not alter them.
    """

    def __init__(
        self,
        named: NamedProgram,
        outcome: Outcome,
        seconds: dict[str, float],
        conflict: list[Any],
        ray: Mapping[Any, float],
        shortfalls: list[Shortfall],
        frames: FrameSource | None,
    ) -> None:
        self._frames = frames
        self._named = named
        self._outcome = outcome
        self._noun = named.noun
        self.status = outcome.status.value
        self.objective = outcome.objective
        self.bound = outcome.bound
        self.method = outcome.plan.method
        self.rounds = len(outcome.history)
        self.blocks = outcome.plan.blocks
        self.absorbed = outcome.absorbed
        self.finished_by = outcome.finished_by
        self.width = outcome.plan.width
        self.pivots: int | None = outcome.pivots
        self.history = Table([field.name for field in fields(Round)], outcome.history)
        self.residuals = outcome.residuals
        self.seconds = seconds
        self.conflict = conflict
        self.shortfall = Table(Shortfall._fields, shortfalls)
        self.ray = ray

    @cached_property
    def prices(self) -> Table[Price]:
        """Each linking row's price, total use and bounds; the limits that bind come first."""
        return self._table(Price._fields, accounts.prices)

    @cached_property
    def allocations(self) -> Table[Allocation]:
        """Each part's use of each linking row that it touches, and the charge for that use."""
        return self._table(Allocation._fields, accounts.allocations)

    @cached_property
    def costs(self) -> Table[Cost]:
        """Each part's share of the objective, before and after the charges."""
        return self._table(Cost._fields, accounts.costs)

    @cached_property
    def shared(self) -> Table[SharedValue]:
        """The value of each variable that belongs to no part, or has a tied copy in several."""
        return self._table(
            SharedValue._fields, lambda named, x, _: accounts.shared_values(named, x)
        )

    @cached_property
    def trajectory(self) -> Table[StateValue]:
        """The state at the end of each stage, and the objective's change for one more unit."""
        if self._noun != "stage" and self.method != "trajectory":
            return Table(StateValue._fields)
        return self._table(StateValue._fields, accounts.trajectory)

    def frame(self, component: Any) -> Any:
        """Return a pandas DataFrame of this solve's figures, indexed as the component is.

        A ``Var`` has the columns value, rc, lower and upper, and a ``Constraint`` has body, dual,
        slack, lower and upper. ``vertex=True`` adds cost_from and cost_to, or bound_from and
        bound_to. A member, a slice or a Reference will do too. What the solve has not found is NaN.
        """
        if self._frames is None:
            raise ValueError(
                "This report has no frames, as it was stored by an earlier release of pyomo-steep. "
                "Solve the model again to get them."
            )
        return self._frames.frame(component)

    def plot(self, ax: Any = None, *, kind: str | None = None) -> Any:
        """Draw the convergence, and the prices or the trajectory; return the matplotlib axes.

        ``ax`` is one ``Axes``, or several that take the panels in order. ``kind`` picks one
        panel: convergence, gap, prices, allocations, shared, trajectory or marginals.
        """
        from pyomo_steep.display.report_plot import plot_report

        return plot_report(self, ax, kind)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the model behind, as it may not pickle: its components become their names."""
        for name, member in vars(Report).items():
            if isinstance(member, cached_property):
                getattr(self, name)
        state: dict[str, Any] = self.__dict__ | {"_frames": self._frames and self._frames.by_name()}
        if (named := state.pop("_named", None)) is not None:
            outcome = state.pop("_outcome")
            rows = [] if outcome.conflict is None else outcome.conflict.tolist()
            columns = [] if outcome.ray is None else verdict.ray_columns(outcome.ray).tolist()
            state["conflict"] = [named.rows.name(row) for row in rows]
            state["ray"] = {named.columns.name(j): float(outcome.ray[j]) for j in columns}
        return state

    def _table(self, columns: tuple[str, ...], make: Callable[..., list[Record]]) -> Table[Record]:
        x, duals = self._outcome.x, self._outcome.duals
        return Table(columns, [] if x is None else make(self._named, x, duals))

    def _verdict(self) -> list[Section]:
        """Return what the log ends with; it reads none of the tables."""
        return [
            verdict.facts(self._named, self._outcome, self.seconds),
            *verdict.causes(self._named, self._outcome, self.shortfall),
        ]

    def _page(self) -> Page:
        return self._full_page

    @cached_property
    def _full_page(self) -> Page:
        plan = self._outcome.plan
        summary, *causes = self._verdict()
        steps = f"{plan.method} directive with {plan.step} steps"
        method = (
            f"{SOLVER_NAMES[NEWTON] if plan.step == NEWTON else steps}"
            f" on {counted(plan.blocks, self._noun)};"
            f" {counted(plan.coordinated, 'coordinated quantity')}, width {plan.width:,}"
        )
        if plan.blocks <= 1:
            method = "the model is one block"
        status, *others = summary.facts
        sections = [Section(facts=[status, ("Method", method), *others]), *causes]
        tone = _TONES.get(self._outcome.status, "doubtful")
        return Page(f"steep_ascent: {self.status}", sections + self._table_sections(), tone)

    def _table_sections(self) -> list[Section]:
        if len(self.costs) <= 1:  # There is no solution, or only one block.
            return []
        noun, unit = self._noun, "the objective's change for one more unit"

        def section(
            field: str, title: str, largest: Callable[[Any], Any] | None, *without: str
        ) -> list[Section]:
            table = getattr(self, field)
            measure = None if self._outcome.duals is None else largest
            shown = grid(table, largest=measure, without=without)
            return [Section(f"{title} (report.{field})", grid=shown)] if table else []

        ranks = ranks_in_turn(self.trajectory)
        trajectory = section(
            "trajectory",
            f"State at each {noun}'s end, and {unit}",
            lambda state: ranks[id(state)],
            "component",
        )
        prices = [
            *section("prices", f"Prices of the linking rows: {unit}", accounts.importance),
            *section("allocations", f"Each {noun}'s use of them", lambda row: abs(row.charge)),
        ]
        shared = section("shared", "Shared variables", lambda row: abs(row.value))
        share = f"Each {noun}'s share of the objective"
        if prices:
            costs = section("costs", f"{share} at those prices", None)
        else:
            costs = section("costs", share, None, "charge", "total")
        if noun == "stage":
            return trajectory + shared + prices + costs
        return shared + prices + costs + trajectory
