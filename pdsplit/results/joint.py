"""Which of a result's terms a joint test is about, and its words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pdsplit.errors import InputError, check_choice, listing
from pdsplit.inference import ratios, wald
from pdsplit.results.report import Essential
from pdsplit.results.tests import Test, from_evidence

if TYPE_CHECKING:
    from pdsplit.results.estimates import Estimates


def joint_test(result: Estimates, null: str) -> Test:
    equal = check_choice("null", null, ("zero", "equal")) == "equal"
    parts, candidates = result._parts(), _candidates(result)
    chosen = wald.independent_terms(result._pooled, candidates)

    # Effects on compliers are 0 exactly when the offer's are, however few comply.
    tested, names = result, list(result)
    only_fractions = all(ratios.is_fraction(parts[j]._pooled) for j in chosen)
    if result.offer is not None and only_fractions and not equal:
        tested, parts = result.offer, result.offer._parts()
        chosen = wald.independent_terms(tested._pooled, candidates)

    if unusable := [names[j] for j in candidates if not np.isfinite(parts[j].conf_int()).all()]:
        raise InputError(
            f"the interval of {listing(unusable, 4)} is unbounded or undefined, so the terms "
            "cannot be tested together. Pass the other terms to `pdsplit.combine`, and test those."
        )
    if len(chosen) <= equal:
        needed = "two terms that vary" if equal else "a term that varies"
        raise InputError(
            f"`null={null!r}` needs {needed}, and this result has {len(chosen)}. For a single "
            "term, use its own `test`."
        )
    statistic, evidence = wald.wald_test(
        [parts[j]._pooled for j in chosen],
        tested._pooled.estimates[:, chosen],
        tested._pooled.covariance[np.ix_(chosen, chosen)],
        equal,
    )
    value = "equal" if equal else "0"
    claim = f"{listing(names[j] for j in chosen)} {'are all' if len(chosen) > 1 else 'is'} {value}"
    report = result._report.noting(Essential(f"Null hypothesis: {claim}."))
    return from_evidence(f"all {value}", statistic, evidence, claim, report, "two-sided")


def _candidates(result: Estimates) -> list[int]:
    """Every term, except for those that only describe the others, as a rule's shares do.

    Such terms have no null hypothesis, and are in another unit than any term that has one.
    """
    parts = result._parts()
    tested_units = {part._unit() for part in parts if not np.isnan(part._term.null)}
    return [j for j, part in enumerate(parts) if part._unit() in tested_units or not tested_units]
