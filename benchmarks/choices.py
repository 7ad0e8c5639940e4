"""What one run covers: its models with their sizes, its peers and their caps."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.corpus import TWO_STAGE, Corpus
from benchmarks.models import Case

EXAMPLES = ("plants", "expansion", "hydro")
# The number of blocks in a full run and in a quick one.
SIZES = {
    "plants": (400, 10),
    "expansion": (52, 2),
    "hydro": (52, 2),
    "storm": (500, 5),
    "ssn": (200, 3),
    "20term": (200, 3),
    "warehouse": (52, 3),
}
QUICK_CORPUS = ("sc50a", "ship04s", "lands", "woodinfe")
QUICK_CAP = 5.0  # seconds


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

    def chosen(self, names: Iterable[str]) -> list[str]:
        at_hand = (name for name in names if name not in TWO_STAGE or self.corpus.names())
        return [name for name in at_hand if name in self.models or not self.models]

    def case(self, name: str, size: int | None = None) -> Case:
        return Case(name, size or SIZES[name][self.quick], self.seed, corpus=self.corpus)

    def cases(self, names: Iterable[str]) -> list[Case]:
        return [self.case(name) for name in self.chosen(names)]

    def stored_cases(self) -> list[Case]:
        names = self.chosen(self.corpus.names())
        if self.quick and not self.models:
            names = [name for name in names if name in QUICK_CORPUS]
        return [Case(name, corpus=self.corpus) for name in names]

    def peer_cap(self, usual: float) -> float:
        return self.cap or (QUICK_CAP if self.quick else usual)
