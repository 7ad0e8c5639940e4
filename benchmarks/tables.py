"""Markdown tables whose rows appear as they are measured."""

from collections.abc import Mapping

from benchmarks.records import CUTS, NEWTON, OWN_PIQP, PIQP, Measurement

NOTHING = "-"
NAMES = {"simplex": "Simplex", "ipx": "IPX", "hipo": "HiPO", PIQP: "PIQP"}
NAMES |= {NEWTON: "Newton steps", CUTS: "Cuts", OWN_PIQP: "Our PIQP"}
_SPLIT = ("extraction", "blocks", "restricted problem", "loading")
DETAILS = (
    "Time, s",
    "Rounds",
    "Pivots",
    "Absorbed",
    "Peak, MB",
    "Extraction, s",
    "Blocks, s",
    "Restricted, s",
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
        named = [done.split[name] for name in _SPLIT]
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


def at_least(ratio: float, target: float | None, lower_bound: bool = False) -> str:
    """Show a ratio that should be large. It may be known only to exceed the figure."""
    text = f"{'>' * lower_bound}{ratio:.2f}x"
    if lower_bound and ratio < (target or 1):
        return f"{text} (undecided)"
    if target is None:
        return text if ratio >= 1 else f"{text} **(loss)**"
    return _judged(text, ratio >= target, f"{target:g}x")


def at_most(ratio: float, target: float, upper_bound: bool = False) -> str:
    """Show a ratio that should be small. It may be known only to be under the figure."""
    text = f"{'<' * upper_bound}{ratio:.2f}x"
    if upper_bound and ratio > target:
        return f"{text} (undecided)"
    return _judged(text, ratio <= target, f"{target:g}x")


def _judged(text: str, met: bool, target: str) -> str:
    return f"{text} (meets {target})" if met else f"{text} **(misses {target})**"
