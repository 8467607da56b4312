"""Coverage and size when the propensity is estimated, beside DoubleML and grf on the same samples.

python -m benchmarks.studies.observational

It needs `pip install doubleml`, and R with grf. To keep it short, every forest has fewer trees
than its default, and every method makes one repetition of the average effect.
"""

from functools import cache, partial

import numpy as np
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

import pdsplit
from benchmarks.studies import harness
from benchmarks.studies.observational_designs import DESIGNS, draw, true_effect

SIZES, SIZES_OF_PEERS = (1000, 4000), (1000,)
RUNS, RUNS_OF_PEERS, RUNS_OF_TESTS = 100, 12, 100
REPEATS_OF_TESTS = 3  # One repetition cannot measure the error that folds share.
TREES, TREES_OF_GRF = 50, 100
TESTED_DESIGNS = ("Nie and Wager's A", "Nie and Wager's C", "Households")

GRF = """function(x, y, treated, trees, seed) {
  forest <- grf::causal_forest(
    matrix(x, length(y)), y, treated, num.trees = trees, num.threads = 1, seed = seed
  )
  suppressWarnings(grf::average_treatment_effect(forest))
}"""


def our_options(seed):
    propensity = [pdsplit.ForestClassifier(TREES), "boosting", "linear"]
    return {"propensity_learner": propensity, "n_repeats": 1, "random_state": seed, "n_jobs": 1}


def by_pdsplit(frame, confounders, seed):
    forest = pdsplit.ForestClassifier if frame["y"].nunique() == 2 else pdsplit.ForestRegressor
    stack = [forest(TREES), "boosting", "linear"]
    effect = frame.splitinfer.ate(
        "y", "treated", confounders=confounders, learner=stack, **our_options(seed)
    )
    return effect.estimate, *effect.conf_int()


def doubleml_model(frame, y, treatment, confounders, trees, seed, **options):
    """DoubleML's AIPW estimator, with three folds and scikit-learn's forests shaped like ours."""
    import doubleml

    np.random.seed(seed)  # noqa: NPY002  (DoubleML draws its folds from the global generator.)
    shape = {"max_features": "sqrt", "min_samples_split": 6, "random_state": seed}
    forests = RandomForestRegressor(trees, **shape), RandomForestClassifier(trees, **shape)
    data = doubleml.DoubleMLData(frame, y, treatment, confounders)
    return doubleml.DoubleMLIRM(data, *forests, n_folds=3, **options)


def by_doubleml(frame, confounders, seed):
    model = doubleml_model(frame, "y", "treated", confounders, TREES, seed).fit()
    return model.coef[0], *model.confint().iloc[0]


@cache
def _grf():
    from rpy2 import robjects

    function = robjects.r(GRF)
    return lambda *arguments: function(*map(robjects.FloatVector, arguments))


def by_grf(frame, confounders, seed):
    x = frame[confounders].to_numpy().ravel(order="F")
    estimate, error = _grf()(x, frame["y"], 1.0 * frame["treated"], [TREES_OF_GRF], [seed])
    return estimate, estimate - 1.96 * error, estimate + 1.96 * error


METHODS = {"pdsplit": by_pdsplit, "DoubleML": by_doubleml, "grf": by_grf}


def _number_of_run(rng):
    """The harness seeds each cell apart, and here the methods must share their samples."""
    return rng.bit_generator.seed_seq.entropy[-1]


def average_effect(method, design, n, rng):
    run = _number_of_run(rng)
    if method != "pdsplit" and run >= RUNS_OF_PEERS:  # The harness works in larger chunks.
        return dict.fromkeys(("error", "width", "covers"), np.nan)
    estimate, low, high = METHODS[method](*draw(design, n, run), run + 1)
    truth = true_effect(design)
    return {"error": estimate - truth, "width": high - low, "covers": low <= truth <= high}


def tests_of_a_constant_effect(design, n, rng):
    run = _number_of_run(rng)
    frame, confounders = draw(design, n, run, constant_effect=True)
    learners = [pdsplit.ForestRegressor(TREES), "elastic_net", "boosting", "linear"]
    options = our_options(run + 1) | {"n_repeats": REPEATS_OF_TESTS}
    fit = frame.splitinfer.effects(
        "y", "treated", confounders=confounders, learners=learners, **options
    )
    gap = fit.gates()["top - bottom"]
    return {"gates": gap.p_value, "rate": fit.rate().p_value, "gap": gap.estimate / gap.std_error}


def main():
    averages = {
        f"{method}: {design}, n = {n}": (method, design, n)
        for method in METHODS
        for design in DESIGNS
        for n in (SIZES if method == "pdsplit" else SIZES_OF_PEERS)
    }
    tests = {f"tests: {design}, n = {n}": (design, n) for design in TESTED_DESIGNS for n in SIZES}
    cells = {
        label: (partial(average_effect, *cell), RUNS if cell[0] == "pdsplit" else RUNS_OF_PEERS)
        for label, cell in averages.items()
    }
    for label, cell in tests.items():
        cells[label] = (partial(tests_of_a_constant_effect, *cell), RUNS_OF_TESTS)
    results = harness.study("observational", cells)

    rows, shown = [], {}
    for label, (method, design, n) in averages.items():
        if label not in results:
            continue
        runs = results[label].head(cells[label][1]).dropna()  # grf sometimes gives no estimate.
        coverage, bias = 100 * runs["covers"].mean(), runs["error"].mean()
        rows.append(
            {"design": design, "n": n, "method": method, "runs": len(runs), "coverage": coverage}
            | {"bias": bias, "rmse": np.sqrt((runs["error"] ** 2).mean())}
            | {"width": runs["width"].median()}
        )
        summary = f"{coverage:.1f} ({bias:z.3f}; {rows[-1]['width']:.2f})"
        shown.setdefault(f"{design}, n = {n}", {})[method] = summary
    harness.keep("observational", rows)
    harness.show("Coverage of the average effect (bias; median width)", shown)
    rejected = {
        label.removeprefix("tests: "): harness.rejections(results[label][["gates", "rate"]])
        for label in tests
        if label in results
    }
    harness.rates("observational_size", "Rejections under a constant effect", rejected)


if __name__ == "__main__":
    main()
