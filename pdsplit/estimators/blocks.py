"""The blocks within which a treatment was randomised, and their place in a regression."""

from __future__ import annotations

from dataclasses import dataclass

from pdsplit.arrays import Bools, Ints


@dataclass(frozen=True)
class Blocks:
    """Each has a value for each row."""

    code: Ints
    unit: Ints
    """What was assigned to an arm: the row's cluster, or the row itself."""
    whole: Bools
    """Whether the block stays in one fold, and in one cluster of the standard errors."""

    def __getitem__(self, rows: Ints | Bools) -> Blocks:
        return Blocks(self.code[rows], self.unit[rows], self.whole[rows])
