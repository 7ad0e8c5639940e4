"""Our time against that of the fastest among some peers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from benchmarks.records import OURS, Measurement

Race = Mapping[str, Measurement]  # one model's runs, by solver


@dataclass(frozen=True)
class SpeedUp:
    peer: str
    ratio: float  # the peer's time over ours
    lower_bound: bool  # the peer was stopped at its cap


def fastest(race: Race, peers: Iterable[str]) -> str | None:
    """Name the fastest of these peers. One that was not run or failed its check does not count."""
    timed = [peer for peer in peers if peer in race and (race[peer].answered or race[peer].capped)]
    return min(timed, key=lambda peer: (race[peer].seconds, race[peer].capped), default=None)


def speed_up(race: Race, peers: Iterable[str]) -> SpeedUp | None:
    peer = fastest(race, peers)
    if peer is None or not race[OURS].answered:
        return None
    return SpeedUp(peer, race[peer].seconds / race[OURS].seconds, race[peer].capped)
