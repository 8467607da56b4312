"""The Python end of the R package in `r_bridge/package`. It is not for use from Python."""

from pdsplit.for_r.calls import PROTOCOL, bridge_files, call
from pdsplit.for_r.wording import in_r_words

__all__ = ["PROTOCOL", "bridge_files", "call", "in_r_words"]
