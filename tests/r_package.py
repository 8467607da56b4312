"""Installing the R package in a library of its own, and talking to an R that has loaded it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "r_bridge" / "package"

# Each line in is some code, and each line out what a user at R's prompt would get from it.
_SERVER = r"""
local({
  requests <- file("stdin", "r")
  on.exit(close(requests))
  while (length(line <- readLines(requests, 1))) {
    reply <- list(warnings = list())
    run <- function() {
      for (code in parse(text = jsonlite::fromJSON(line))) {
        last <- withVisible(eval(code, globalenv()))
        if (last$visible) print(last$value)
      }
      if (!is.object(last$value) || is.data.frame(last$value)) reply$value <<- last$value
    }
    described <- function(condition) c(class(condition)[1], conditionMessage(condition))
    printed <- capture.output(invisible(tryCatch(
      withCallingHandlers(run(), warning = function(w) {
        reply$warnings <<- c(reply$warnings, list(described(w)))
        invokeRestart("muffleWarning")
      }),
      error = function(e) reply$error <<- described(e)
    )))
    reply$printed <- paste(printed, collapse = "\n")
    json <- jsonlite::toJSON(reply, "columns", auto_unbox = TRUE, digits = I(17), na = "null",
                             force = TRUE)
    cat("\nREPLY ", json, "\n", sep = "")
    flush(stdout())
  }
})
"""


def environment(library=None):
    """For an R that is to find this Python and this checkout."""
    # rpy2 marks the environment as holding a running R, which a new process is not.
    # Nor does a user of R preload a library for the sake of Python.
    unwanted = ("R_SESSION_INITIALIZED", "LD_PRELOAD")
    found = {k: v for k, v in os.environ.items() if k not in unwanted}
    libraries = os.pathsep.join(filter(None, [library and str(library), found.get("R_LIBS")]))
    python = {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    return found | python | {"R_LIBS": libraries}


def install(library):
    command = ["R", "CMD", "INSTALL", "--no-byte-compile", "--no-test-load", "-l", library, SOURCE]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def assert_table(from_r, expected):
    table = pd.DataFrame({k.replace(".", "_"): np.atleast_1d(v) for k, v in from_r.items()})
    table = table.astype(expected.select_dtypes("number").dtypes.to_dict())
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, rtol=1e-7, atol=1e-12)


class RError(Exception):
    """Its text is the condition's class and message."""


class Session:
    """Call it with R code to get the last value, if that is plain. It keeps what else R said."""

    def __init__(self, library, folder):
        self.folder = folder
        (Path(library) / "server.R").write_text(_SERVER)
        self.process = subprocess.Popen(
            ["Rscript", Path(library) / "server.R"],
            cwd=folder,
            env=environment(library),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )

    def __call__(self, code):
        print(json.dumps(code), file=self.process.stdin, flush=True)
        line = next((line for line in self.process.stdout if line.startswith("REPLY ")), None)
        assert line, "R aborted"
        reply = json.loads(line.removeprefix("REPLY "))
        self.printed, self.warnings = reply["printed"], [": ".join(w) for w in reply["warnings"]]
        if "error" in reply:
            raise RError(": ".join(reply["error"]))
        return reply.get("value")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        # Workers that outlived R would hold its output open.
        self.process.communicate(timeout=60)
        assert self.process.returncode == 0
