"""pdsplit beside its peers, as ratios from one run: python -m benchmarks.speed [part ...]

CPU times on one thread, after a warm-up. A machine's speed drifts, so the two sides take turns,
each doing a part of the repetitions. "workers" takes wall-clock times, and needs two idle cores.
"""

import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import RepeatedKFold, cross_validate
from threadpoolctl import threadpool_limits

import pdsplit
from benchmarks import data
from benchmarks.peers import in_r, timed

SIZES = {"the paper's job": data.papers_job, "donors": data.donors}


def row(job, m, peer, ours, theirs, accuracy=""):
    """`ours` and `theirs` are each turn's seconds."""
    each = np.divide(theirs, ours)
    times = f"{sum(ours):.1f} s | {sum(theirs):.1f} s | {sum(theirs) / sum(ours):.2f}"
    print(f"| {job} | {m} | {peer} | {times} | {min(each):.2f} to {max(each):.2f} | {accuracy} |")
    sys.stdout.flush()


def in_turns(m, turns, **sides):
    """A side takes the repetitions and a seed, and returns its seconds and its MSE, or NaN."""
    found = [[side(m // turns, seed) for side in sides.values()] for seed in range(turns)]
    return dict(zip(sides, np.transpose(found, (1, 2, 0)), strict=True))


def report(job, m, peer, ours, theirs):
    accuracy = ours[1].mean() / theirs[1].mean()
    row(job, m, peer, ours[0], theirs[0], "" if np.isnan(accuracy) else f"{accuracy:.3f}")


def rcf_mse(job, m, seed, clock=time.process_time, **options):
    frame, y, features = job
    call = partial(frame.splitinfer.rcf_mse, y, features, random_state=seed, **options)
    if seed == 0:
        call(n_repeats=1, n_jobs=1)
    seconds, mse = timed(call, n_repeats=m, clock=clock)
    return seconds, mse.estimate


def gates(job, m, seed, clock=time.process_time, **options):
    frame, y, features = job
    options |= {"propensity": 2 / 3, "random_state": seed}
    call = partial(frame.splitinfer.gates, y, "treatment", features, **options)
    if seed == 0:
        call(n_repeats=1, n_jobs=1)
    return timed(call, n_repeats=m, clock=clock)[0], np.nan


def scikit_learn(estimator, job, m, seed):
    frame, y, features = job
    splits = RepeatedKFold(n_splits=3, n_repeats=m, random_state=seed)
    options = {"cv": splits, "scoring": "neg_mean_squared_error"}
    with threadpool_limits(1):
        seconds, scores = timed(cross_validate, estimator, frame[features], frame[y], **options)
    return seconds, -scores["test_score"].mean()


def r_peer(peer, job, m, seed):
    """On the folds that pdsplit draws from this seed."""
    frame, y, features = job
    options = {"n_repeats": m, "random_state": seed}
    if peer == "arms":
        fit = frame.splitinfer.effects(y, "treatment", features, learners="linear", **options)
        return in_r(peer, frame[[y, "treatment", *features]], fit.folds)
    fit = frame.splitinfer.crossfit(y, features, learner="linear", **options)
    return in_r(peer, frame[[y, *features]], fit.folds)


def against_r():
    job, labels = data.papers_job(), {"ranger": "an R loop over ranger", "mlr3": "mlr3 with ranger"}
    for peer, same in (("ranger", "ranger"), ("mlr3", "regr.ranger")):
        found = in_turns(
            50,
            5,
            bridged=partial(rcf_mse, job, learner=same),
            theirs=partial(r_peer, peer, job),
            forest=partial(rcf_mse, job),
        )
        for name, side in (("", "forest"), (f' with `"{same}"`', "bridged")):
            title = f"`rcf_mse`{name}, the paper's job"
            report(title, 50, labels[peer], found[side], found["theirs"])

    job = data.donors()
    for ours, peer, label in (
        (rcf_mse, "ranger", labels["ranger"]),
        (gates, "arms", "ranger's fits alone"),
    ):
        found = in_turns(2, 2, ours=partial(ours, job), theirs=partial(r_peer, peer, job))
        report(f"`{ours.__name__}`, donors", 2, label, **found)


def against_scikit_learn():
    job = data.papers_job()
    forest = RandomForestRegressor(500, max_features="sqrt", min_samples_split=6, random_state=1)
    found = in_turns(10, 5, ours=partial(rcf_mse, job), theirs=partial(scikit_learn, forest, job))
    report("`rcf_mse`, the paper's job", 10, "scikit-learn's forest", **found)
    for name, read in SIZES.items():
        job = read()
        found = in_turns(
            500,
            5,
            ours=partial(rcf_mse, job, learner=Ridge()),
            theirs=partial(scikit_learn, Ridge(), job),
        )
        report(f"`rcf_mse` with `Ridge()`, {name}", 500, "`cross_validate`", **found)


def two_workers():
    """The workers' start is part of the first turn's time."""
    job = data.donors()
    for run in (rcf_mse, gates):
        one = partial(run, job, clock=time.perf_counter)
        found = in_turns(100, 5, ours=partial(one, n_jobs=2), theirs=one)
        report(f"`{run.__name__}`, donors, `n_jobs=2`", 100, "`n_jobs=1`", **found)


def importing():
    def seconds(module):
        code = f"import time, {module}; print(time.process_time())"
        return float(subprocess.check_output([sys.executable, "-c", code]))

    pairs = [(seconds("pdsplit"), seconds("pandas")) for _ in range(9)]
    row("`import pdsplit`, 9 times", "", "`import pandas`", *zip(*pairs, strict=True))


PARTS = {
    "r": against_r,
    "scikit-learn": against_scikit_learn,
    "workers": two_workers,
    "import": importing,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", pdsplit.InferenceWarning)
    print("| Job | M | Peer | pdsplit | The peer | Times faster | In single turns | MSE ratio |")
    print("|" + " --- |" * 8)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
