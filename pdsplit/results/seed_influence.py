"""How far a result would move with another seed, beside its standard error."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pdsplit.fitting.repeating import NEGLIGIBLE, repeats_needed
from pdsplit.inference.pooled import Pooled

if TYPE_CHECKING:
    from pdsplit.results.estimate import Estimate


def largest(results: Iterable[Pooled]) -> float:
    """The largest Monte Carlo error among the terms, each as a share of its standard error.

    The Monte Carlo error is the standard deviation of a term's M repetitions over the root of M.
    One repetition cannot measure it, which counts as infinite. Terms without a standard error are
    passed over, since more repetitions would not give them one.
    """
    shares = [0.0]
    for result in results:
        n_repeats, varies = len(result.estimates), result.std_error > 0
        if n_repeats == 1:
            return np.inf
        monte_carlo_error = result.estimates[:, varies].std(axis=0, ddof=1) / np.sqrt(n_repeats)
        shares.extend(monte_carlo_error / result.std_error[varies])
    return float(np.nanmax(shares))


def sentence(subject: str, influence: float, n_repeats: int) -> str:
    """`subject` names what was measured, as in "'mse'" or "the average effect"."""
    size = (
        f"The seed's influence (Monte Carlo error) on {subject} is {influence:.1%} of its "
        "standard error."
    )
    if influence < NEGLIGIBLE:
        return size
    n_more = repeats_needed(n_repeats, influence) - n_repeats
    return (
        f"{size} To bring that under {NEGLIGIBLE:.0%}, add about {n_more:,} repetitions with "
        f"`fit.extend({n_more})`."
    )


def notes(parts: Sequence[Estimate]) -> list[str]:
    """For results of a fit with `n_repeats="auto"`, a note on the term that the seed moves most."""
    measured = [
        (largest([part._pooled]), part)
        for part in parts
        if part._report.automatic_repeats and len(part._pooled.estimates) > 1
    ]
    if not measured:
        return []
    influence, part = max(measured, key=lambda pair: pair[0])
    subject = repr(part.term) + (", where it is largest," if len(measured) > 1 else "")
    return [sentence(subject, influence, len(part._pooled.estimates))]
