"""What can go wrong on the way to R, and how it is worded."""

from collections.abc import Iterable
from difflib import get_close_matches


class RSetupError(ImportError):
    """R, rpy2 or an R package is missing. The message has the commands that install it.

    Examples
    --------
    >>> issubclass(RSetupError, ImportError)
    True
    """


class RError(RuntimeError):
    """R failed while training or predicting. The message is R's own.

    Examples
    --------
    >>> issubclass(RError, RuntimeError)
    True
    """


class RInterruptedError(RError):
    """R was stopped by Ctrl-C, so nothing else should be tried."""


class RWarning(UserWarning):
    """A warning from R, or about what was sent to it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", RWarning)
    """


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name closest to a misspelt one."""
    closest = get_close_matches(name, list(valid), n=1, cutoff=0)
    return f"The closest valid name is {closest[0]!r}." if closest else "It takes none."
