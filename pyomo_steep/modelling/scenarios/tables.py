"""The figures of each scenario's variables and constraints, for which none is built again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_steep.modelling.explain import figures
from pyomo_steep.modelling.explain.figures import PLACE, FigureColumns, stacked
from pyomo_steep.modelling.explain.frames import Frames, FramesByName, Sheet
from pyomo_steep.modelling.scenarios.joining import Joined, scoped
from pyomo_steep.task.outcome import Outcome
from pyomo_steep.warm.keys import Key

_Piece = tuple[Key, FigureColumns]


class ScenarioFrames(Frames):
    def __init__(self, names: Sequence[Any], lp: Joined, outcome: Outcome, ranged: bool) -> None:
        self._names, self._lp, self._outcome, self._ranged = names, lp, outcome, ranged
        self.ranges = outcome.ranges

    def by_name(self) -> FramesByName:
        return self._by_name

    @cached_property
    def _by_name(self) -> FramesByName:
        sheets = _sheet(self._variables()), _sheet(self._rows())
        return FramesByName(*sheets, self.ranges, of_scenarios=True)

    def _variables(self) -> Iterator[_Piece]:
        lp, outcome, ranged = self._lp, self._outcome, self._ranged
        columns = figures.of_columns(lp.program, outcome, ranged)
        yield lp.columns.keys, columns
        shared = {name: values[: len(lp.shared_names)] for name, values in columns.items()}
        for number, (name, share) in enumerate(zip(self._names, lp.shares, strict=True)):
            yield scoped(name, share.keys), shared
            if fixed := share.fixed:
                costs = lp.weights[number] * fixed.cost
                if outcome.duals is not None:
                    costs = costs - fixed.terms @ outcome.duals[lp.rows.of(number)]
                yield (
                    scoped(name, fixed.keys),
                    figures.of_fixed(fixed.values, costs, outcome, ranged),
                )

    def _rows(self) -> Iterator[_Piece]:
        lp, constants = self._lp, np.zeros(self._lp.program.rows)
        for number, share in enumerate(lp.shares):
            if share.constants is not None:
                constants[lp.rows.of(number)] = share.constants[0]
        rows = figures.of_rows(lp.program, constants, self._outcome, self._ranged)
        yield lp.rows.keys, rows
        for name, share in zip(self._names, lp.shares, strict=True):
            repeats = {column: values[share.originals] for column, values in rows.items()}
            own = 0.0 if share.constants is None else share.constants[1]
            for column in ("body", "lower", "upper"):
                repeats[column] += own - constants[share.originals]
            # The row that a scenario repeats has the dual, and so the range over which it holds.
            repeats["dual"] *= 0.0
            if self._ranged:
                repeats[PLACE].fill(np.nan)
            yield scoped(name, share.repeats), repeats


def _sheet(pieces: Iterator[_Piece]) -> Sheet:
    keys, tables = zip(*pieces, strict=True)
    return Sheet(np.concatenate(keys), stacked(*tables))
