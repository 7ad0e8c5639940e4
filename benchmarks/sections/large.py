"""The corpus's large LPs, most of them from energy frameworks, against the peers on the matrix."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import geometric_mean

from benchmarks import tables
from benchmarks.choices import PATIENCE, Choices
from benchmarks.corpus import ENERGY, GROUPS, NARROW, OTHER
from benchmarks.models import Case
from benchmarks.records import (
    ASCENT,
    CUTS,
    HIGHS_ALGORITHMS,
    NEWTON,
    ON_THE_MATRIX,
    OURS,
    OWN_PIQP,
    PIQP,
    VARIANTS,
    Job,
    Measurement,
)
from benchmarks.runner import Runner
from benchmarks.speed_ups import Race, fastest, speed_up

TITLES = {
    NARROW: "Narrow staircases",
    ENERGY: "Many regions, or a full year",
    OTHER: "Scenarios, trees and linking rows",
}
RIVALS = {
    "Over the best HiGHS": HIGHS_ALGORITHMS,
    "Over PIQP": (PIQP,),
    "Over the fastest of all": ON_THE_MATRIX,
}


def run(choices: Choices, runner: Runner) -> None:
    groups = {group: cases for group in GROUPS if (cases := choices.large_cases(group))}
    if reason := _why_left_out(choices, bool(groups)):
        tables.heading("Large LPs", f"{reason}, so this section is left out.")
        return
    tables.heading(
        "Large LPs",
        "Our time is the whole `solve()` of a flat, tagged Pyomo model, with "
        f"{tables.options(dict(choices.options))} and a limit of {choices.limit:g} s. "
        "Newton steps, cuts and our PIQP are that `solve()` held to one algorithm. "
        "The other peers get the ready matrix. Unless a cap is given, they run to the end or to "
        f"{PATIENCE} times our time, and to our limit where we do not finish. "
        "A `>` marks a peer that was stopped, and a speed-up that is therefore a lower bound. "
        "A peer whose answer fails its check does not count. "
        "The first point and the first bound are the first rounds with a feasible point and with "
        "a finite bound.",
    )
    peers = [peer for peer in choices.peers if peer in (*ON_THE_MATRIX, *VARIANTS)]
    races: dict[Case, Race] = {}
    for group, cases in groups.items():
        print(f"\n### {TITLES[group]}")
        tables.header(
            "LP",
            "Width",
            "Time, s",
            "Rounds",
            "Pivots",
            "First point",
            "First bound",
            "Finished by",
            *(f"{tables.NAMES[peer]}, s" for peer in peers),
            *_rivals(peers),
            "Answer",
        )
        for case in cases:
            races[case] = race_of(case, peers, choices, runner)
            _print_row(case, races[case], peers)
    sets = {TITLES[group]: [races[case] for case in cases] for group, cases in groups.items()}
    _print_means(sets | {"All": list(races.values())} if len(sets) > 1 else sets, peers)
    _print_left_out(races, peers)
    _print_split({case: race[OURS] for case, race in races.items()})


def _rivals(peers: Sequence[str]) -> dict[str, Sequence[str]]:
    """Return the comparisons that these peers allow."""
    return {title: among for title, among in RIVALS.items() if set(among) & set(peers)}


def _why_left_out(choices: Choices, any_chosen: bool) -> str:
    if not choices.corpus.large_names():
        return "The corpus's large LPs are not at hand"
    if choices.quick and not choices.models:
        return "None of these LPs is quick to solve"
    return "" if any_chosen else "None of these LPs was chosen"


def race_of(case: Case, peers: Sequence[str], choices: Choices, runner: Runner) -> Race:
    ours = runner.run(Job(case, limit=choices.limit))
    cap = choices.cap_against(ours)
    variants = {
        NEWTON: Job(case, NEWTON, options=(("step", "newton"),)),
        # A named directive rules out Newton steps, and leaves the step rule to the solver.
        CUTS: Job(case, CUTS, options=(("method", ours.method), ("absorb", False))),
        OWN_PIQP: Job(replace(case, whole=True), OWN_PIQP, options=(("whole", "piqp"),)),
    }
    race = {OURS: ours}
    for peer in peers:
        if peer == NEWTON == ours.finished_by:
            race[peer] = ours
        elif peer in variants:
            race[peer] = runner.run(replace(variants[peer], limit=cap))
        else:
            race[peer] = runner.run(Job(case, peer), cap)
    return race


def _print_row(case: Case, race: Race, peers: Sequence[str]) -> None:
    ours = race[OURS]
    tables.row(
        case,
        tables.count(ours.width),
        tables.seconds(ours),
        tables.count(ours.rounds),
        tables.count(ours.pivots),
        tables.count(ours.first_point),
        tables.count(ours.first_bound),
        _finisher(ours),
        *(peer_seconds(race[peer]) for peer in peers),
        *(_verdict(race, among) for among in _rivals(peers).values()),
        tables.answer(ours),
    )


def _finisher(ours: Measurement) -> str:
    if not ours.answered or ours.finished_by is None:
        return tables.NOTHING
    return f"{ours.finished_by} ({tables.absorbed(ours)})" if ours.absorbed else ours.finished_by


def peer_seconds(done: Measurement) -> str:
    if done.missing:
        return tables.answer(done)
    if done.unfinished and not done.fault:
        return f">{done.seconds:.0f}" if done.status == "time limit" else done.status
    return f"{tables.seconds(done)} ({done.fault})" if done.fault else tables.seconds(done)


def _verdict(race: Race, peers: Sequence[str]) -> str:
    """Show the speed-up with the peer that sets it, or who finished where we did not."""
    if gain := speed_up(race, peers):
        text = tables.speed_up(gain.ratio, gain.lower_bound)
        named = len(peers) > 1 and not gain.lower_bound
        return f"{text}, {tables.NAMES[gain.peer]}" if named else text
    if race[OURS].answered or all(race[peer].missing for peer in peers if peer in race):
        return tables.NOTHING
    winner = fastest(race, peers)
    if winner is not None and race[winner].answered:
        return f"**loss** to {tables.NAMES[winner]}"
    return "neither solved it"


def _print_means(sets: dict[str, list[Race]], peers: Sequence[str]) -> None:
    print("\n### Geometric means, over the LPs that we solved")
    rivals = _rivals(peers)
    tables.header(
        "LPs", "Solved", "By Newton steps", "By cuts", "Time, s", "Rounds", "Pivots", *rivals
    )
    for title, races in sets.items():
        solved = [race for race in races if race[OURS].answered]
        ours = [race[OURS] for race in solved]
        tables.row(
            title,
            f"{len(solved)} of {len(races)}",
            *(sum(done.finished_by == own for done in ours) for own in (NEWTON, ASCENT)),
            _mean([done.seconds for done in ours], "{:.2f}"),
            _mean_count([done.rounds for done in ours], "{:.1f}"),
            _mean_count([done.pivots for done in ours], "{:,.0f}"),
            *(_mean_speed_up(solved, among) for among in rivals.values()),
        )


def _mean(values: Sequence[float | None], form: str) -> str:
    """Say how many values the mean is of, if some are not known."""
    known = [value for value in values if value is not None]
    if not known:
        return tables.NOTHING
    text = form.format(geometric_mean(known))
    return text if len(known) == len(values) else f"{text} (of {len(known)})"


def _mean_count(counts: Sequence[int | None], form: str) -> str:
    # A single zero would make the mean zero.
    return _mean([None if count is None else max(count, 1) for count in counts], form)


def _mean_speed_up(races: Sequence[Race], peers: Sequence[str]) -> str:
    gains = [speed_up(race, peers) for race in races]
    mark = ">" * any(gain.lower_bound for gain in gains if gain)
    return mark + _mean([gain.ratio if gain else None for gain in gains], "{:.2f}x")


def _print_left_out(races: dict[Case, Race], peers: Sequence[str]) -> None:
    """Name what the means lack, since they look the better for it."""
    if unsolved := [str(case) for case, race in races.items() if not race[OURS].answered]:
        print(f"\nNot solved by us, and so not in the means: {', '.join(unsolved)}.")
    ran = {peer for race in races.values() for peer in peers if not race[peer].missing}
    if ran and (absent := [tables.NAMES[peer] for peer in ON_THE_MATRIX if peer not in ran]):
        print(f"\nNot run, and so in no comparison: {', '.join(absent)}.")


def _print_split(ours: dict[Case, Measurement]) -> None:
    reported = {case: done for case, done in ours.items() if done.split}
    if not reported:
        return
    print("\n### Our seconds, as the report splits them")
    phases = list(dict.fromkeys(phase for done in reported.values() for phase in done.split))
    tables.header("LP", *(phase.capitalize() for phase in phases))
    for case, done in reported.items():
        cells = (f"{done.split.get(phase, 0.0):.2f}" for phase in phases)
        tables.row(case, *cells)
