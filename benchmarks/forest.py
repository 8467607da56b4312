"""The compiled forest beside others: ``python -m benchmarks.forest [--scale]``.

Each grows 500 trees on two thirds of the rows and predicts the rest, on one thread, with the same
settings and splits. Times are CPU times. Intel's forest needs ``pip install scikit-learn-intelex``.
"""

import argparse
import tracemalloc
from functools import partial

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from benchmarks import data
from benchmarks.peers import timed
from pdsplit.learners.forest import ForestRegressor

JOBS = [
    ("The paper's job", data.papers_job, 30),
    ("Loans, 5 features", data.loans, 12),
    ("Loans, 25 features", data.all_loans, 12),
    ("Donors", data.donors, 6),
]


def fit_and_predict(kind, forest, X_train, y_train, X_test, **changes):
    return kind(**forest.get_params() | changes, n_jobs=1).fit(X_train, y_train).predict(X_test)


def find_peers():
    peers = {"scikit-learn": partial(fit_and_predict, RandomForestRegressor)}
    try:
        from sklearnex.ensemble import RandomForestRegressor as Intel
    except ImportError:
        print("scikit-learn-intelex is not installed, and is left out.\n")
        return peers
    # It counts every copy that the bootstrap draws, and 6 distinct rows are about 9 copies.
    return peers | {
        f"intelex, `min_samples_split={n}`": partial(fit_and_predict, Intel, min_samples_split=n)
        for n in (6, 9)
    }


def compare(job, n_splits, methods):
    """Each method's seconds a fit and held-out MSE."""
    frame, outcome, features = job()
    X, y = frame[features].to_numpy(float), frame[outcome].to_numpy(float)
    for method in methods:
        method(ForestRegressor(1, random_state=0), X, y, X)
    results = np.zeros((n_splits, len(methods), 2))
    for seed in range(n_splits):
        test, train = np.split(np.random.default_rng(seed).permutation(len(y)), [len(y) // 3])
        forest = ForestRegressor(random_state=seed)
        for side, method in enumerate(methods):
            seconds, predictions = timed(method, forest, X[train], y[train], X[test])
            results[seed, side] = seconds, np.mean((predictions - y[test]) ** 2)
    return results.mean(axis=0)


def print_comparison():
    peers = find_peers()
    methods = [ForestRegressor.predict_held_out, *peers.values()]
    print("A peer's cell is its time over this forest's, and this forest's MSE over its own.\n")
    print("| Data | Splits | This forest |", " | ".join(peers), "|")
    print("|" + " --- |" * (3 + len(peers)))
    for name, job, n_splits in JOBS:
        (ours, our_mse), *theirs = compare(job, n_splits, methods)
        cells = [f"{seconds / ours:.1f} ({our_mse / mse:.3f})" for seconds, mse in theirs]
        print(f"| {name} | {n_splits} | {1e3 * ours:.1f} ms |", " | ".join(cells), "|")


def print_scale():
    print(f"{'training rows':>14}{'seconds':>9}{'ns per n log2 n per tree':>26}{'peak MB':>9}")
    forest = ForestRegressor(random_state=0)
    for n in (1_000, 10_000, 100_000):
        rng = np.random.default_rng(n)
        X = rng.normal(size=(n + n // 2, 20))
        y = X[:n, 0] + X[:n, 1] * X[:n, 2] + rng.normal(size=n)
        tracemalloc.start()
        seconds, _ = timed(forest.predict_held_out, X[:n], y, X[n:])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        unit = 1e9 * seconds / (n * np.log2(n) * forest.n_estimators)
        print(f"{n:14,}{seconds:9.2f}{unit:26.1f}{peak / 1e6:9.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", action="store_true", help="time up to 100,000 simulated rows")
    scale = parser.parse_args().scale
    ForestRegressor(1).predict_held_out([[0.0], [1.0]], [0.0, 1.0], [[0.5]])
    if scale:
        print_scale()
    else:
        print_comparison()


if __name__ == "__main__":
    main()
