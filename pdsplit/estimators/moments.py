"""Z-estimators: parameters defined by moments that average to zero."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.inference.linearised import Linearised
from pdsplit.inference.solver import Solver


@dataclass(frozen=True)
class Equations:
    """The moments on one set of rows."""

    values: Callable[[Floats], Floats]
    """Takes theta, and returns each row's moments as (rows, d)."""
    jacobian: Callable[[Floats], Floats] | None
    """Takes theta, and returns the mean derivative of the moments as (d, d)."""
    share: Floats
    """Row weights that sum to one."""

    def mean_and_size(self, theta: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            values = self.values(theta)
            return self.share @ values, np.sqrt(self.share @ values**2)

    def linearised(self, theta: Floats, inverse: Floats) -> Linearised:
        """One Newton step from theta, which goes nowhere if theta solves these equations."""
        influence = -(self.values(theta) * self.share[:, None]) @ inverse.T
        return Linearised(theta + influence.sum(axis=0), influence)


def solve(equations: Equations, solver: Solver) -> Linearised:
    root = solver.solve(equations.mean_and_size, equations.jacobian, len(equations.share))
    return equations.linearised(*root)


def solve_pooled(parts: Sequence[Equations], solver: Solver) -> tuple[Floats, Floats]:
    """The root of the mean of all repetitions' moments, and the inverse derivative there."""

    def moments(theta: Floats) -> tuple[Floats, Floats]:
        mean, size = np.mean([part.mean_and_size(theta) for part in parts], axis=0)
        return mean, size

    def jacobian(theta: Floats) -> Floats:
        return np.mean([part.jacobian(theta) for part in parts if part.jacobian], axis=0)

    return solver.solve(moments, jacobian if parts[0].jacobian else None, len(parts[0].share))
