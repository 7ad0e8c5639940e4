"""What the machine gives a second thread: simplex on two small LPs, with no work between them."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy

from benchmarks import checks
from benchmarks.records import Job, Measurement
from benchmarks.stopwatch import Stopwatch
from pyomo_steep.modelling.extract.extraction import extract

SOLVES = 12  # of each LP


def by_bare_highs(job: Job, watch: Stopwatch) -> Measurement:
    program = extract(job.case.build()).program
    solvers = [checks.loaded_highs(program) for _ in range(2)]

    def solves(highs: Any, count: int = SOLVES) -> bool:
        highs.setOptionValue("presolve", "off")
        for _ in range(count):
            highs.clearSolver()
            highs.run()
        return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    with ThreadPoolExecutor(job.threads) as pool:
        list(pool.map(solves, solvers, (1, 1)))  # the threads start, and get their memory
        with watch.timing() as measurement:
            solved = list(pool.map(solves, solvers))
    measurement.fault = "" if all(solved) else "found no optimum"
    return measurement
