"""What `importance`, `keep_models` and `predict` cost: python -m benchmarks.growth

Times are CPU times on one thread, after a warm-up.
"""

import pickle
import tracemalloc
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import pdsplit
from benchmarks import data
from benchmarks.peers import timed
from benchmarks.scale import simulated
from benchmarks.shares import clock_learners

MEASURED_REPEATS, DEFAULT_REPEATS = 2, 100


def importance():
    """Each feature costs a refit, and a linear refit itself grows with the features."""
    spent = clock_learners()
    for n_features in (20, 200):
        frame = simulated(1000, n_features)
        fit = frame.splitinfer.crossfit("y", learner="linear", n_repeats=2, random_state=0)
        spent.clear()
        seconds = timed(fit.importance)[0]
        print(
            f"`importance` of {n_features} features: {seconds:.2f} s, "
            f"{spent.total() / seconds:.0%} of it in the fits"
        )


def predicting(name, trial, roles):
    """The default's times and sizes are extrapolated from two repetitions."""
    options = roles | {"n_repeats": MEASURED_REPEATS, "random_state": 0}
    scale = DEFAULT_REPEATS / MEASURED_REPEATS
    kept = trial.splitinfer.effects(**options, keep_models=True)
    kept.predict(trial.head())
    fitting, plain = timed(trial.splitinfer.effects, **options)
    size = len(pickle.dumps(kept)) - len(pickle.dumps(plain))
    print(f"A default `effects` on {name}: {scale * fitting:.0f} s")
    print(f"Its kept models: {scale * size / 1e9:.2f} GB")
    for name, fit in (("with kept models", kept), ("by training again", plain)):
        seconds = timed(fit.predict, trial)[0]
        print(f"`predict` for {len(trial):,} rows {name}: {scale * seconds:.0f} s")
    tracemalloc.start()
    plain.predict(trial)
    print(f"Training again allocates at most {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdsplit.InferenceWarning)
    with threadpool_limits(1):
        predicting("the donors", *data.trials()["Donors"])
        continuous = simulated(6000, 10).assign(treated=np.arange(6000) % 2)
        predicting("a continuous outcome", continuous, {"y": "y", "treatment": "treated"})
        importance()
