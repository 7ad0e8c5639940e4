"""Advice to the ascent's loop. Whoever sees the need returns it, and only the loop acts on it."""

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
    """The blocks that tried a step first have lost too much of its predicted gain."""


class TurnToBox:
    """Level steps can make no more progress, so box steps should take over."""


class Finish:
    """The gap is closed, but a price does not fit its slack yet. Box steps end on the kink."""


class TurnToLevel:
    """Box steps take too many rounds, so level steps should take over."""


@dataclass(frozen=True, eq=False)
class Absorb:
    """Put these blocks' rows into the master. The ascent ends if that leaves no block."""

    blocks: Mask
    reason: str


@dataclass(frozen=True)
class Rebuild:
    """These blocks were lost with their worker."""

    blocks: list[int]


Advice = (
    RaisePenalties
    | UseSample
    | EndSample
    | TryFirst
    | Refuted
    | TurnToBox
    | Finish
    | TurnToLevel
    | Absorb
    | Rebuild
)
