"""Markdown tables whose rows appear as they are measured."""

from collections.abc import Mapping

from benchmarks.records import CUTS, NEWTON, OWN_PIQP, PIQP, Measurement

NOTHING = "-"
NAMES = {"simplex": "Simplex", "ipx": "IPX", "hipo": "HiPO", PIQP: "PIQP"}
NAMES |= {NEWTON: "Newton steps", CUTS: "Cuts", OWN_PIQP: "Our PIQP"}
_SPLIT = ("extraction", "newton", "blocks", "restricted problem", "whole LP", "loading")
DETAILS = (
    "Time, s",
    "Rounds",
    "Pivots",
    "Absorbed",
    "Peak, MB",
    "Extraction, s",
    "Newton, s",
    "Blocks, s",
    "Restricted, s",
    "Whole LP, s",
    "Loading, s",
    "Other, s",
    "Answer",
)


def heading(title: str, text: str) -> None:
    print(f"\n## {title}\n\n{text}", flush=True)


def header(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def details(done: Measurement) -> list[str]:
    """Return the cells under `DETAILS`."""
    split = [NOTHING] * (len(_SPLIT) + 1)
    if done.split:
        named = [done.split.get(name, 0.0) for name in _SPLIT]
        split = [f"{part:.2f}" for part in (*named, done.seconds - sum(named))]
    work = count(done.rounds), count(done.pivots)
    return [seconds(done), *work, absorbed(done), megabytes(done), *split, answer(done)]


def count(number: int | None) -> str:
    return NOTHING if number is None else f"{number:,}"


def absorbed(done: Measurement) -> str:
    return NOTHING if done.absorbed is None else f"{done.absorbed:,} of {done.blocks:,}"


def options(given: Mapping[str, object]) -> str:
    return ", ".join(f"`{name}={value}`" for name, value in given.items()) or "default options"


def seconds(done: Measurement) -> str:
    if done.capped:
        return f">{done.seconds:g}"
    return f"{done.seconds:.2f}" if done.seconds else NOTHING


def megabytes(done: Measurement) -> str:
    return f"{'>' * done.capped}{done.peak:,.0f}" if done.peak else NOTHING


def answer(done: Measurement) -> str:
    if done.answered:
        return "checked" if done.status == "optimal" else f"{done.status}, checked"
    if done.fault:
        return f"**FAILED: {done.fault}**"
    if done.unfinished:
        reached = "no point" if done.objective is None else "a point but no bound"
        return f"**{done.status}, {reached if done.gap is None else f'gap {done.gap:.1e}'}**"
    return "none by the cap" if done.capped else "not installed"


def speed_up(gain: float, lower_bound: bool = False) -> str:
    """Show a peer's time over ours, which is only a lower bound if the peer was stopped."""
    text = f"{'>' * lower_bound}{gain:.2f}x"
    if gain >= 1:
        return text
    return f"{text} (undecided)" if lower_bound else f"{text} **(loss)**"


def ratio(figure: float, base: float, upper_bound: bool = False) -> str:
    return f"{'<' * upper_bound}{figure / base:.2f}x" if base else NOTHING
