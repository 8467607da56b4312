"""The causal forest's speed and accuracy: ``python -m benchmarks.causal_forest <part>``.

`grf` needs R with that package, and `Rscript` on the path. Everything runs on one thread, and times
are CPU times.
"""

import argparse
import subprocess
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pdsplit
from benchmarks import data
from benchmarks.effect_designs import HELD_OUT, TUNING
from benchmarks.peers import timed
from pdsplit.learners.effects.causal_forest import CausalForest

N_TREES = CausalForest().n_trees
GRF_DEFAULT_TREES = 2000
OTHER_LEARNERS = ["elastic_net", "boosting", "linear"]
FORESTS = ["forest", "causal_forest"]


def our_effects(trial):
    forest = CausalForest().fit(
        trial.X, trial.treated, trial.y, propensity=trial.propensity, cluster=trial.cluster
    )
    return forest.predict(trial.X_test)


def as_frame(matrix):
    return pd.DataFrame(matrix).add_prefix("x")


def training_frame(trial):
    frame = as_frame(trial.X).assign(y=trial.y, treated=trial.treated, propensity=trial.propensity)
    return frame if trial.cluster is None else frame.assign(cluster=trial.cluster)


def grf_effects(trials, n_trees):
    """For each trial, grf's seconds and its predicted effects."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for i, trial in enumerate(trials):
            training_frame(trial).to_csv(folder / f"{i}.train.csv", index=False)
            as_frame(trial.X_test).to_csv(folder / f"{i}.test.csv", index=False)
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, folder, str(n_trees)], check=True)
        lines = [np.loadtxt(folder / f"{i}.grf.csv") for i in range(len(trials))]
    return [(line[0], line[1:]) for line in lines]


def beside_grf(designs):
    """The share of the true gap that each forest finds, and its seconds to train and predict."""
    for n, n_samples, grf_trees in [
        (1000, 6, [N_TREES, GRF_DEFAULT_TREES]),
        (20_000, 1, [N_TREES]),
    ]:
        names = np.repeat(list(designs), n_samples)
        trials = [designs[name].draw(n, seed, n_test=1000) for seed, name in enumerate(names)]
        results = {"pdsplit": [timed(our_effects, trial) for trial in trials]}
        results |= {f"grf, {trees} trees": grf_effects(trials, trees) for trees in grf_trees}
        seconds, shares = {}, {}
        for method, fits in results.items():
            seconds[method], effects = zip(*fits, strict=True)
            shares[method] = [t.share_of_gap(e) for t, e in zip(trials, effects, strict=True)]
        seconds, shares = pd.DataFrame(seconds, names), pd.DataFrame(shares, names)
        table = shares.groupby(level=0, sort=False).mean()
        table.loc["Mean share"] = shares.mean()
        # The designs are fixed, so only the samples within each count as noise.
        differences = shares.sub(shares["pdsplit"], axis=0).groupby(level=0).var()
        table.loc["Standard error of the difference"] = np.sqrt(differences.mean() / len(trials))
        table.loc["Mean seconds"] = seconds.mean()
        by_design = seconds.groupby(level=0).mean()
        table.loc["Least ratio of times"] = by_design.div(by_design["pdsplit"], axis=0).min()
        print(
            f"\n{n:,} training rows, {n_samples} samples of each design\n{table.dropna().round(3)}"
        )


def gates(frame, forest, **options):
    learners = [forest, *OTHER_LEARNERS]
    return frame.splitinfer.gates(learners=learners, n_jobs=1, progress=False, **options)


def gates_times():
    """Seconds for a repetition of `gates`, with each forest beside the other default learners."""
    large = training_frame(TUNING["Linear, rugged baseline"].draw(100_000, 0))
    roles = {"y": "y", "treatment": "treated", "propensity": "propensity"}
    donors, donors_roles = data.trials()["Donors"]
    for forest in FORESTS:
        gates(donors, forest, n_repeats=1, **donors_roles)
    for name, frame, options in [
        ("Donors", donors, donors_roles | {"n_repeats": 15}),
        ("100,000 rows, ten features", large, roles | {"n_repeats": 2}),
    ]:
        default, causal = (
            timed(gates, frame, forest, random_state=0, **options)[0] / options["n_repeats"]
            for forest in FORESTS
        )
        print(f"{name}: {default:.3f} s with 'forest', {causal:.3f} s with 'causal_forest'")


def power(n_runs=100):
    """How often `gates` finds top minus bottom at 5%, on the same samples with each forest."""
    frame, y, features = data.donors()

    def giving(seed):
        trial = pdsplit.simulate.experiment(
            frame, y, "treatment", features, n=2000, random_state=seed
        )
        return trial, {"y": y, "treatment": "treatment", "propensity": 0.5}

    def held_out(seed):
        trial = list(HELD_OUT.values())[seed % len(HELD_OUT)].draw(600, [1, seed], n_test=1)
        roles = {"y": "y", "treatment": "treated", "propensity": "propensity"}
        return training_frame(trial), roles | {
            "cluster": None if trial.cluster is None else "cluster"
        }

    for name, draw in [("Giving, 2,000 rows", giving), ("Held-out designs, 600 rows", held_out)]:
        rejected = np.zeros((n_runs, 2))
        for seed in range(n_runs):
            trial, roles = draw(seed)
            for column, forest in enumerate(FORESTS):
                result = gates(trial, forest, n_repeats=3, random_state=seed, **roles)
                rejected[seed, column] = result["top - bottom"].p_value < 0.05
        default, causal = rejected.mean(axis=0)
        error = np.diff(rejected).std(ddof=1) / n_runs**0.5
        print(
            f"{name}: {default:.2f} with 'forest', {causal:.2f} with 'causal_forest' (±{error:.2f})"
        )


def scale():
    """Seconds and memory to train once, and predict half as many rows."""
    for n in (1000, 10_000, 100_000, 1_000_000):
        trial = TUNING["Linear, rugged baseline"].draw(n, 0, n_test=n // 2)
        seconds, effects = timed(our_effects, trial)
        tracemalloc.start()
        our_effects(trial)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        share = trial.share_of_gap(effects)
        print(f"{n:>9,} rows: {seconds:.3f} s, {megabytes:.1f} MB, share {share:.3f}")


PARTS = {
    "grf": lambda: beside_grf(HELD_OUT),
    "tuning": lambda: beside_grf(TUNING),
    "gates": gates_times,
    "power": power,
    "scale": scale,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    part = parser.parse_args().part
    warnings.simplefilter("ignore", pdsplit.InferenceWarning)
    pd.set_option("display.width", 120)
    our_effects(TUNING["Linear"].draw(100, 0))  # This loads the compiled code.
    with threadpool_limits(1):
        PARTS[part]()
