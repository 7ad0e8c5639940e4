"""What one run covers: its models with their sizes, its peers and their caps."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.corpus import TWO_STAGE, Corpus
from benchmarks.models import Case
from benchmarks.records import Measurement, Options
from benchmarks.results import Results

EXAMPLES = ("plants", "expansion", "hydro", "seasonal")
# The number of blocks in a full run and in a quick one.
SIZES = {
    "plants": (400, 10),
    "expansion": (52, 2),
    "hydro": (52, 2),
    "seasonal": (52, 2),
    "storm": (500, 5),
    "ssn": (200, 3),
    "20term": (200, 3),
    "warehouse": (52, 3),
    "location": (1500, 2),
    "regions10": (2016, 24),
    "regions6": (4368, 24),
}
QUICK_CORPUS = ("sc50a", "ship04s", "lands", "woodinfe")
QUICK_CAP = 5.0  # seconds
PATIENCE = 10  # a peer in a race is stopped at this many times our time
LIMIT = 120.0  # seconds for our solver on a large LP


@dataclass(frozen=True)
class Choices:
    quick: bool
    models: tuple[str, ...]  # all if empty
    peers: tuple[str, ...]
    seed: int
    cap: float | None  # seconds for every peer, in place of each section's own
    turns: int  # how often two settings of our own solver are measured against each other
    corpus: Corpus
    plot: Path | None
    hipo: Path | None = None  # a folder with the highspy that HiPO needs
    longest: float = math.inf  # seconds that no peer's cap exceeds
    limit: float = LIMIT
    options: Options = ()  # for each run of our solver
    results: Results | None = None

    def chosen(self, names: Iterable[str]) -> list[str]:
        at_hand = (name for name in names if name not in TWO_STAGE or self.corpus.names())
        return [name for name in at_hand if name in self.models or not self.models]

    def case(self, name: str, size: int | None = None) -> Case:
        return Case(name, size or SIZES[name][self.quick], self.seed, corpus=self.corpus)

    def cases(self, names: Iterable[str]) -> list[Case]:
        return [self.case(name) for name in self.chosen(names)]

    def scenarios(self) -> Case:
        return replace(self.case("location"), integer=True, apart=True)

    def stored_cases(self) -> list[Case]:
        names = self.chosen(self.corpus.names())
        if self.quick and not self.models:
            names = [name for name in names if name in QUICK_CORPUS]
        return [Case(name, corpus=self.corpus) for name in names]

    def large_cases(self, group: str) -> list[Case]:
        names = self.corpus.group(group)
        chosen = names if group in self.models else self.chosen(names)
        return [Case(name, corpus=self.corpus) for name in chosen]

    def peer_cap(self, usual: float) -> float:
        return min(self.cap or (QUICK_CAP if self.quick else usual), self.longest)

    def cap_against(self, ours: Measurement) -> float:
        """Return the cap of a peer that races this run of ours."""
        rounded_up = math.ceil(PATIENCE * ours.seconds * 10) / 10  # tables show it in full
        return self.peer_cap(rounded_up if ours.answered else self.limit)
