"""Trajectory optimisation (§V and the appendix): stages are pinned at both ends."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import spsolve

from pyomo_steep.program.coordinated import Form, appended, entries_of
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, Partition, RowSpan, row_span
from pyomo_steep.program.pieces import Pieces
from pyomo_steep.program.resource import foreign_entries, pinned_form

LONG_ROW_STAGES = 3  # A row over fewer stages is an ordinary hand-over.


def trajectory_form(program: LinearProgram, partition: Partition, span: RowSpan) -> Form:
    """Give each row to the latest stage that it touches, with the narrowest state found.

    A row over many stages would make its last stage wide. It may instead be shared out among
    the stages, or be fed by running totals.
    """
    forms = [pinned_form("trajectory", program, partition, span, shared_out=False)]
    earlier, long = _earlier_pieces(program, partition, span)
    if long.any():
        forms.append(_totals_form(program, partition, earlier))
        forms.append(pinned_form("trajectory", program, partition, span, shared_out=long))
    return min(forms, key=lambda form: form.width)


def _earlier_pieces(
    program: LinearProgram, partition: Partition, span: RowSpan
) -> tuple[Pieces, Mask]:
    """Return each row's pieces before its last stage, and mark the rows over many stages."""
    entries = foreign_entries(program, partition, span, span.last)
    earlier = Pieces.of(program, partition.col_part, entries)
    return earlier, np.bincount(earlier.row, minlength=program.rows) + 1 >= LONG_ROW_STAGES


def _totals_form(program: LinearProgram, partition: Partition, earlier: Pieces) -> Form:
    summed, stages, origin = _running_totals(program, partition, earlier)
    span = row_span(summed, stages.col_part)
    form = pinned_form("trajectory", summed, stages, span, shared_out=False)
    rows = np.concatenate([np.arange(program.rows), origin])
    return replace(form, origin=np.concatenate([origin, rows[form.origin]]))


def _running_totals(
    program: LinearProgram, partition: Partition, earlier: Pieces
) -> tuple[LinearProgram, Partition, Ints]:
    """Replace each row's terms in earlier stages by a total that is carried from stage to stage.

    Rows that begin alike share their totals. Where every later stage sees the same ``H``, this
    is the staircase V:(2); the paper gets there by subtracting rows, which changes their duals.
    Also return, for each total, the first row that uses it.
    """
    columns, values = program.matrix.indices, program.matrix.data
    opens = np.diff(earlier.row, prepend=-1) != 0
    opener = np.flatnonzero(opens)[np.cumsum(opens) - 1]
    unit = earlier.leading(program)[opener]
    prints = earlier.fingerprints(program, unit)
    sums = np.cumsum(prints)
    _, first, total = np.unique(
        sums - (sums - prints)[opener], return_index=True, return_inverse=True
    )

    # Totals that a long row passes through are carried; a short row may use one of them too.
    closes = np.append(opens[1:], True)
    carried = np.bincount(total, ~(opens & closes)) > 0
    number = np.cumsum(carried) - 1
    first = first[carried]
    new, ones = np.arange(len(first)), np.ones(len(first))
    factor = unit / unit[first][number[total]]
    replaced = carried[total]
    is_first = np.zeros(len(total), dtype=bool)
    is_first[first] = True
    adding = is_first[earlier.piece]
    added = earlier.entries[adding]
    uses, later = closes & replaced, first[~opens[first]]
    entries = [
        (earlier.row[uses], program.columns + number[total[uses]], factor[uses]),
        # Each total is the previous total plus this stage's piece.
        (program.rows + new, program.columns + new, -ones),
        (
            program.rows + number[total[earlier.piece[adding]]],
            columns[added].astype(np.int64),
            values[added],
        ),
        (
            program.rows + number[total[later]],
            program.columns + number[total[later - 1]],
            factor[later - 1],
        ),
    ]
    removed, free = earlier.entries[replaced[earlier.piece]], (-np.inf * ones, np.inf * ones)
    summed = appended(program, removed, entries, (0 * ones, 0 * ones), free)
    col_part = np.concatenate([partition.col_part, earlier.part[first]])
    return summed, replace(partition, col_part=col_part), earlier.row[first]


@dataclass(frozen=True)
class StageState:
    """A quantity that a stage hands on: a column, or a row's terms up to this stage."""

    stage: int
    column: int | None
    row: int | None
    value: float
    marginal: float | None  # The objective changes by this much for one more unit handed on.


def states(
    program: LinearProgram, partition: Partition, x: Floats, duals: Floats | None
) -> list[StageState]:
    """Read the trajectory off a solution, whichever method found it."""
    form = _reported_form(program, partition)
    x = np.append(x, np.zeros(partition.count))
    matrix, rows, columns = form.program.matrix, program.rows, len(x)
    weights = np.zeros(rows) if duals is None else duals
    if len(form.origin):
        definitions = matrix[rows:, columns:].tocsc()
        x = np.append(x, spsolve(definitions, -(matrix[rows:, :columns] @ x)))
        weights = np.append(weights, spsolve(definitions.T, -(matrix[:rows, columns:].T @ weights)))

    entry_rows, entry_columns, values = entries_of(form.program)
    span = row_span(form.program, form.owner)
    stage = form.owner[entry_columns]
    handed = (stage != SHARED) & (stage < span.last[entry_rows])
    worth = np.bincount(
        entry_columns[handed], -(values * weights[entry_rows])[handed], form.program.columns
    )
    quantities = np.unique(entry_columns[handed])
    shown, rate = _opening_stocks(form, handed & (entry_columns >= columns), program.columns)
    return [
        StageState(
            stage=int(form.owner[j]),
            column=int(shown[j]) if shown[j] < columns else None,
            row=None if shown[j] < columns else int(form.origin[j - columns]),
            value=float(x[shown[j]]),
            marginal=None if duals is None else float(worth[j] * rate[j]),
        )
        for j in quantities[np.argsort(form.owner[quantities], kind="stable")]
    ]


def _opening_stocks(form: Form, handed: Mask, own_columns: int) -> tuple[Ints, Floats]:
    """Find the sums that only define a variable of the next stage, such as a store's content.

    Return for each column the one to show in its place, and its change for a unit more of that.
    """
    program, matrix = form.program, form.program.matrix
    rows, columns, values = entries_of(program)
    staged = form.owner[columns] != SHARED
    defines = (np.bincount(rows, staged, program.rows) == 2) & (
        program.row_lower == program.row_upper
    )
    once = np.bincount(columns[handed], minlength=program.columns) == 1
    shown, rate = np.arange(program.columns), np.ones(program.columns)
    for entry in np.flatnonzero(handed & defines[rows] & once[columns]).tolist():
        entries = range(*matrix.indptr[rows[entry] : rows[entry] + 2])
        other = next(k for k in entries if staged[k] and k != entry)
        if columns[other] < own_columns and not handed[other]:
            shown[columns[entry]], rate[columns[entry]] = (
                columns[other],
                -values[other] / values[entry],
            )
    return shown, rate


def _reported_form(program: LinearProgram, partition: Partition) -> Form:
    """Return a form with an idle column for each stage, and then running totals alone.

    The form that is solved may append other columns: one stage's share of a long row, or a copy
    of a variable where a stage would otherwise keep none. The idle columns prevent the copies.
    """
    span = row_span(program, partition.col_part)
    in_pieces = trajectory_form(program, partition, span).origin
    nothing, no_bounds, zeros = np.empty(0, dtype=np.int64), np.empty(0), np.zeros(partition.count)
    program = appended(
        program, nothing, [(nothing, nothing, no_bounds)], (no_bounds, no_bounds), (zeros, zeros)
    )
    col_part = np.append(partition.col_part, np.arange(partition.count))
    partition = replace(partition, col_part=col_part)
    earlier, long = _earlier_pieces(program, partition, span)
    direct = pinned_form("trajectory", program, partition, span, shared_out=False)
    if long[in_pieces].any() or long[direct.origin].any():
        return _totals_form(program, partition, earlier)
    return direct
