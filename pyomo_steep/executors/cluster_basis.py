"""A basis in a form that can travel between workers, as HiGHS's own cannot be pickled."""

from __future__ import annotations

from dataclasses import dataclass

import highspy

_STATUSES = {int(status): status for status in highspy.HighsBasisStatus.__members__.values()}


@dataclass(frozen=True)
class PlainBasis:
    columns: bytes
    rows: bytes
    valid: bool
    alien: bool  # HiGHS repairs an alien basis before it uses it.

    @classmethod
    def of(cls, basis: highspy.HighsBasis) -> PlainBasis:
        columns, rows = bytes(map(int, basis.col_status)), bytes(map(int, basis.row_status))
        return cls(columns, rows, basis.valid, basis.alien)

    def restored(self) -> highspy.HighsBasis:
        basis = highspy.HighsBasis()
        basis.col_status = [_STATUSES[code] for code in self.columns]
        basis.row_status = [_STATUSES[code] for code in self.rows]
        basis.valid, basis.alien, basis.was_alien = self.valid, self.alien, self.alien
        return basis
