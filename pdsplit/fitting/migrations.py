"""Bringing the header of a fit that an earlier release saved up to today's format."""

from __future__ import annotations

from typing import Any

FORMAT = 2

_ADDED: dict[int, dict[str, dict[str, Any]]] = {
    2: {"roles": {"blocks": [], "blocks_found": False}},
}
"""What each format added to each part of the header, with the value that older files imply."""


def migrated(header: dict[str, Any]) -> dict[str, Any]:
    for version in range(header["format"] + 1, FORMAT + 1):
        header = header | {part: added | header[part] for part, added in _ADDED[version].items()}
    return header
