"""How a parser says what is wrong with a file, or may be."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

ONLY_LINEAR = "only linear models with continuous and integer variables can be read."
# A wrong file may be one endless line, so a message shows only this many characters of a word.
_SHOWN = 60
_DOUBTS_SHOWN = 5

# It is the solver's, so that all our warnings are silenced together.
logger = logging.getLogger("pyomo.steep_ascent")


class Fault(Exception):
    """A problem in a file. Code that does not know the line leaves it to its caller."""

    def __init__(self, problem: str, line: int = 0) -> None:
        super().__init__(problem)
        self.line = line


@contextmanager
def refusing(path: Path) -> Iterator[None]:
    """Turn a fault into the ``ValueError`` that users see."""
    try:
        yield
    except Fault as fault:
        raise ValueError(f"{path}, line {fault.line}: {fault}") from None


def warn_of(doubts: Sequence[Fault], path: Path) -> None:
    """Tell of lines that are legal, but may not mean what they were read as."""
    for doubt in sorted(doubts, key=lambda doubt: doubt.line)[:_DOUBTS_SHOWN]:
        logger.warning(f"{path}, line {doubt.line}: {doubt}")
    if len(doubts) > _DOUBTS_SHOWN:
        logger.warning(f"{path} has {len(doubts) - _DOUBTS_SHOWN:,} more doubtful entries.")


def shown(word: str) -> str:
    return repr(word[:_SHOWN])


def unused(name: str) -> str:
    return (
        f"{shown(name)} is in no row and not in the objective, so it becomes an unused variable. "
        "Is it misspelt?"
    )
