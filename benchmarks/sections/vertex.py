"""A basic solution of the narrow staircases, against HiGHS's algorithms that end on one."""

import math
from statistics import geometric_mean

from benchmarks import tables
from benchmarks.choices import Choices
from benchmarks.corpus import GROUPS, NARROW
from benchmarks.models import Case
from benchmarks.records import HIGHS_ALGORITHMS, OURS, Job, Measurement
from benchmarks.runner import Runner
from benchmarks.sections.large import peer_seconds
from benchmarks.speed_ups import Race, SpeedUp, speed_up

PATIENCE = 3.5  # a peer is stopped at this many times our time, which shows a gain of three


def run(choices: Choices, runner: Runner) -> None:
    groups = GROUPS if choices.models else [NARROW] * (not choices.quick)
    cases = [case for group in groups for case in choices.large_cases(group)]
    if not cases:
        tables.heading("A vertex", "None of the large LPs was chosen, so this section is left out.")
        return
    tables.heading(
        "A vertex",
        "Our times are the whole `solve()`, without and with `vertex=True`. HiGHS gets the ready "
        "matrix, and IPX and HiPO end with its crossover. Unless a cap is given, each is stopped "
        f"at {PATIENCE} times our time for a vertex, or when another has done better. "
        "A `>` marks a peer that was stopped, and a speed-up that is therefore a lower bound.",
    )
    peers = [peer for peer in choices.peers if peer in HIGHS_ALGORITHMS]
    tables.header(
        "LP",
        "Default, s",
        "Vertex, s",
        "Of that, finding it",
        "Against the default",
        *(f"{tables.NAMES[peer]}, s" for peer in peers),
        "Over the best HiGHS",
        "Answer",
    )
    costs: list[float] = []
    gains: list[SpeedUp] = []
    for case in cases:
        default, race = (
            runner.run(Job(case, limit=choices.limit)),
            _race(case, peers, choices, runner),
        )
        ours, gain = race[OURS], speed_up(race, peers)
        both = ours.answered and default.answered
        costs += [ours.seconds / default.seconds] if both else []
        gains += [gain] if gain else []
        tables.row(
            case,
            tables.seconds(default),
            tables.seconds(ours),
            f"{ours.split.get('vertex', 0.0):.2f}",
            tables.ratio(ours.seconds, default.seconds) if both else tables.NOTHING,
            *(peer_seconds(race[peer]) for peer in peers),
            tables.speed_up(gain.ratio, gain.lower_bound) if gain else tables.NOTHING,
            tables.answer(ours),
        )
    _print_means(costs, gains, len(cases))


def _race(case: Case, peers: list[str], choices: Choices, runner: Runner) -> Race:
    ours = runner.run(Job(case, options=(("vertex", True),), limit=choices.limit))
    race: dict[str, Measurement] = {OURS: ours}
    cap = choices.peer_cap(_rounded_up(PATIENCE * ours.seconds) if ours.answered else choices.limit)
    for peer in peers:
        race[peer] = done = runner.run(Job(case, peer), cap)
        cap = min(cap, _rounded_up(done.seconds)) if done.answered else cap
    return race


def _rounded_up(seconds: float) -> float:
    return math.ceil(seconds * 10) / 10


def _print_means(costs: list[float], gains: list[SpeedUp], count: int) -> None:
    if costs:
        print(
            f"\nIn the geometric mean of {len(costs)} of {count} LPs, a vertex takes "
            f"{geometric_mean(costs):.2f} times as long as the default solve."
        )
    if gains:
        mean = geometric_mean(gain.ratio for gain in gains)
        shown = tables.speed_up(mean, any(gain.lower_bound for gain in gains))
        print(f"Over the best HiGHS, in that of {len(gains)} of {count}: {shown}.")
