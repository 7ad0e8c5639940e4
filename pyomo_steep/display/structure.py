"""``steep.structure(m)``: how a model splits, without solving it."""

from __future__ import annotations

from typing import Any

from pyomo_steep.display.advice import Tagging, advise
from pyomo_steep.display.matrix_plot import plot_matrix
from pyomo_steep.display.naming import NamedProgram, Numbers
from pyomo_steep.display.page import Page, Section
from pyomo_steep.display.survey import Cause, Coupling, PartSize, Survey
from pyomo_steep.display.table import Shown, Table, grid
from pyomo_steep.display.words import counted
from pyomo_steep.pickles import stored
from pyomo_steep.task.outcome import NEWTON


@stored("structure")
class Structure(Shown):
    """A model's parts and couplings. Print it, leave it last in a cell, or call ``plot()``.

    ``parts``, ``linking``, ``shared`` and ``causes`` go into ``pandas.DataFrame`` as they are.
    """

    def __init__(self, survey: Survey, tagging: Tagging, remarks: list[str]) -> None:
        named = self._named = survey.named
        self._source = tagging.source
        expected = ["The solve should take Newton steps."] * (tagging.algorithm == NEWTON)
        self._remarks = remarks + expected
        self.kind = named.partition.kind
        self.blocks = named.partition.count
        self.method = survey.form.method
        self.width = survey.form.width
        self._coordinated = survey.form.coordinated
        self.parts = Table(PartSize._fields, survey.parts)
        self.linking = Table(Coupling._fields, survey.linking)
        self.shared = Table(Coupling._fields, survey.shared)
        self.causes = Table(Cause._fields, survey.causes)
        self.advice = advise(survey, tagging)

    def plot(self, ax: Any = None) -> Any:
        """Draw the matrix in block order on these matplotlib axes, or new ones; return them."""
        return plot_matrix(self._named, ax)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the model behind, as the tables hold all the names that are shown."""
        state = dict(vars(self))
        named = state.pop("_named")
        return state | {"_matrix": (named.program, named.partition, list(named.labels))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_named" in state:  # Release 0.1.0 stored the named program, with the model inside.
            named = state["_named"]
            program, partition, labels = named.program, named.partition, named.labels
        else:
            program, partition, labels = vars(self).pop("_matrix")
        self._named = NamedProgram(program, partition, labels, Numbers(), Numbers())

    def _page(self) -> Page:
        program, noun = self._named.program, self._named.noun
        origin = {"tags": "from the tags", "detected": "detected"}.get(self._source)
        title = f"{counted(self.blocks, noun)}, {origin}" if origin else "one block"
        sizes = (
            counted(program.columns, "variable"),
            counted(program.rows, "constraint"),
            counted(program.matrix.nnz, "nonzero"),
        )
        facts = [("Size", ", ".join(sizes))]
        tables = []
        if origin:
            rows, columns = (sum(c.members for c in t) for t in (self.linking, self.shared))
            quantities = counted(self._coordinated, "coordinated quantity")
            facts += [
                (
                    "Coupling",
                    f"{counted(rows, 'linking row')}, {counted(columns, 'shared variable')}",
                ),
                ("Method", f"auto picks {self.method}: {quantities}, width {self.width:,}"),
            ]
            tables = [
                Section(self.kind.capitalize(), grid=grid(self.parts, most=8)),
                Section("Linking rows, by component", grid=grid(self.linking)),
                Section("Shared variables, by component", grid=grid(self.shared)),
                Section(f"What the widest {noun} is coordinated through", grid=grid(self.causes)),
            ]
        facts += [("Note", remark) for remark in self._remarks]
        return Page(
            f"Structure: {title}",
            [
                Section(facts=facts),
                *(section for section in tables if section.grid and section.grid.rows),
                Section("Advice", bullets=self.advice),
            ],
        )
