"""From a partitioned LP to an outcome with an honest status."""

from __future__ import annotations

from dataclasses import replace

from pyomo_steep.blocks.alarm import Alarm
from pyomo_steep.blocks.highs import release_threads
from pyomo_steep.program.linear import LinearProgram, Mask, Matrix, same_pattern
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.taming import Taming
from pyomo_steep.solve.course import Course
from pyomo_steep.solve.integer.course import IntegerCourse
from pyomo_steep.solve.integer.search import Memory
from pyomo_steep.solve.optimiser import Optimiser
from pyomo_steep.solve.outcome import Observer, Outcome, Status
from pyomo_steep.solve.problem import Problem
from pyomo_steep.solve.progress import Progress
from pyomo_steep.solve.settings import Settings


class Engine:
    """Solves one LP after another, and keeps from each what is still valid for the next."""

    def __init__(self) -> None:
        self._alarm = Alarm()
        self._optimiser = Optimiser(self._alarm)
        self._hard_to_pin: Matrix | None = None  # of the last LP that turned to prices
        self._untamed: tuple[Matrix, Taming] | None = None  # of the last LP that bore no more
        self._earlier: Problem | None = None
        self._memory = Memory()

    def solve(
        self,
        program: LinearProgram,
        partition: Partition,
        settings: Settings,
        observer: Observer | None = None,
        integer: Mask | None = None,
    ) -> Outcome:
        progress = Progress(settings, observer, self._alarm, program.sense)
        try:
            with self._alarm.hearing_ctrl_c():
                if integer is not None and integer.any():
                    model = program.minimising(), partition, integer
                    outcome = self._with_integers(model, settings, progress)
                else:
                    outcome = self._linear(program, partition, settings, progress)
        except BaseException:
            self.close()
            raise
        finally:
            release_threads()
        if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_TROUBLE):
            self.close()  # huge penalties and far points are a poor start for the next solve
        self._optimiser.rest()
        return replace(
            outcome,
            objective=None if outcome.x is None else program.objective(outcome.x),
            duals=None if outcome.duals is None else program.sense * outcome.duals + 0.0,
            history=tuple(progress.history),
            seconds={"blocks": 0.0, "restricted problem": 0.0} | progress.seconds,
            pivots=progress.pivots,
            work=progress.work,
        )

    def close(self) -> None:
        """Free the solvers. The next solve starts afresh."""
        self._earlier, self._memory = None, Memory()
        self._optimiser.close()

    def _linear(
        self, program: LinearProgram, partition: Partition, settings: Settings, progress: Progress
    ) -> Outcome:
        chosen = replace(settings, method=self._method(program, settings))
        taming = self._taming(program)
        problem = Problem.of(program.minimising(), partition, chosen, self._earlier, None, taming)
        course = Course(self._optimiser, self._alarm, problem, settings, progress)
        outcome = course.run()
        self._earlier = course.problem
        if outcome.plan.method != problem.form.method:
            self._hard_to_pin = program.matrix
        if course.problem.taming < problem.taming:
            self._untamed = program.matrix, course.problem.taming
        return outcome

    def _with_integers(
        self, model: tuple[LinearProgram, Partition, Mask], settings: Settings, progress: Progress
    ) -> Outcome:
        course = IntegerCourse(
            self._optimiser, self._alarm, model, settings, progress, self._earlier, self._memory
        )
        outcome = course.run()
        self._earlier = course.problem
        return outcome

    def _taming(self, program: LinearProgram) -> Taming:
        if self._untamed is not None and same_pattern(self._untamed[0], program.matrix):
            return self._untamed[1]
        return Taming.ALL

    def _method(self, program: LinearProgram, settings: Settings) -> str:
        known = self._hard_to_pin is not None and same_pattern(self._hard_to_pin, program.matrix)
        return "price" if known and settings.may_turn_to_prices else settings.method
