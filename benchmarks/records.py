"""What is to be measured, and what came of it."""

from dataclasses import dataclass, field

from benchmarks.models import Case

OURS = "steep_ascent"
ASCENT = "ascent"  # as `report.finished_by` has it
THROUGH_PYOMO = "highs"
HIGHS_ALGORITHMS = ("simplex", "ipx", "hipo")  # by HiGHS's own names
PIQP = "piqp"
ON_THE_MATRIX = (*HIGHS_ALGORITHMS, PIQP)
L_SHAPED = "lshaped"
BARE = "bare"  # HiGHS on two copies of a small LP, as a measure of the machine
# Our solver held to one algorithm. The last is PIQP on the whole LP, after our presolve.
NEWTON, CUTS, OWN_PIQP = VARIANTS = ("newton", "cuts", "own-piqp")
PEERS = (THROUGH_PYOMO, *ON_THE_MATRIX, L_SHAPED, *VARIANTS)

Options = tuple[tuple[str, object], ...]  # of our solver, as pairs, so that a job can be hashed


@dataclass(frozen=True)
class Job:
    case: Case
    solver: str = OURS
    threads: int | None = None
    workers: int = 0  # of one thread each, on a local Dask cluster
    again: bool = False  # whether to move some bounds afterwards and solve again
    adding: bool = False  # whether that change is a new row instead
    study: bool = False  # whether a planner's questions on regions follow the first solve
    options: Options = ()  # For `OURS`, the runner adds those of the whole run.
    limit: float | None = None  # our `time_limit`; with one, not finishing is a result and no fault

    @property
    def ours(self) -> bool:
        return self.solver in (OURS, *VARIANTS)


@dataclass(frozen=True)
class Exchange:
    """One request to the blocks, served by Dask workers."""

    sent: int  # bytes, to all workers together
    received: int
    blocks: int  # that were solved


@dataclass
class Measurement:
    seconds: float = 0.0
    capped: bool = False  # then its seconds and memory are lower bounds
    missing: bool = False  # the solver is not installed
    unfinished: bool = False  # our solver stopped by itself, and claims no optimum
    fault: str = ""  # why the answer does not count
    status: str = "optimal"
    objective: float | None = None
    gap: float | None = None  # of an unfinished solve that has a point and a bound
    peak: float = 0.0  # MB of the process, the model included
    baseline: float = 0.0  # MB of the process before it had a model
    rounds: int | None = None
    pivots: int | None = None
    first_point: int | None = None  # the first round with a feasible point
    first_bound: int | None = None  # the first round with a finite bound
    finished_by: str | None = None  # "ascent", or what took over from it
    method: str | None = None
    width: int | None = None
    blocks: int | None = None
    absorbed: int | None = None
    split: dict[str, float] = field(default_factory=dict)  # seconds, as in `report.seconds`
    exchanges: list[Exchange] = field(default_factory=list)
    first: "Measurement | None" = None  # the solve before this one, by the same solver

    @property
    def answered(self) -> bool:
        return not (self.capped or self.missing or self.unfinished or self.fault)

    @property
    def ascent(self) -> float:
        """Return the seconds between extraction and loading."""
        return self.seconds - self.split.get("extraction", 0.0) - self.split.get("loading", 0.0)
