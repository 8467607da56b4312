"""The share of a default `gates` that each learner takes: python -m benchmarks.shares"""

import warnings
from collections import Counter

from threadpoolctl import threadpool_limits

import pdsplit
from benchmarks import data
from benchmarks.peers import timed
from pdsplit.learners.learner import Learner

LEARNERS = ("forest", "boosting", "elastic_net", "linear")


def clock_learners():
    """A profiler would inflate scikit-learn's many small calls, so only whole fits are timed."""
    spent, original = Counter(), Learner.train_and_predict

    def clocked(learner, *arguments, **options):
        seconds, result = timed(original, learner, *arguments, **options)
        spent[learner.name] += seconds
        return result

    Learner.train_and_predict = clocked
    return spent


def gates(trial, seed, **options):
    frame, arguments = trial
    return timed(frame.splitinfer.gates, **arguments, n_repeats=2, random_state=seed, **options)[0]


def print_shares(name, trial, spent, turns=5):
    """The default analysis and the forest alone take turns."""
    gates(trial, 0)
    shares, total, alone = Counter(), 0, 0
    for seed in range(turns):
        spent.clear()
        total += gates(trial, seed)
        shares += spent
        alone += gates(trial, seed, learners="forest")
    cells = [shares[learner] for learner in LEARNERS] + [total - shares.total()]
    print(f"| {name} |", *(f"{cell / total:.0%} |" for cell in cells), f"{total / alone:.2f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdsplit.InferenceWarning)
    spent = clock_learners()
    print("| Trial |", " | ".join(LEARNERS), "| The rest | Time over the forest's alone |")
    print("|" + " --- |" * 7)
    with threadpool_limits(1):
        for name, trial in data.trials().items():
            print_shares(name, trial, spent)
