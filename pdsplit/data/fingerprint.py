"""Digests of the columns that a fit used. Saved files depend on these staying as they are."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data import columns, names
from pdsplit.data.sample import Roles, Sample

_LAST_DIGITS = 1e-11


def digest(values: np.ndarray | None, labels: tuple[Any, ...] | None = None) -> str | None:
    if values is None:
        return None
    numbers = np.asarray(values, dtype=float)
    # NaN and zero each have several bit patterns.
    canonical = np.where(np.isnan(numbers), np.inf, numbers + 0.0).astype("<f8")
    text = json.dumps([str(label) for label in labels or ()])
    return hashlib.sha256(canonical.tobytes() + text.encode()).hexdigest()


def fingerprint(sample: Sample) -> dict[str, Any]:
    """A digest of each column that a fit uses, keyed by words that tell a user what differs."""
    features, roles = sample.covariates, sample.roles
    found: dict[str, Any] = {
        "the number of rows": len(sample),
        "the outcome": digest(sample.outcome.values, sample.outcome.classes),
        "the list of features": [str(name) for name in sample.features.names],
        "the clusters": digest(sample.units.folded),
    }
    for name, values, labels in zip(
        features.names, features.values.T, features.labels, strict=True
    ):
        found[f"the feature {name!r}"] = digest(values, labels)
    # The user's own values, since what is derived from them may round differently elsewhere.
    for word, name in (
        ("weights", roles.weights),
        *_propensities(roles).items(),
        *((f"block {name!r}", name) for name in roles.blocks),
        *((f"stratum {name!r}", name) for name in roles.stratify),
        *((f"control {name!r}", name) for name in roles.controls),
    ):
        if names.has_column(sample.frame, name):
            read = columns.read_labels(names.column(sample.frame, name), name)
            found[f"the {word}"] = digest(read.values, read.labels)
        else:
            found[f"the {word}"] = name
    if (design := sample.design) is not None:
        labels = None if design.labels == (0, 1) else design.labels
        found["the treatment"] = digest(design.arm, labels)
        # Earlier formats have none of these keys.
        further = {
            "the take-up": digest(design.takeup),
            "the list of confounders": [str(name) for name in roles.confounders],
            "the target": roles.target != "all" and roles.target,
        }
        found |= {key: value for key, value in further.items() if value}
    return found


def _propensities(roles: Roles) -> dict[str, Any]:
    if not isinstance(roles.propensity, dict):
        return {"propensity": roles.propensity}
    return {f"propensity of {arm}": given for arm, given in roles.propensity.items()}


def checksums(sample: Sample) -> dict[str, float]:
    """For each column with fractions, a checksum that rounding in the last digits barely moves."""
    return {key: _checksum(values)[0] for key, values in _fractional(sample).items()}


def changes(saved: dict[str, Any], sums: dict[str, float], sample: Sample) -> str:
    """How a sample differs from a saved fingerprint and checksums, in more than its last digits.

    R writes 15 digits, and R and pandas round differently when they read one file.
    """
    current = fingerprint(sample)
    for key, values in _fractional(sample).items():
        if key in sums and saved.get(key) != current[key]:
            ours, size = _checksum(values)
            if abs(ours - sums[key]) <= _LAST_DIGITS * size:
                current[key] = saved[key]
    return differences(saved, current)


def _fractional(sample: Sample) -> dict[str, Floats]:
    """Keyed as in `fingerprint`. Labels and whole numbers must be the same exactly."""
    features, roles = sample.covariates, sample.roles
    found = {"the outcome": sample.outcome.values}
    for name, values in zip(features.names, features.values.T, strict=True):
        found[f"the feature {name!r}"] = values
    named = {"the weights": roles.weights}
    named |= {f"the {word}": given for word, given in _propensities(roles).items()}
    for key, name in (named | {f"the control {name!r}": name for name in roles.controls}).items():
        if names.has_column(sample.frame, name):
            found[key] = columns.read(names.column(sample.frame, name), name).values
    return {key: values for key, values in found.items() if (values % 1 > 0).any()}


def _checksum(values: Floats) -> tuple[float, float]:
    """A sum with an irregular weight for each row, so that order matters; and the values' size."""
    missing = np.isnan(values)
    size = float(np.linalg.norm(values[~missing]))
    weights = np.cos(np.arange(1.0, len(values) + 1) ** 2)
    return float((weights * np.where(missing, size, values)).sum()), size


def differences(saved: dict[str, Any], current: dict[str, Any]) -> str:
    """What differs between two descriptions, in words; empty if nothing does."""
    current = json.loads(json.dumps(current))
    keys = [key for key in {**saved, **current} if saved.get(key) != current.get(key)]

    def worded(key: str) -> str:
        before, now = saved.get(key), current.get(key)
        short = len(f"{before}{now}") < 60
        return f"{key} (was {before}, is {now})" if short else key

    return ", ".join(map(worded, keys[:5])) + (f" and {len(keys) - 5} more" if keys[5:] else "")
