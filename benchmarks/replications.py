"""Published analyses, run again: python -m benchmarks.replications [poverty giving loans trials]"""

import sys
import warnings

import causaldata
import pandas as pd

import pdsplit
from benchmarks import data


def poverty():
    """The paper's first application, on the households that stand in for its Ghana panel."""
    frame, features = data.households()
    frame["poor"] = frame["consumption"] <= frame["consumption"].quantile(0.2)
    options = {"cluster": "community", "random_state": 1, "n_jobs": -1}
    print(frame.splitinfer.rcf_mse("consumption", features, **options), end="\n\n")
    fit = frame.splitinfer.crossfit("poor", features, n_repeats=200, **options)
    comparison, terciles = fit.compare(), fit.by_quantile()
    for result in (
        fit.score(),
        comparison,
        comparison.other_methods(),
        comparison.reproducibility(),
        terciles,
        terciles.other_methods(),
    ):
        print(result, end="\n\n")


def giving():
    """The paper's second application, with five seeds."""
    frame, y, features = data.donors()
    rows = []
    for seed in range(1, 6):
        fit = frame.splitinfer.effects(
            y, "treatment", features, propensity=2 / 3, random_state=seed, n_jobs=-1
        )
        gates = fit.gates()
        guarded, paper = gates["top - bottom"], fit.recombine("paper").gates()["top - bottom"]
        medians = guarded.other_methods().query("method == 'twice the median'")["p_value"]
        rows.append(
            [
                seed,
                guarded.estimate,
                guarded.std_error,
                guarded.p_value,
                paper.estimate,
                paper.p_value,
                medians.min(),
            ]
        )
        if seed == 1:
            print(gates, end="\n\n", flush=True)
    names = ["seed", "estimate", "std_error", "p_value", "paper", "paper p", "smallest median p"]
    print(pd.DataFrame(rows, columns=names).round(3).to_string(index=False), end="\n\n")


def loans():
    """ensembleHTE's example, with a least-squares learner and a causal forest as there."""
    from econml.grf import CausalForest

    frame, y, features = data.loans()
    options = {"propensity": "prop_score", "n_folds": 4, "n_repeats": 10, "random_state": 1}
    for learners in (["linear", "forest"], ["linear", CausalForest(n_estimators=200, n_jobs=1)]):
        fit = frame.splitinfer.effects(y, "treat", features, learners=learners, **options)
        for each in (fit, fit.recombine("paper")):
            table = pd.concat([each.blp().tidy(), each.gates().tidy().tail(1)])
            print(
                each,
                table.round(3).to_string(index=False),
                sep="\n",
                end="\n\n",
            )


def trials():
    for name, y, treatment, dropped, cluster in (
        ("black_politicians", "responded", "treat_out", [], None),
        ("nsw_mixtape", "re78", "treat", ["data_id"], None),
        ("thornton_hiv", "got", "any", ["tinc"], "villnum"),
    ):
        frame = getattr(causaldata, name).load_pandas().data.drop(columns=dropped)
        print(
            frame.splitinfer.ate(y, treatment, cluster=cluster, n_repeats=20, random_state=1),
            end="\n\n",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdsplit.InferenceWarning)
    pd.set_option("display.width", 200, "display.max_columns", None)
    parts = {part.__name__: part for part in (poverty, giving, loans, trials)}
    for name in sys.argv[1:] or parts:
        parts[name]()
