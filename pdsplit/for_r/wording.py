"""A message as an R user should read it.

A message puts code in backticks, and quotes the user's own names and labels with `repr`. The code
is translated, repetitions and folds are counted from 1, and nothing else is touched.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from pdsplit.for_r.r_code import in_r_code
from pdsplit.results.report import Printed
from pdsplit.results.tables.table import Table

_STRING = r"""(?: '(?:[^'\\\n]|\\.)*' | "(?:[^"\\\n]|\\.)*" )"""
_PART = re.compile(
    rf"""
      (?<![\w'"`)]) {_STRING}                      # A quoted name. An apostrophe starts none.
    | :\ \w*(?:Error|Exception|Warning):\ (?s:.*)  # What a learner said, which ends the message.
    | ` (?P<code> (?: {_STRING} | [^`'"] )+ ) `
    | (?: (?<=\brepetition\ ) | (?<=\d,\ fold\ ) ) (?P<number> \d+ )
    """,
    re.VERBOSE,
)


def in_r_words(message: str) -> str:
    def translated(part: re.Match[str]) -> str:
        if part["code"]:
            return f"`{in_r_code(part['code'])}`"
        return str(int(part["number"]) + 1) if part["number"] else part[0]

    return _PART.sub(translated, message)


def printed_in_r(result: Any) -> str:
    """A result's print. Its title and terms hold names without quotes, so they stay as they are."""
    if isinstance(result, Printed):
        return result._as_text(in_r_words)
    if isinstance(result, Table):
        result = replace(result, notes=tuple(map(in_r_words, result.notes)))
    return repr(result)
