"""Bringing the header of a fit that an earlier release saved up to today's format."""

from __future__ import annotations

from typing import Any

from pdsplit.data.blocks import Thresholds

FORMAT = 3

EARLIER_THRESHOLDS = Thresholds(small=20, mixed=0.2)
"""Formats 1 and 2 do not hold their design, which was resolved by these. Never change them."""

_ADDED: dict[int, dict[str, dict[str, Any]]] = {
    2: {"roles": {"blocks": [], "blocks_found": False}},
    3: {
        "roles": {"reference": None, "takeup": None, "confounders": [], "target": "all"},
        "setup": {"estimator": "regression", "propensity_names": [], "propensity_keys": []},
    },
}
"""What each format added to each part of the header, with the value that older files imply."""


def migrated(header: dict[str, Any]) -> dict[str, Any]:
    for version in range(header["format"] + 1, FORMAT + 1):
        header = header | {part: added | header[part] for part, added in _ADDED[version].items()}
    return header
