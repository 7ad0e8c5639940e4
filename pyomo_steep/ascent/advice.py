"""Changes of strategy. Whoever sees the need returns one, and only the driver acts on it."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_steep.program.linear import Ints, Mask


@dataclass(frozen=True, eq=False)
class RaisePenalties:
    blocks: Mask


@dataclass(frozen=True, eq=False)
class UseSample:
    """Let these blocks stand for all, and ascend on them to a rough relative gap."""

    blocks: Ints
    gap: float


class EndSample:
    """Go on with all blocks, near the sample's point."""


@dataclass(frozen=True, eq=False)
class TryFirst:
    """Solve these blocks at the end of the proposed step before the others."""

    blocks: Ints


class Refuted:
    """The blocks that tried a step first lose too much of its gain."""


class TurnToBox:
    """Level steps can do no more."""


class Finish:
    """The gap is closed, but a price does not fit its slack yet. Box steps end on the kink."""


class TurnToLevel:
    """Box steps take too many rounds."""


class TurnToPrices:
    """The blocks accept too few pins to find feasible ones. Prices need no such search."""


@dataclass(frozen=True, eq=False)
class Absorb:
    blocks: Mask
    reason: str


@dataclass(frozen=True)
class Rebuild:
    """These blocks were lost with their worker."""

    blocks: list[int]


class Enough:
    """The ascent has come as close as a search for whole values needs."""


class Untame:
    """The optimum depends on a huge or tiny number that was lowered or left out."""


@dataclass(frozen=True)
class Suspected:
    """The LP looks infeasible or unbounded, which is still to be proved."""

    reason: str


@dataclass(frozen=True)
class Failed:
    """The arithmetic has broken down."""

    reason: str


Verdict = (
    RaisePenalties
    | UseSample
    | EndSample
    | TryFirst
    | Refuted
    | TurnToBox
    | Finish
    | TurnToLevel
    | TurnToPrices
    | Absorb
    | Rebuild
    | Enough
    | Untame
    | Suspected
    | Failed
)
