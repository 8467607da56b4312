"""Wherever a plain loop in R runs over the same folds, pdsplit gives its predictions and labels.

The loop reads a CSV file in a process of its own, so it shares nothing with the bridge.
"""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pdsplit.r import Mlr3, Ranger

pytestmark = pytest.mark.filterwarnings("ignore::pdsplit.InferenceWarning")

NUMBERS = ["size", "rooms", "age"]
TYPES = [*NUMBERS, "school", "owner", "roof", "region"]
GAPS = ["land", "cows", "phone", "water", "size"]


def households(n=180):
    """The columns are in no sorted order, and nor are the levels of its categories."""
    rng = np.random.default_rng(0)

    def category(levels, used=None, ordered=False):
        return pd.Categorical(rng.choice(levels[:used], n), levels, ordered)

    def with_gaps(values, dtype):
        return pd.Series(values, dtype=dtype).mask(rng.random(n) < 0.15)

    d = pd.DataFrame({"size": rng.normal(size=n), "rooms": rng.integers(1, 7, n)})
    d["age"] = rng.uniform(20, 70, n)
    d["school"] = category(["none", "primary", "secondary", "college"], ordered=True)
    d["roof"] = category(["thatch", "iron", "tile", "slate"], used=3)
    d["owner"] = rng.random(n) < 0.5
    d["region"] = ["island", *rng.choice(["west", "east", "north"], n - 1)]
    d["land"] = with_gaps(rng.normal(size=n), float)
    d["cows"] = with_gaps(rng.integers(0, 9, n), "Int64")
    d["phone"] = with_gaps(rng.random(n) < 0.5, "boolean")
    d["water"] = with_gaps(rng.choice(["well", "tap"], n), object)
    d["once"] = d["size"].mask(d.index == 5)
    d["rupiah"] = [2**33, *rng.integers(0, 2**30, n - 1)]
    d["visit"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, n), "D")
    d["village"] = rng.permutation(n) % 30
    d["weight"] = rng.permutation(np.tile([0.25, 0.25, 2.5], n // 3))
    signal = d["size"] + d["school"].cat.codes + d["owner"] + d["rooms"] / 3 + d["land"].isna()
    d["income"] = signal + rng.normal(size=30)[d["village"]] + rng.normal(size=n)
    d["poor"] = (d["income"] < d["income"].quantile(0.3)).astype(int)
    d["status"] = np.where(d["poor"], "poor", "rich")
    d["answer"] = np.where(d["poor"], "yes", "no")
    d["needy"] = d["poor"] == 1
    d["grade"] = pd.qcut(d["income"], 3, ["low", "mid", "high"]).cat.as_unordered()
    d["fold"] = d["village"] % 3
    # Multiples of 1/1024 survive a CSV file exactly.
    floats = d.select_dtypes("float").columns
    d[floats] = (d[floats] * 1024).round() / 1024
    return d


def case(source, y="income", features=NUMBERS, **options):
    return {"source": source, "y": y, "features": features, **options}


def tuned(learner, measure, folds=2):
    search = 'tnr("grid_search", resolution = 4)'
    return f'auto_tuner({search}, {learner}, rsmp("cv", folds = {folds}), msr("{measure}"))'


TREE, LM = 'lrn("regr.rpart")', 'lrn("regr.lm")'
LOGIT = 'lrn("classif.log_reg", predict_type = "prob")'
FOREST = 'lrn("{}.ranger", num.trees = 10)'
DEPTH = 'lrn("regr.rpart", maxdepth = to_tune(1, 7), cp = 0, minsplit = 4)'
CUT = LOGIT + ' %>>% po("threshold", thresholds = {})'
TUNED_CUT = tuned(CUT.format("to_tune(p_dbl(0.1, 0.9))"), "classif.recall")
WEIGHED = 'po("classweightsex", weight_method = "explicit", mapping = c({})) %>>% ' + LOGIT
ONLY = 'po("select", selector = selector_type("{}")) %>>% ' + LM

MLR3 = {
    "a forest of every type": case(FOREST.format("regr"), features=TYPES),
    "a weighted forest": case(FOREST.format("classif"), "status", TYPES, weights="weight"),
    "a tree with gaps": case(TREE, features=[*GAPS, "once", "school", "region"]),
    "a tree of classes": case('lrn("classif.rpart")', "grade", TYPES),
    "priors, positive first": case(
        'lrn("classif.ranger", num.trees = 10, class.weights = c(9, 1))', "status", positive="poor"
    ),
    "weights in the classes' order": case(
        'lrn("classif.ranger", num.trees = 10, class.weights = c(9, 1, 3))', "grade"
    ),
    "penalties by position": case('lrn("regr.glmnet", s = 0.5, penalty.factor = c(0, 1, 5))'),
    "quantiles": case(
        'lrn("regr.ranger", num.trees = 10, predict_type = "quantiles", quantiles = 0.9)'
    ),
    "a threshold on 0 and 1": case(CUT.format(0.2), "poor", positive=1),
    "a threshold for 0": case(CUT.format(0.2), "poor", positive=0),
    "a threshold on text": case(CUT.format(0.2), "status", positive="poor"),
    "thresholds on yes and no": case(CUT.format("c(no = 0.8, yes = 0.2)"), "answer"),
    "thresholds on booleans": case(CUT.format('c("TRUE" = 0.2, "FALSE" = 0.8)'), "needy"),
    "thresholds on three classes": case(
        'lrn("classif.rpart", predict_type = "prob") %>>% '
        'po("threshold", thresholds = c(0.1, 0.2, 0.7))',
        "grade",
    ),
    "a tuned threshold": case(
        f'po("learner_cv", {LOGIT}) %>>% '
        'po("tunethreshold", measure = "classif.bacc", optimizer = bbotk::opt("grid_search"))',
        "status",
        positive="poor",
    ),
    "named class weights": case(WEIGHED.format("poor = 5, rich = 1"), "status"),
    "named priors": case(
        'lrn("classif.ranger", num.trees = 10, class.weights = c("0" = 1, "1" = 9))', "poor"
    ),
    "a tuner on recall": case(TUNED_CUT, "poor", positive=1),
    "a tuner on the other recall": case(TUNED_CUT, "status", positive="poor"),
    "a tuner with clusters": case(tuned(DEPTH, "regr.mse"), features=TYPES, cluster="village"),
    "a tuner with weights": case(tuned(DEPTH, "regr.mse"), features=TYPES, weights="weight"),
    "a stack with clusters": case(f'po("learner_cv", {TREE}) %>>% {LM}', cluster="village"),
    "a stack that weights one learner": case(
        f'po("learner_cv", lrn("regr.rpart", use_weights = "ignore")) %>>% {LM}', weights="weight"
    ),
    "integers": case(ONLY.format("integer"), features=[*TYPES, "rupiah"]),
    "booleans": case(ONLY.format("logical"), features=TYPES),
    "integers too large for R": case(f'po("scale") %>>% {LM}', features=["rupiah", "size"]),
    "an ordered factor as numbers": case(
        'po("colapply", applicator = as.integer, affect_columns = selector_type("ordered")) %>>% '
        + LM,
        features=["school", "size"],
    ),
    "spare levels encoded": case(f'po("encode") %>>% {FOREST.format("regr")}', features=TYPES),
    "a model matrix": case(
        f'po("modelmatrix", formula = ~ school * size - 1) %>>% {LM}', features=["size", "school"]
    ),
    "indicators of gaps": case(f'po("missind") %>>% {LM}', features=GAPS[:3]),
    "gaps filled by a function": case(
        f'po("colapply", applicator = function(x) replace(x, is.na(x), 9)) %>>% {LM}',
        features=["land", "once", "cows"],
    ),
    "a robust pipeline": case(f'ppl("robustify") %>>% {LM}', features=[*GAPS, "region", "school"]),
    "dates": case(f'po("datefeatures") %>>% {TREE}', features=["visit", "size"]),
}

RANGER = {
    "every type": case({}, features=[*TYPES, "visit"]),
    "weights": case({}, features=TYPES, weights="weight"),
    "unordered factors": case({"respect.unordered.factors": "partition"}, features=TYPES),
    "class weights": case({"class.weights": [9, 1]}, "status", TYPES, positive="poor"),
    "three class weights": case({"class.weights": [9, 1, 3]}, "grade", TYPES),
    "gaps": case({}, features=[*GAPS, "once"]),
}


def in_r(value):
    if isinstance(value, dict):
        return ", ".join(f"{name} = {in_r(item)}" for name, item in value.items())
    return f"c({json.dumps(value)[1:-1]})" if isinstance(value, list) else json.dumps(value)


def loops(folder, function, cases, set_up=""):
    """Each case's table from R. A loop that does not run leaves R's error instead."""
    households().to_csv(folder / "households.csv", index=False)
    lines = [set_up, f"source({in_r(str(Path(__file__).with_name('contract.R')))})"]
    lines += ['d <- read_households("households.csv")']
    lines += ['for (x in c("owner", "phone", "needy")) d[[x]] <- as.logical(as.character(d[[x]]))']
    for j, each in enumerate(cases.values()):
        arguments = each | ({"positive": str(each["positive"])} if "positive" in each else {})
        failed = "function(e) list(error = conditionMessage(e))"
        found = f"tryCatch({function}(d, {in_r(arguments)}), error = {failed})"
        lines += [f'write.csv({found}, "{j}.csv", row.names = FALSE)']
    (folder / "loops.R").write_text("\n".join(lines))
    done = subprocess.run(["Rscript", "loops.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {name: pd.read_csv(folder / f"{j}.csv") for j, name in enumerate(cases)}


@pytest.fixture(scope="module")
def by_mlr3(request, tmp_path_factory):
    chosen = [item for item in request.session.items if item.name.startswith("test_mlr3[")]
    cases = {name: MLR3[name] for name in (item.callspec.params["name"] for item in chosen)}
    attach = "library(mlr3learners); library(mlr3pipelines); library(mlr3tuning)"
    return loops(tmp_path_factory.mktemp("mlr3"), "mlr3_loop", cases, attach)


@pytest.fixture(scope="module")
def by_ranger(tmp_path_factory):
    cases = {
        name: each | {"source": f"list({in_r({'num.trees': 10} | each['source'])})"}
        for name, each in RANGER.items()
    }
    return loops(tmp_path_factory.mktemp("ranger"), "ranger_loop", cases)


def assert_as_in_r(expected, learner, source, y, features, **options):
    assert "error" not in expected, expected["error"][0]
    d = households()
    fit = d.splitinfer.crossfit(y, features, learner=learner, folds=d[["fold"]], **options)
    ours = fit.predictions[0]
    if y == "income":
        assert ours.to_numpy() == pytest.approx(expected["response"].to_numpy(), abs=1e-9)
        return
    if y == "grade":
        assert ours.to_numpy() == pytest.approx(expected[ours.columns].to_numpy(), abs=1e-9)
    else:
        second = {"status": "rich", "answer": "yes", "needy": "TRUE"}.get(y, 1)
        positive = str(options.get("positive", second))
        assert ours.to_numpy() == pytest.approx(expected[positive].to_numpy(), abs=1e-9)
    if expected["response"].notna().all():
        right = expected["response"] == d[y].astype(object)
        weights = d[options["weights"]] if "weights" in options else None
        assert fit.score("accuracy").estimate == pytest.approx(np.average(right, weights=weights))


@pytest.mark.r("mlr3learners", "mlr3pipelines", "mlr3tuning", "ranger", "rpart", "glmnet")
@pytest.mark.parametrize("name", MLR3)
def test_mlr3(by_mlr3, name):
    assert_as_in_r(by_mlr3[name], Mlr3(MLR3[name]["source"], random_state=7), **MLR3[name])


@pytest.mark.r("ranger")
@pytest.mark.parametrize("name", RANGER)
def test_ranger(by_ranger, name):
    if name == "gaps" and "Missing data" in str(by_ranger[name]):
        pytest.skip("ranger takes gaps from version 0.17")
    learner = Ranger(num_trees=10, random_state=7, **RANGER[name]["source"])
    assert_as_in_r(by_ranger[name], learner, **RANGER[name])
