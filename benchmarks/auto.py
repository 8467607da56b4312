"""What `n_repeats="auto"` saves: python -m benchmarks.auto [small] [large] [million]

Times are CPU times on one thread, after a warm-up. `--against CHECKOUT` times the default of the
large job in another checkout, such as the last release.
"""

import argparse
import multiprocessing
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import data
from benchmarks.effect_designs import TUNING
from benchmarks.peers import timed
from benchmarks.waits import enter

HERE = Path(__file__).parents[1].resolve()
DEFAULT_REPEATS = 100
FAST = {"n_repeats": "auto", "learners": ["causal_forest", "elastic_net", "boosting", "linear"]}


def small_jobs():
    """Each job's default and "auto" take turns, with the same seeds."""
    households, y, features = data.papers_job()
    donors, roles = data.trials()["Donors"]
    jobs = {
        "`rcf_mse`, the paper's job": (
            households.splitinfer.rcf_mse,
            {"y": y, "features": features},
            10,
            3,
        ),
        "`ate`, donors": (donors.splitinfer.ate, roles, 3, 1),
    }
    for name, (call, arguments, n_seeds, n_defaults) in jobs.items():
        call(**arguments, n_repeats=1)
        default, automatic, chosen = [], [], []
        for seed in range(n_seeds):
            if seed < n_defaults:
                default.append(timed(call, **arguments, random_state=seed)[0])
            seconds, result = timed(call, **arguments, n_repeats="auto", random_state=seed)
            automatic.append(seconds)
            chosen.append(result.fit.n_repeats)
        print(
            f"{name}: {np.mean(default):.2f} s by default and {np.mean(automatic):.2f} s with "
            f"'auto', {np.mean(default) / np.mean(automatic):.1f} times as fast; M = {chosen}"
        )


def simulated_trial(n_rows):
    """Ten features, and an effect that clearly varies."""
    trial = TUNING["Linear, rugged baseline"].draw(n_rows, 0)
    frame = pd.DataFrame(trial.X).add_prefix("x")
    return frame.assign(y=trial.y, treated=trial.treated, propensity=trial.propensity)


def gates(n_rows, options):
    """Seconds, M, and the process's peak memory in GB."""
    roles = {"y": "y", "treatment": "treated", "propensity": "propensity", "random_state": 0}
    simulated_trial(1000).splitinfer.gates(**roles, **options | {"n_repeats": 1})
    seconds, result = timed(simulated_trial(n_rows).splitinfer.gates, **roles, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return seconds, result.fit.n_repeats, peak


def in_new_process(checkout, cache, function, *arguments):
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, enter, (checkout, cache)) as process:
        return process.submit(function, *arguments).result()


def large_job(against, cache):
    """The default would take most of an hour, so it is extrapolated from two repetitions."""
    seconds, n_repeats, _ = in_new_process(against, cache, gates, 100_000, {"n_repeats": 2})
    default = seconds / n_repeats * DEFAULT_REPEATS
    seconds, n_repeats, peak = in_new_process(HERE, cache, gates, 100_000, FAST)
    print(
        f"`gates`, 100,000 rows: about {default:.0f} s by default, and {seconds:.1f} s with 'auto' "
        f"and 'causal_forest', {default / seconds:.0f} times as fast; "
        f"M = {n_repeats}, {peak:.2f} GB"
    )


def a_million_rows(cache):
    seconds, n_repeats, peak = in_new_process(HERE, cache, gates, 1_000_000, FAST)
    print(f"`gates`, a million rows: {seconds:.0f} s; M = {n_repeats}, {peak:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["small", "large", "million"])
    parser.add_argument("--against", type=Path, default=HERE)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        if "small" in options.parts:
            in_new_process(HERE, cache, small_jobs)
        if "large" in options.parts:
            large_job(options.against.resolve(), cache)
        if "million" in options.parts:
            a_million_rows(cache)
