"""A checkpoint's life: it is read once, and written as often as that is cheap."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from pathlib import Path

from pyomo_steep.program.linear import Ints
from pyomo_steep.warm import file
from pyomo_steep.warm.container import Unreadable
from pyomo_steep.warm.keys import Keys
from pyomo_steep.warm.saved import Saved

# Writing may take this share of a solve's time. As it changes nothing in the solve, it can go by
# the clock.
SHARE = 0.02
# Writing may take so many seconds beyond its share of the time.
ALLOWANCE = 0.02
SECONDS_PER_VARIABLE = 1e-7  # A first write is expected to take this long for each row and column.


class Checkpoint:
    """A checkpoint lasts from solve to solve, for as long as they name the same file."""

    def __init__(self, name: str, warn: Callable[[str], None]) -> None:
        self.path, self._name, self._warn = Path(os.path.realpath(name)), name, warn
        # This work was read from a file that this object has not written.
        self.found: Saved | None = None
        # The file was saved with these keys and these parts of the columns.
        self.order: tuple[Keys, Ints] | None = None
        self._signature: tuple[int, ...] | None = None

    def open(self) -> None:
        """Read the file if it is new to us. Raise ``ValueError`` if it cannot be used."""
        self.found = None
        try:
            if self.path.exists() and not self.path.is_file():
                raise Unreadable("is not a file")
            if not (self.path.parent.is_dir() and os.access(self.path.parent, os.W_OK)):
                raise Unreadable("is not in a folder that exists and can be written to")
            if self.path.exists() and self._signature != self._present_signature():
                self.found = file.read(self.path)
                self.order = self.order or (self.found.keys, self.found.col_part)
        except (Unreadable, OSError) as error:
            fault = error if isinstance(error, Unreadable) else f"cannot be read ({error.strerror})"
            raise ValueError(
                f"The checkpoint '{self._name}' {fault}. Nothing was changed. Name another file, "
                "or move this one away."
            ) from None
        self._opened, self._spent, self._last_cost = time.perf_counter(), 0.0, 0.0
        self._failed = False

    def is_due(self, variables: int) -> bool:
        cost = self._last_cost or SECONDS_PER_VARIABLE * variables
        allowed = SHARE * (time.perf_counter() - self._opened) + ALLOWANCE
        return not self._failed and self._spent + cost <= allowed

    def write(self, gather: Callable[[], Saved | None]) -> None:
        """Write the file. A failure only brings a warning, as it must not cost the solve."""
        started = time.perf_counter()
        if (saved := gather()) is None:
            return
        try:
            file.write(self.path, saved)
            self._signature = self._present_signature()
        except OSError as error:
            if not self._failed:
                self._warn(f"The checkpoint '{self._name}' cannot be written: {error.strerror}.")
            self._failed = True
        self._last_cost = time.perf_counter() - started
        self._spent += self._last_cost

    def _present_signature(self) -> tuple[int, ...]:
        status = self.path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
