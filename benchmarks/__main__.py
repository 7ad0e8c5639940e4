"""Measure the solver and print Markdown tables: python -m benchmarks [--quick] [section ...]"""

import argparse
import ast
import math
import os
import platform
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import distributions, version
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from pyomo.contrib.solver.common.factory import SolverFactory

from benchmarks import tables
from benchmarks.choices import LIMIT, Choices
from benchmarks.corpus import GROUPS, USUAL_FOLDER, Corpus
from benchmarks.frameworks import FRAMEWORKS
from benchmarks.models import BUILDERS, REGIONS
from benchmarks.records import OURS, PEERS, PIQP, Options
from benchmarks.results import Results
from benchmarks.runner import Runner
from benchmarks.sections import (
    again,
    cluster,
    files,
    frameworks,
    headline,
    heuristics,
    integers,
    large,
    no_regret,
    regions,
    scaling,
    scenarios,
    threads,
    untagged,
    vertex,
)
from pyomo_steep.newton import machine_code

SECTIONS = {
    "headline": headline.run,
    "large": large.run,
    "vertex": vertex.run,
    "regions": regions.run,
    "integers": integers.run,
    "no-regret": no_regret.run,
    "scaling": scaling.run,
    "threads": threads.run,
    "again": again.run,
    "untagged": untagged.run,
    "frameworks": frameworks.run,
    "scenarios": scenarios.run,
    "files": files.run,
    "dask": cluster.run,
    "heuristics": heuristics.run,
}
TURNS = 3


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 1 if an answer of ours failed its check. A loss is only shown."""
    sections, choices = _parse(arguments)
    started = time.perf_counter()
    print(
        f"# Benchmarks{', quick' * choices.quick}\n\n"
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"Pyomo {version('pyomo')}, highspy {version('highspy')}, seed {choices.seed}."
    )
    if choices.hipo:
        print(f"HiPO runs on highspy {_highspy_in(choices.hipo)}.")
    if PIQP in choices.peers and find_spec("piqp"):
        print(f"PIQP is at version {version('piqp')}.")
    if choices.options:
        print(f"Our solver runs with {tables.options(dict(choices.options))}.")
    if choices.quick:
        print("The models are small, so the figures say nothing about speed.")
    if not choices.corpus.names():
        print("The corpus is not at hand, so its LPs are left out.")
    # Compiling happens once on a machine, and so belongs to no model's time.
    machine_code.load(lambda: print("Compiling the kernels of Newton steps."), lambda: None)
    with TemporaryDirectory() as scratch:
        runner = Runner(Path(scratch), choices.hipo, choices.options, choices.results)
        for section in sections:
            SECTIONS[section](choices, runner)
    if runner.recalled:
        print(f"\nMeasurements that an earlier run left in the results: {runner.recalled}.")
    print(f"\nThe run took {(time.perf_counter() - started) / 60:.1f} minutes.")
    if failures := runner.failures():
        print(f"**No checked answer for: {', '.join(str(job.case) for job in failures)}.**")
    return 1 if failures else 0


def _parse(arguments: Sequence[str] | None) -> tuple[list[str], Choices]:
    def names(text: str) -> tuple[str, ...]:
        return tuple(text.split(","))

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    groups = f"a group of large LPs: {', '.join(GROUPS)}"
    add("sections", nargs="*", metavar="section", help=f"of {', '.join(SECTIONS)}; default: all")
    add("--quick", action="store_true", help="small models, to see that everything runs")
    add("--models", type=names, default=(), help=f"only these, as in hydro,sc50a; or {groups}")
    add("--peers", type=names, default=PEERS, help=f"only these of {','.join(PEERS)}, or none")
    add("--seed", type=int, default=0, help="of the generated and the sampled models")
    add("--cap", type=_seconds, help="seconds for every peer, in place of each section's own cap")
    add("--longest", type=_seconds, default=math.inf, help="seconds that no peer's cap exceeds")
    add("--limit", type=_seconds, default=LIMIT, help=f"our seconds in large; default: {LIMIT:g}")
    add("--options", type=_options, default=(), help="for our solver: step=box,absorb=False")
    add("--results", type=Path, help="a file that keeps each measurement, to go on or print again")
    add("--afresh", type=names, default=(), help=f"solvers whose results are not used: {OURS},ipx")
    add("--turns", type=int, help=f"runs of each setting in threads and dask; default: {TURNS}")
    add("--corpus", type=Path, default=USUAL_FOLDER, help="the folder of public LPs")
    add("--plot", type=Path, help="where the scaling section draws time against size")
    add("--hipo", type=Path, help="a folder with highspy and highspy-extras, for HiPO alone")
    given = parser.parse_args(arguments)

    corpus = Corpus(given.corpus.resolve())
    models = [*BUILDERS, *REGIONS, *FRAMEWORKS, *corpus.names(), *GROUPS, *corpus.large_names()]
    for kind, asked, valid in (
        ("section", given.sections, list(SECTIONS)),
        ("model", given.models, models),
        ("peer", given.peers, [*PEERS, "none"]),
        ("solver", given.afresh, [OURS, *PEERS]),
    ):
        if unknown := [name for name in asked if name not in valid]:
            parser.error(f"there is no {kind} {unknown[0]!r}; choose from {', '.join(valid)}")
    if given.turns is not None and given.turns < 1:
        parser.error("the turns must be at least 1")
    if given.plot and not find_spec("matplotlib"):
        parser.error("--plot needs matplotlib")
    if given.hipo and not _highspy_in(given.hipo):
        parser.error(f"there is no highspy in {given.hipo}")
    peers = tuple(peer for peer in PEERS if peer in given.peers)
    turns = given.turns or (1 if given.quick else TURNS)
    try:
        results = Results(given.results, given.afresh) if given.results else None
    except (OSError, ValueError) as error:
        parser.error(f"cannot use the results: {error}")
    choices = Choices(
        quick=given.quick,
        models=given.models,
        peers=peers,
        seed=given.seed,
        cap=given.cap,
        turns=turns,
        corpus=corpus,
        plot=given.plot,
        hipo=given.hipo,
        longest=given.longest,
        limit=given.limit,
        options=given.options,
        results=results,
    )
    return given.sections or list(SECTIONS), choices


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")


def _options(text: str) -> Options:
    """Read pairs of name=value, and let the solver refuse a wrong one before anything runs."""
    options: dict[str, object] = {}
    for pair in text.split(","):
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise argparse.ArgumentTypeError(f"{pair!r} is not of the form name=value")
        try:
            options[name] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            options[name] = value
    if "time_limit" in options:
        raise argparse.ArgumentTypeError("our time is limited by --limit")
    try:
        SolverFactory(OURS, options=options)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return tuple(options.items())


def _highspy_in(folder: Path) -> str | None:
    """Return the version that is installed in a folder."""
    return next(
        (found.version for found in distributions(name="highspy", path=[str(folder)])), None
    )


if __name__ == "__main__":
    sys.exit(main())
