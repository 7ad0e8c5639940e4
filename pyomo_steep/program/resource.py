"""The resource directive (§IV): linking rows are shared out, and shared columns are pinned."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_steep.program.coordinated import MASTER, Form, appended
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, Partition, RowSpan, row_span
from pyomo_steep.program.pieces import Pieces


def resource_form(program: LinearProgram, partition: Partition, span: RowSpan) -> Form:
    if not span.linking.any():  # Only the shared columns need to be pinned.
        parts, nothing = partition.col_part, np.empty(0, dtype=np.int64)
        return Form("resource", program, span.last, parts, partition.count, nothing, parts)
    return pinned_form("resource", program, partition, span, shared_out=span.linking)


def pinned_form(
    method: str,
    program: LinearProgram,
    partition: Partition,
    span: RowSpan,
    shared_out: Mask | bool,
) -> Form:
    """Pin whatever each row uses from outside its home: the columns, or the row's piece.

    A row's home is its last part, or the master if it is shared out.
    """
    home = np.where(shared_out, MASTER, span.last)
    foreign = foreign_entries(program, partition, span, home)
    col_block, owner = partition.col_part.copy(), partition.col_part
    origin = np.empty(0, dtype=np.int64)
    if len(foreign):
        by_column = _narrower_as_columns(program, owner, foreign, home)
        # A part that gave away all its columns would dissolve into the master.
        copied = by_column & ~np.isin(owner, owner[~by_column])
        col_block[by_column & ~copied] = MASTER
        foreign = foreign[col_block[program.matrix.indices[foreign]] != MASTER]
        if len(foreign):
            program, origin, part = _pin_pieces(program, Pieces.of(program, owner, foreign, copied))
            col_block = np.concatenate([col_block, np.full(len(part), MASTER)])
            owner = np.concatenate([owner, part])
    # A row that is left with pinned columns alone belongs to the master.
    row_block = row_span(program, col_block).last
    return Form(method, program, row_block, col_block, partition.count, origin, owner)


def foreign_entries(
    program: LinearProgram, partition: Partition, span: RowSpan, home: Ints
) -> Ints:
    """List the entries in another part than their row's home. Only linking rows have any."""
    entries, rows = program.entries_at(span.linking)
    parts = partition.col_part[program.matrix.indices[entries]]
    return entries.compress((parts != SHARED) & (parts != home[rows]))


def _distinct(program: LinearProgram, pieces: Pieces) -> tuple[Ints, Ints]:
    """Return the first of each set of proportional pieces, and each piece's set."""
    prints = pieces.fingerprints(program, pieces.leading(program))
    _, first, which = np.unique(prints, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[which]


def _narrower_as_columns(program: LinearProgram, col_part: Ints, foreign: Ints, home: Ints) -> Mask:
    """Mark the columns to pin, deciding for each cluster of pieces that share columns."""
    pieces = Pieces.of(program, col_part, foreign)
    first, which = _distinct(program, pieces)
    used, column = np.unique(program.matrix.indices[pieces.entries], return_inverse=True)
    size = len(used) + len(first)
    edges = np.ones(len(column)), (column, len(used) + which[pieces.piece])
    count, cluster = connected_components(sparse.coo_array(edges, (size, size)), directed=False)
    of_column, of_piece = cluster[: len(used)], cluster[len(used) :]
    surplus = np.bincount(of_column, minlength=count) - np.bincount(of_piece, minlength=count)

    # At equal width columns converge faster, unless the pieces are mere caps on a block.
    rigid = np.isfinite(program.row_lower) & np.isfinite(program.row_upper) | (home != MASTER)
    any_rigid = np.bincount(of_piece[which], rigid[pieces.row], minlength=count) > 0
    pinned = np.zeros(program.columns, dtype=bool)
    pinned[used] = ((surplus < 0) | (surplus == 0) & any_rigid)[of_column]
    return pinned


def _pin_pieces(program: LinearProgram, pieces: Pieces) -> tuple[LinearProgram, Ints, Ints]:
    """Give each distinct piece a column and a defining row; also return its row and part."""
    columns, values = program.matrix.indices, program.matrix.data
    first, which = _distinct(program, pieces)
    leading = pieces.leading(program)
    factor = leading / leading[first][which]
    new = np.arange(len(first))
    is_first = first[which] == np.arange(len(which))
    defining = pieces.entries[is_first[pieces.piece]]
    used = columns[defining].astype(np.int64)
    defined = which[pieces.piece][is_first[pieces.piece]]
    entries = [
        (pieces.row, program.columns + which, factor),
        (program.rows + defined, used, values[defining]),
        (program.rows + new, program.columns + new, -np.ones(len(new))),
    ]

    # A share of a one-sided row need not be used up, which keeps the block feasible more often.
    has_lower = np.isfinite(program.row_lower[pieces.row])
    has_upper = np.isfinite(program.row_upper[pieces.row])
    floored = np.bincount(which, np.where(factor > 0, has_lower, has_upper)) > 0
    capped = np.bincount(which, np.where(factor > 0, has_upper, has_lower)) > 0
    row_bounds = np.where(floored, 0.0, -np.inf), np.where(capped, 0.0, np.inf)
    col_bounds = _reach(program, defined, used, values[defining])
    extended = appended(program, pieces.entries, entries, row_bounds, col_bounds)
    return extended, pieces.row[first], pieces.part[first]


def _reach(
    program: LinearProgram, piece: Ints, columns: Ints, values: Floats
) -> tuple[Floats, Floats]:
    """Return the least and the most that each piece can be within its columns' bounds."""
    ends = values * program.col_lower[columns], values * program.col_upper[columns]
    least, most = np.bincount(piece, np.minimum(*ends)), np.bincount(piece, np.maximum(*ends))
    return least.astype(np.float64), most.astype(np.float64)
