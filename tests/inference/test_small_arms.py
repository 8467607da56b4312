"""The errors of effects in small arms: a test and an interval must tell the same story."""

import numpy as np
import pytest

from pdsplit.inference.small_arms import CountedError, ShiftedError


def counted_errors(rng):
    for _ in range(60):
        size = rng.integers(10, 3000, 2)
        rate = rng.binomial(size, rng.choice([0.002, 0.03, 0.3])) / size
        spread = np.sqrt(np.sum(rate * (1 - rate) / size)) * rng.uniform(0.5, 3)
        yield CountedError(spread, rates=np.column_stack([rate, 1 / size, [1, 1]]))


@pytest.mark.parametrize("critical", [0.5, 1.96, 5])
def test_the_end_of_an_interval_has_the_critical_value_as_its_statistic(critical):
    errors = [*counted_errors(np.random.default_rng(0)), ShiftedError(2, -0.4), ShiftedError(2, 1)]
    for error in errors:
        assert error.statistic(error.below(critical), "greater") == pytest.approx(critical, 1e-4)
