"""How a parser says what is wrong with a file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ONLY_LINEAR = "only linear models with continuous and integer variables can be read."
# A wrong file may be one endless line, so a message shows only this many characters of a word.
_SHOWN = 60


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


def shown(word: str) -> str:
    return repr(word[:_SHOWN])
