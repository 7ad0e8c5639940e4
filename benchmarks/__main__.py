"""Measure the solver and print Markdown tables: python -m benchmarks [--quick] [section ...]"""

import argparse
import os
import platform
import sys
import time
from collections.abc import Sequence
from importlib.metadata import distributions, version
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.choices import Choices
from benchmarks.corpus import USUAL_FOLDER, Corpus
from benchmarks.models import BUILDERS
from benchmarks.records import PEERS
from benchmarks.runner import Runner
from benchmarks.sections import again, cluster, headline, no_regret, scaling, threads, untagged

SECTIONS = {
    "headline": headline.run,
    "no-regret": no_regret.run,
    "scaling": scaling.run,
    "threads": threads.run,
    "again": again.run,
    "untagged": untagged.run,
    "dask": cluster.run,
}
TURNS = 3


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 1 if an answer of ours failed its check. A missed target is only shown."""
    sections, choices = _parse(arguments)
    started = time.perf_counter()
    print(
        f"# Benchmarks{', quick' * choices.quick}\n\n"
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"Pyomo {version('pyomo')}, highspy {version('highspy')}, seed {choices.seed}."
    )
    if choices.hipo:
        print(f"HiPO runs on highspy {_highspy_in(choices.hipo)}.")
    if choices.quick:
        print("The models are small, so the figures say nothing about the targets.")
    if not choices.corpus.names():
        print("The corpus is not at hand, so its LPs are left out.")
    with TemporaryDirectory() as scratch:
        runner = Runner(Path(scratch), choices.hipo)
        for section in sections:
            SECTIONS[section](choices, runner)
    print(f"\nThe run took {(time.perf_counter() - started) / 60:.1f} minutes.")
    if failures := runner.failures():
        print(f"**No checked answer for: {', '.join(str(job.case) for job in failures)}.**")
    return 1 if failures else 0


def _parse(arguments: Sequence[str] | None) -> tuple[list[str], Choices]:
    def names(text: str) -> tuple[str, ...]:
        return tuple(text.split(","))

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="section", help=f"of {', '.join(SECTIONS)}; default: all")
    add("--quick", action="store_true", help="small models, to see that everything runs")
    add("--models", type=names, default=(), help="only these, with commas: plants,hydro,sc50a")
    add("--peers", type=names, default=PEERS, help=f"only these of {','.join(PEERS)}, or none")
    add("--seed", type=int, default=0, help="of the generated and the sampled models")
    add("--cap", type=float, help="seconds for every peer, in place of each section's own cap")
    add("--turns", type=int, help=f"runs of each setting in threads and dask; default: {TURNS}")
    add("--corpus", type=Path, default=USUAL_FOLDER, help="the folder of public LPs")
    add("--plot", type=Path, help="where the scaling section draws time against size")
    add("--hipo", type=Path, help="a folder with highspy and highspy-extras, for HiPO alone")
    given = parser.parse_args(arguments)

    corpus = Corpus(given.corpus.resolve())
    models = [*BUILDERS, *corpus.names()]
    for kind, asked, valid in (
        ("section", given.sections, list(SECTIONS)),
        ("model", given.models, models),
        ("peer", given.peers, [*PEERS, "none"]),
    ):
        if unknown := [name for name in asked if name not in valid]:
            parser.error(f"there is no {kind} {unknown[0]!r}; choose from {', '.join(valid)}")
    if given.cap is not None and not 0 < given.cap < float("inf"):
        parser.error("the cap must be a positive number of seconds")
    if given.turns is not None and given.turns < 1:
        parser.error("the turns must be at least 1")
    if given.plot and not find_spec("matplotlib"):
        parser.error("--plot needs matplotlib")
    if given.hipo and not _highspy_in(given.hipo):
        parser.error(f"there is no highspy in {given.hipo}")
    peers = tuple(peer for peer in PEERS if peer in given.peers)
    turns = given.turns or (1 if given.quick else TURNS)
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
    )
    return given.sections or list(SECTIONS), choices


def _highspy_in(folder: Path) -> str | None:
    """Return the version that is installed in a folder."""
    return next(
        (found.version for found in distributions(name="highspy", path=[str(folder)])), None
    )


if __name__ == "__main__":
    sys.exit(main())
