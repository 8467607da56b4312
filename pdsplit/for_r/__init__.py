"""The Python end of the R package in `r_bridge/package`. It is not for use from Python."""

from pdsplit.for_r.calls import PROTOCOL, bridge_files, call, stop_workers
from pdsplit.for_r.keeping import from_bytes, to_bytes
from pdsplit.for_r.wording import in_r_words

__all__ = [
    "PROTOCOL",
    "bridge_files",
    "call",
    "from_bytes",
    "in_r_words",
    "stop_workers",
    "to_bytes",
]
