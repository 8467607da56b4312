"""Two well-known observational studies with the default learners, and the cost beside DoubleML.

python -m benchmarks.observational

It needs `pip install doubleml`.
"""

import warnings

import causaldata
import pandas as pd
from threadpoolctl import threadpool_limits

import pdsplit
from benchmarks.data import read
from benchmarks.peers import timed
from benchmarks.studies.harness import show
from benchmarks.studies.observational import doubleml_model
from benchmarks.studies.observational_designs import PENSION_CONFOUNDERS, WORKER_CONFOUNDERS

OPTIONS = {"random_state": 1, "n_jobs": 1, "progress": False}
N_REPEATS = 10


def real_studies():
    pensions = read("pensions_401k").splitinfer.ate(
        "net_tfa",
        "e401",
        confounders=PENSION_CONFOUNDERS,
        takeup="p401",
        n_repeats=N_REPEATS,
        **OPTIONS,
    )
    trainees = causaldata.nsw_mixtape.load_pandas().data.query("treat == 1")
    men = pd.concat([trainees, causaldata.cps_mixtape.load_pandas().data], ignore_index=True)
    training = men.splitinfer.ate(
        "re78",
        "treat",
        confounders=WORKER_CONFOUNDERS,
        target="treated",
        n_repeats=N_REPEATS,
        **OPTIONS,
    )
    results = {
        "401(k) eligibility, on everyone": pensions.offer,
        "401(k) participation, on compliers": pensions,
        "NSW training, on the treated": training,
    }
    return {
        name: {"estimate": f"{result.estimate:,.0f} ({result.std_error:,.0f})"}
        for name, result in results.items()
    }


def cost(n):
    """CPU seconds for one repetition of three folds. Our time includes the call's checks."""
    frame = read("pensions_401k").sample(n, random_state=0)
    ours = timed(
        frame.splitinfer.ate,
        "net_tfa",
        "e401",
        confounders=PENSION_CONFOUNDERS,
        n_repeats=1,
        **OPTIONS,
    )[0]
    trees = pdsplit.ForestRegressor().n_estimators
    theirs = timed(doubleml_model(frame, "net_tfa", "e401", PENSION_CONFOUNDERS, trees, 1).fit)[0]
    return {"pdsplit": f"{ours:.2f}", "DoubleML": f"{theirs:.2f}", "ratio": f"{ours / theirs:.2f}"}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        show("Estimates (standard errors)", real_studies())  # This also loads the compiled code.
        show("CPU seconds for a repetition", {f"n = {n:,}": cost(n) for n in (1000, 4000)})
