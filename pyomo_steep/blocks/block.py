"""What the two kinds of block have in common.

To the ascent a block is a convex, piecewise-linear function of its coordinates: its least cost
under pins, or the negative of its least cost under prices. It answers with cuts on that function.
"""

from __future__ import annotations

import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyomo_steep.blocks.highs import BASIC, NONBASIC, WARM, Options, Solver, Vertex, basis_of
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Matrix, same_matrix
from pyomo_steep.program.reach import LARGEST_QUANTITY
from pyomo_steep.runtime.alarm import Alarm


class SuspectedNoOptimum(Exception):
    """The LP looks infeasible or unbounded; that is still to be proved."""


@dataclass(frozen=True, eq=False)
class BlockData:
    """All that a block solver needs, as plain arrays."""

    priced: bool
    program: LinearProgram  # This has only the block's own rows and columns.
    # This has a row for each own column (prices) or row (pins), and a column for each coordinate.
    coupling: Matrix
    lower: Floats  # `lower` and `upper` bound the block's coordinates.
    upper: Floats
    reduced: bool = False  # A reduced block takes its pins as parameters, and not as columns.

    @cached_property
    def size(self) -> int:
        program = self.program
        return program.matrix.nnz + self.coupling.nnz + program.rows + program.columns

    @property
    def shape(self) -> tuple[int, ...]:
        """Return a key that is equal for blocks that can use each other's bases.

        Priced blocks need a feasible one for primal simplex, and another pattern seldom gives it.
        """
        matrix = self.program.matrix
        pattern = zlib.crc32(matrix.indices.astype(np.int64).data) if self.priced else 0
        return *matrix.shape, *self.coupling.shape, pattern

    def same_matrices(self, other: BlockData) -> bool:
        own = same_matrix(self.program.matrix, other.program.matrix)
        return own and same_matrix(self.coupling, other.coupling)


@dataclass(frozen=True, eq=False)
class Cut:
    """``constant + gradient @ z`` is at most the function or, for a ray, at most 0."""

    key: int  # The block keeps the vector behind the cut under this number.
    constant: float
    gradient: Floats
    ray: bool = False


@dataclass(frozen=True, eq=False)
class Answer:
    # The value is +inf outside the function's domain, and -inf if the penalty is too low.
    value: float
    cuts: tuple[Cut, ...]
    # The pins are violated by this much, and `value` includes the penalty for it.
    violation: float = 0.0
    pivots: int = 0


@dataclass(frozen=True, eq=False)
class BlockMemory:
    """What a block has learned, in terms of its own rows and columns."""

    basic: tuple[Mask, Mask] | None  # These mark the basic columns and the basic rows.
    vectors: Floats  # Each row is the point (prices) or the duals (pins) behind one cut.
    rays: Mask

    def __add__(self, other: BlockMemory) -> BlockMemory:
        vectors, rays = np.vstack([self.vectors, other.vectors]), np.append(self.rays, other.rays)
        return BlockMemory(self.basic or other.basic, vectors, rays)


class _Solved(NamedTuple):
    place: bytes  # These are the bytes of the point.
    penalty: float
    answer: Answer
    vertex: Vertex | None


class Block(ABC):
    """A persistent solver, with the solutions that the ascent may still ask for.

    Each request carries a stamp, which is unique within a block's life.
    """

    _OPTIONS: ClassVar[Options] = WARM

    def __init__(self, data: BlockData, alarm: Alarm) -> None:
        self.data, self._alarm = data, alarm
        self._solver = Solver(self._program(), alarm, self._OPTIONS)
        self._prober: Solver | None = None
        self._costless: Block | None = None
        # This holds the point or the duals behind each cut, by the cut's key.
        self._vectors: dict[int, Floats] = {}
        # This holds each evaluation's solution, by its stamp.
        self._vertices: dict[int, Vertex] = {}
        self._last: _Solved | None = None

    def evaluate(self, stamp: int, point: Floats, penalty: float) -> Answer:
        """Solve at a point. Pins are elastic at this penalty, or rigid if it is infinite."""
        place, last = point.tobytes(), self._last
        if last and last.vertex and last.place == place and last.penalty == penalty:
            self._vertices[stamp] = last.vertex
            return replace(last.answer, pivots=0)
        self._last = None
        answer = self._evaluate(stamp, point, penalty)
        self._last = _Solved(place, penalty, answer, self._vertices.get(stamp))
        return answer

    @abstractmethod
    def along(self, stamp: int, direction: Floats, at: int | None) -> Answer:
        """Return the function's slope in a direction, and a cut with that slope.

        With ``at``, the stamp of an evaluation, this is the tight program at that point.
        Without, it is the slope at the far end of the line.
        """

    def least_violation(self, stamp: int, point: Floats) -> Answer:
        """Return the least violation of the pins at no other cost, and the ray that proves it."""
        if self._costless is None:
            program = replace(self.data.program, cost=np.zeros(self.data.program.columns))
            self._costless = type(self)(replace(self.data, program=program), self._alarm)
            self._costless.start_from(self.basis())
        answer = self._costless._evaluate(stamp, point, penalty=1.0)
        (cut,) = answer.cuts
        duals = self._costless._vectors[cut.key]
        self._costless.retain(np.empty(0, dtype=np.int64), ())
        return replace(answer, cuts=(self._cut(stamp, duals, cut.constant, cut.gradient, True),))

    def recover(self, at: int | None, keys: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """Return the block's own solution at a stamp, and the weighted sum behind some cuts.

        Without a stamp the first is empty, and without cuts the second, as both may travel.
        """
        program = self.data.program
        own, other = program.columns, program.rows
        if self.data.priced:
            own, other = other, own
        mixed = np.zeros(other if len(keys) else 0)
        for key, weight in zip(keys.tolist(), weights.tolist(), strict=True):
            mixed += weight * self._vectors[key][:other]
        if at is None:
            return np.empty(0), mixed
        vertex = self._vertices[at]
        return (vertex.duals if self.data.priced else vertex.x)[:own], mixed

    def memory(self, keys: Ints) -> BlockMemory:
        program, basic = self.data.program, self._solver.basic()
        size = program.columns if self.data.priced else program.rows
        vectors = np.array([self._vectors[key][:size] for key in keys.tolist()])
        own = None if basic is None else self._own_basis(*basic)
        return BlockMemory(own, vectors.reshape(len(keys), size), keys % 2 == 1)

    def learn(self, stamp: int, memory: BlockMemory, penalty: float) -> Answer:
        """Derive the cuts anew from the present data, under this stamp and those that follow."""
        if memory.basic:
            marks = self._solver_basis(*memory.basic)
            columns, rows = (np.where(own, BASIC, NONBASIC).astype(np.int8) for own in marks)
            self._solver.start_from(basis_of(columns, rows))
        sound = np.abs(memory.vectors).max(axis=1, initial=0.0) <= LARGEST_QUANTITY
        # Elastic pins are always feasible, so they have no rays.
        sound &= self.data.priced | ~memory.rays
        rays = memory.rays[sound]
        vectors, constants, gradients = self._derived(memory.vectors[sound], rays, penalty)
        cuts = (
            self._cut(
                stamp + k, vectors[k].copy(), float(constants[k]), gradients[k], bool(rays[k])
            )
            for k in np.flatnonzero(np.isfinite(constants)).tolist()
        )
        return Answer(np.nan, tuple(cuts))

    def retain(self, keys: Ints, stamps: tuple[int, ...]) -> None:
        """Forget all other cuts and evaluations, but the last: its point may be asked again."""
        last = [cut.key for cut in self._last.answer.cuts] if self._last else []
        self._vectors = {key: self._vectors[key] for key in keys.tolist() + last}
        self._vertices = {at: self._vertices[at] for at in stamps if at in self._vertices}

    def update(self, data: BlockData, keys: Ints) -> Floats:
        """Take new numbers. Return these cuts' new constants, or NaN where one is not valid."""
        old, self.data, self._last, self._prober = self.data, data, None, None
        self._costless = None
        if self._same_solver(old):
            self._solver.load(self._program())
        else:
            basis, self._solver = self.basis(), Solver(self._program(), self._alarm, self._OPTIONS)
            self.start_from(basis)
        if (data.priced or data.reduced) and not same_matrix(data.coupling, old.coupling):
            return np.full(len(keys), np.nan)  # The cuts' gradients have changed too.
        return np.array([self._constant(self._vectors[key], is_ray(key)) for key in keys.tolist()])

    def basis(self) -> Any:
        return self._solver.basis()

    def start_from(self, basis: Any) -> None:
        self._solver.start_from(basis)

    def tighten_tolerances(self, degree: int) -> None:
        self._last = None
        self._solver.tighten_tolerances(degree)

    def restart(self) -> None:
        """Forget the basis, in case a hot start has gone wrong."""
        self._last = None
        self._solver.restart()

    def _same_solver(self, old: BlockData) -> bool:
        """Tell whether the solver's matrix for the old data is also that for the present."""
        return self.data.same_matrices(old)

    def _own_basis(self, columns: Mask, rows: Mask) -> tuple[Mask, Mask]:
        """Turn the solver's basic columns and rows into the block's own."""
        return columns[: self.data.program.columns], rows[: self.data.program.rows]

    def _solver_basis(self, columns: Mask, rows: Mask) -> tuple[Mask, Mask]:
        return columns, rows

    def _probe(self, program: LinearProgram) -> Solver:
        """Return a second solver for a variant of the block, which spares the first's basis."""
        if self._prober is None:
            self._prober = Solver(program, self._alarm)
            self._prober.start_from(self._solver.basis())
        else:
            self._prober.load(program)
        return self._prober

    def _cut(self, stamp: int, vector: Floats, constant: float, gradient: Floats, ray: bool) -> Cut:
        key = 2 * stamp + ray
        self._vectors[key] = vector
        return Cut(key, constant, gradient, ray)

    @abstractmethod
    def _program(self) -> LinearProgram:
        """Return the LP for the solver, and reset whatever was derived from the data."""

    @abstractmethod
    def _evaluate(self, stamp: int, point: Floats, penalty: float) -> Answer: ...

    @abstractmethod
    def _derived(
        self, vectors: Floats, rays: Mask, penalty: float
    ) -> tuple[Floats, Floats, Floats]:
        """Return the vectors to keep, with their cuts' constants (or NaN) and gradients."""

    @abstractmethod
    def _constant(self, vector: Floats, ray: bool) -> float:
        """Return the constant of the cut from this vector, or NaN if it gives no valid cut."""


def is_ray(key: int) -> bool:
    return bool(key % 2)
