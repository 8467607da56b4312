"""The package's errors and warnings, and the helpers that check arguments and word messages."""

from __future__ import annotations

import difflib
import functools
import inspect
import numbers
import os
import re
import sys
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from types import FrameType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# Control characters, line separators, overrides of the writing direction, and non-characters.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> patients.splitinfer.rcf_mse("progresion")
    Traceback (most recent call last):
    pdsplit.errors.InputError: `y='progresion'` is not a column. Did you mean 'progression'?
    """


class LearnerError(RuntimeError):
    """A learner failed, or predicted something unusable. ``__cause__`` is its own error, if any.

    Examples
    --------
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> patients.splitinfer.rcf_mse("progression", learner=KNeighborsRegressor(400))
    Traceback (most recent call last):
    pdsplit.errors.LearnerError: KNeighborsRegressor failed in repetition 0, fold 0: ...
    """


class InferenceWarning(UserWarning):
    """A reason to read a result with care. Results repeat it when printed.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as seen:
    ...     warnings.simplefilter("always", pdsplit.InferenceWarning)
    ...     _ = patients.splitinfer.rcf_mse("progression", learner="linear", n_folds=20)
    >>> print(seen[0].message)
    `n_folds=20` is large: ...
    """


def warn(cautions: Iterable[str]) -> None:
    """Issue each caution once, attributed to the user's own line."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    for caution in dict.fromkeys(cautions):
        warnings.warn(caution, InferenceWarning, stacklevel=depth)


def listing(values: Iterable[Any], most: int = 8) -> str:
    """The first few values, quoted and joined."""
    shown = [repr(plain(value)) for value in values]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def visible(text: str) -> str:
    r"""The text with control characters written as escapes, so that they cannot disturb a print."""
    return _UNPRINTABLE.sub(lambda found: repr(found[0])[1:-1], text)


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value that it prints as."""
    if isinstance(value, tuple):
        return tuple(plain(part) for part in value)
    return value.item() if type(value).__module__ == "numpy" and not value.shape else value


def suggestion(value: Any, choices: Iterable[Any]) -> str:
    """A sentence with the closest valid name, or else with the valid names."""
    by_text = {str(choice).strip().lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(value).strip().lower(), by_text, n=1)
    if close:
        return f"Did you mean {plain(by_text[close[0]])!r}?"
    return f"Choose from {listing(by_text.values(), 16)}."


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"`{name}={value!r}` is not known. {suggestion(value, choices)}")
    return value


def check_count(name: str, value: Any, least: int = 1) -> int:
    # R and spreadsheets hand over 3.0 where they mean 3.
    if not (is_number(value) and float(value).is_integer() and value >= least):
        raise InputError(f"`{name}={value!r}` must be a whole number, {least} or more.")
    return int(value)


def check_share(name: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < 1):
        raise InputError(f"`{name}={value!r}` must be a number strictly between 0 and 1.")
    return float(value)


def check_number(name: str, value: Any, least: float = -float("inf")) -> float:
    if not (is_number(value) and least <= value and abs(value) < float("inf")):
        bound = f", {least:g} or more" if least > -float("inf") else ""
        raise InputError(f"`{name}={value!r}` must be a finite number{bound}.")
    return float(value)


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


_SYNONYMS = {
    "seed": "random_state",
    "cv": "folds",
    "k": "n_folds",
    "n_splits": "n_folds",
    "m": "n_repeats",
    "groups": "cluster",
    "psu": "cluster",
    "sample_weight": "weights",
    "model": "learner",
    "estimator": "learner",
}
"""Other packages' names for options that mean the same here."""


@dataclass(frozen=True)
class _Concept:
    """A feature of a study's design, for which a similarly spelt option would be a wrong guess."""

    names: tuple[str, ...]
    option: str
    """The option that serves it, in the methods that have that option."""
    advice: str
    otherwise: str
    """What to say in the other methods."""


_CONCEPTS = (
    _Concept(
        ("instrument", "instruments", "iv", "takeup"),
        "takeup",
        "If the instrument is a randomised offer, pass the offer as `treatment=` and the column "
        "of who took the treatment as `takeup=`. Other instruments are not supported.",
        "Instruments and non-compliance are not supported in this method.",
    ),
    _Concept(
        ("strata", "stratum", "block", "blocks"),
        "blocks",
        "If treatment was randomised within these groups, pass them as `blocks=`. The strata of "
        "a survey are not supported: `stratify=` only balances the folds.",
        "The strata of a survey are not supported, and the blocks of a trial are named when its "
        "effects are fitted. A fit's `stratify=` only balances the folds.",
    ),
    _Concept(
        ("fe", "fixef", "fixed_effects", "absorb"),
        "controls",
        "For fixed effects, pass a text or category column in `controls=`.",
        "Fixed effects are not supported in this method.",
    ),
)


def _advice_on_option(name: str, valid: Collection[str]) -> str:
    """What to do in place of passing an option that a method does not have."""
    if not valid:
        return "It takes no options."
    for concept in _CONCEPTS:
        if name.lower() in concept.names:
            return concept.advice if concept.option in valid else concept.otherwise
    return suggestion(_SYNONYMS.get(name.lower(), name), valid)


def naming_close_options(cls: Class) -> Class:
    """Make a misspelt keyword to any public method an InputError with the closest valid name."""

    def wrap(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def call(self: Any, *args: Any, **options: Any) -> Any:
            valid = list(inspect.signature(method).parameters)[1:] if options else []
            for name in options:
                if name not in valid:
                    advice = _advice_on_option(name, valid)
                    raise InputError(f"`{method.__name__}()` has no option {name!r}. {advice}")
            return method(self, *args, **options)

        return call

    for name, member in list(vars(cls).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(cls, name, wrap(member))
    return cls
