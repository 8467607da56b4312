"""The caution about heavy tails. `benchmarks/studies/tails.py` measures the coverage behind it."""

import numpy as np
import pandas as pd
import pytest

from tests.conftest import allowing, crossfit


def fits(outcome):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x, noise = rng.normal(size=(2, 1000))
        frame = pd.DataFrame({"x": x, "y": outcome(x, noise, rng.random(1000)), "half": x > 0})
        yield crossfit(frame, features=["x"], n_repeats=2)


@allowing("dominate", "heavy tail")
def test_the_mse_of_spending_is_always_cautioned_even_when_no_row_dominates():
    spending = fits(lambda x, noise, chance: (chance < 0.6) * np.exp(0.5 * x + 0.8 * noise))
    cautions = [" ".join(fit.score("mse").cautions) for fit in spending]
    assert all(("heavy tail" in text) != ("dominate" in text) for text in cautions)
    assert any("heavy tail" in text for text in cautions)


@pytest.mark.parametrize(
    "outcome",
    [lambda x, noise, chance: x + noise, lambda x, noise, chance: 1 + (chance < 0.03)],
    ids=["normal", "rare and bounded"],
)
def test_light_tails_are_not(outcome):
    for fit in fits(outcome):
        for result in (fit.score(["mse", "mae", "r2"]), fit.gap("mse", "half")):
            assert "heavy tail" not in " ".join(result.cautions)
