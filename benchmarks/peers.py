"""Timing a call, and the same job in R. Each peer returns its seconds and its held-out MSE."""

import subprocess
import tempfile
import time
from pathlib import Path


def timed(call, *arguments, clock=time.process_time, **options):
    """Seconds, and the result. CPU time is little disturbed by other work on the machine."""
    start = clock()
    result = call(*arguments, **options)
    return clock() - start, result


def in_r(peer, frame, folds):
    """`peer` is "ranger", "mlr3" or "arms", as in peers.R. R is timed after a warm-up."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / name for name in ("data.csv", "folds.csv")]
        for table, path in zip((frame, folds), paths, strict=True):
            table.to_csv(path, index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), peer, *paths]
        seconds, mse = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), float(mse)
