"""Digests of the columns that a fit used. Saved files depend on these staying as they are."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from pdsplit.data import columns, names
from pdsplit.data.sample import Sample


def digest(values: np.ndarray | None, labels: tuple[Any, ...] | None = None) -> str | None:
    if values is None:
        return None
    numbers = np.asarray(values, dtype=float)
    # NaN and zero each have several bit patterns.
    canonical = np.where(np.isnan(numbers), np.inf, numbers + 0.0).astype("<f8")
    text = json.dumps([str(label) for label in labels or ()])
    return hashlib.sha256(canonical.tobytes() + text.encode()).hexdigest()


def fingerprint(sample: Sample) -> dict[str, Any]:
    """Keyed by words that tell a user what differs."""
    features, roles = sample.features, sample.roles
    found: dict[str, Any] = {
        "the number of rows": len(sample),
        "the outcome": digest(sample.outcome.values, sample.outcome.classes),
        "the list of features": [str(name) for name in features.names],
        "the clusters": digest(sample.cluster),
    }
    for name, values, labels in zip(
        features.names, features.values.T, features.labels, strict=True
    ):
        found[f"the feature {name!r}"] = digest(values, labels)
    # The user's own values, since what is derived from them may round differently elsewhere.
    for word, name in (
        ("weights", roles.weights),
        ("propensity", roles.propensity),
        *((f"block {name!r}", name) for name in roles.blocks),
        *((f"stratum {name!r}", name) for name in roles.stratify),
        *((f"control {name!r}", name) for name in roles.controls),
    ):
        if names.has_column(sample.frame, name):
            read = columns.read_labels(names.column(sample.frame, name), name)
            found[f"the {word}"] = digest(read.values, read.labels)
        else:
            found[f"the {word}"] = name
    if sample.assignment is not None:
        found["the treatment"] = digest(sample.assignment.treated)
    return found


def differences(saved: dict[str, Any], current: dict[str, Any]) -> str:
    """What differs between two descriptions, in words; empty if nothing does."""
    current = json.loads(json.dumps(current))
    keys = [key for key in {**saved, **current} if saved.get(key) != current.get(key)]

    def worded(key: str) -> str:
        before, now = saved.get(key), current.get(key)
        short = len(f"{before}{now}") < 60
        return f"{key} (was {before}, is {now})" if short else key

    return ", ".join(map(worded, keys[:5])) + (f" and {len(keys) - 5} more" if keys[5:] else "")
