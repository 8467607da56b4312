"""Each design, and each further question for one fit, gives Python's numbers from R."""

import numpy as np
import pandas as pd
import pytest

import pdsplit  # noqa: F401  (registers df.splitinfer)
from tests.r_package import RError, assert_table

pytestmark = pytest.mark.r("reticulate", "generics")


@pytest.fixture(scope="module")
def names(in_r):
    """The same data and fits under the same names in both languages."""
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"a": rng.normal(size=300), "b": rng.normal(size=300)})
    d["region"] = rng.choice(["east", "west"], 300)
    d["dose"], d["p"] = rng.choice([0, 1, 2], 300, p=[0.5, 0.25, 0.25]), 0.25
    d["offered"] = (d["dose"] > 0).astype(int)
    d["enrolled"] = d["offered"] * (rng.random(300) < 0.7)
    d["chose"] = (d["a"] + 2 * rng.normal(size=300) > 0).astype(int)
    d["y"] = d["a"] + d["dose"] * (1 + d["b"]) + rng.normal(size=300)
    d["poor"], d["price"] = (d["y"] < 0).astype(int), rng.uniform(0, 2, 300)
    d.to_csv(in_r.folder / "study.csv", index=False)
    in_r("""
        d <- read.csv("study.csv")
        quick <- function(f, ...) f(..., n_repeats = 2, random_state = 1)
        doses <- quick(effects, y ~ a + b, d, "dose", reference = 0, learners = "linear",
                       propensity = list(`0` = 0.5, `1` = ~p, `2` = "p"), keep_models = TRUE)
        offers <- quick(effects, y ~ ., d[c("y", "a", "b", "offered", "enrolled")], "offered",
                        takeup = ~enrolled, learners = "linear")
        observed <- quick(ate, y ~ 1, d, "chose", confounders = ~a + region, learner = "linear",
                          propensity_learner = list("linear", "tree"), target = "treated")
        trial <- quick(effects, y ~ a + b, d, "offered", learners = "linear")
        risk <- crossfit(poor ~ a + b, d, "linear", folds = folds(trial))
    """)
    d = pd.read_csv(in_r.folder / "study.csv")
    quick = {"n_repeats": 2, "random_state": 1}

    def effects(treatment, **options):
        return d.splitinfer.effects(
            "y", treatment, ["a", "b"], learners="linear", **quick, **options
        )

    trial = effects("offered")
    return {
        "d": d,
        "quick": quick,
        "doses": effects(
            "dose", reference=0, propensity={0: 0.5, 1: "p", 2: "p"}, keep_models=True
        ),
        "offers": effects("offered", takeup="enrolled"),
        "observed": d.splitinfer.ate(
            "y",
            "chose",
            confounders=["a", "region"],
            learner="linear",
            propensity_learner=["linear", "tree"],
            target="treated",
            **quick,
        ),
        "trial": trial,
        "risk": d.splitinfer.crossfit("poor", ["a", "b"], learner="linear", folds=trial.folds),
    }


PAIRS = [
    ("ate(doses)", "doses.ate()"),
    ("unadjusted(ate(doses))", "doses.ate().unadjusted"),
    ("gates(doses, 2)", "doses.gates(2)"),
    ('blp(doses[["2"]])', "doses[2].blp()"),
    ("policy(doses, c(`1` = 0.5, `2` = 1))", "doses.policy(cost={1: 0.5, 2: 1})"),
    ('joint_test(ate(doses), "equal")', 'doses.ate().joint_test("equal")'),
    ("ate(offers)", "offers.ate()"),
    ("offer(gates(offers))", "offers.gates().offer"),
    ("takeup(ate(offers))", "offers.ate().takeup"),
    ("observed", "observed"),
    ("ate(fit_of(observed))", "observed"),
    ("gates(subset(trial, a > -1), 2)", 'trial.subset("a > -1").gates(2)'),
    ("ate(subset(subset(doses, a > -1), b < 1))", 'doses.subset("a > -1 and b < 1").ate()'),
    (
        'gap(transform(risk, high = a > 0), "brier", ~high)',
        'risk.assign(high=d.a > 0).gap("brier", "high")',
    ),
    ("rate(ranked_by(trial, ~b))", 'trial.ranked_by("b").rate()'),
    ("rate(ranked_by(trial, -d$a))", "trial.ranked_by(-d.a).rate()"),
    ("rate(ranked_by(trial, -untreated(trial)))", "trial.ranked_by(-trial.untreated).rate()"),
    (
        'compare(trial, risk, metric = "gain", budget = 0.3)',
        'trial.compare(risk, metric="gain", budget=0.3)',
    ),
    (
        'score(risk, "fnr", budget = 0.3, within = ~region)',
        'risk.score("fnr", budget=0.3, within="region")',
    ),
    ("policy(trial, budget = 0.3, within = ~region)", 'trial.policy(budget=0.3, within="region")'),
    ("policy(trial, ~price)", 'trial.policy(cost="price")'),
    ("quota_cost(risk, ~region, 0.3)", 'risk.quota_cost("region", budget=0.3)'),
    ("quota_cost(trial, ~region, 0.3)", 'trial.quota_cost("region", budget=0.3)'),
    ('importance(trial, "b")', 'trial.importance("b")'),
    (
        'rcf_mse(y ~ a, d, "linear", n_repeats = "auto", random_state = 1)',
        'd.splitinfer.rcf_mse("y", "a", learner="linear", n_repeats="auto", random_state=1)',
    ),
    (
        'quick(gates, y ~ a + b, d, "offered", learners = "causal_forest")',
        'd.splitinfer.gates("y", "offered", ["a", "b"], learners="causal_forest", **quick)',
    ),
]


@pytest.mark.parametrize(("r", "python"), PAIRS, ids=[r[:40] for r, _ in PAIRS])
def test_a_question_has_pythons_answer(in_r, names, r, python):
    assert_table(in_r(f"tidy({r})"), eval(python, names).tidy())


@pytest.mark.parametrize(
    ("r", "python"),
    [
        ("predict(doses, head(d))", "doses.predict(d.head(6))"),
        ('fitted(doses)[, "2", ]', "doses[2].predictions"),
        ("propensities(fit_of(observed))", "observed.fit.propensities"),
        ("balance(fit_of(observed))$after", "observed.fit.balance().after"),
        ("residuals(subset(risk, a > 0))", "risk.predictions.rsub(d.poor, axis=0)[d.a > 0]"),
    ],
)
def test_a_method_has_pythons_numbers(in_r, names, r, python):
    np.testing.assert_allclose(in_r(r), eval(python, names), rtol=1e-7)


def test_a_fit_with_arms_is_described_saved_and_opened(in_r, names):
    assert in_r("arms(doses)") == ["0", "1", "2"]
    assert in_r("nobs(doses)") == 300
    assert in_r("""
        save_fit(doses, "doses.zip")
        copies <- list(load_fit("doses.zip", d), unserialize(serialize(doses, NULL)))
        sapply(copies, function(x) identical(coef(blp(x[["1"]])), coef(blp(doses[["1"]]))))
    """) == [True, True]


def test_a_subset_quotes_its_condition_and_functions_see_new_columns(in_r, names):
    in_r("older <- subset(transform(risk, double = 2 * a), a > 0); score(older)")
    assert "the rows where a > 0" in in_r.printed
    found = in_r("coef(mean(older, function(y, p, data) data$double))")
    assert found == pytest.approx(2 * names["d"].query("a > 0")["a"].mean())


def test_balance_is_a_data_frame_that_plots(in_r, names):
    terms = in_r("pdf(NULL); table <- plot(balance(fit_of(observed))); dev.off(); table$term")
    assert terms == list(names["observed"].fit.balance().index)


def test_an_unbounded_interval_is_infinite_and_plots(in_r, names):
    assert in_r("""
        d$rarely <- as.numeric(d$b > 1)
        weak <- quick(ate, y ~ a, d, "offered", takeup = "rarely", learner = "linear")
        pdf(NULL)
        for (result in list(weak, combine(weak = weak, strong = ate(offers)), gates(doses))) {
          plot(result)
        }
        dev.off()
        identical(c(confint(weak)), c(-Inf, Inf))
    """)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("blp(doses)", r"several arms.*fit\[\["),
        ('doses[["3"]]', "not an arm"),
        ("subset(trial, y > 0)", "comes from the outcome 'y'"),
        (
            'subset(quick(effects, exp(y) ~ a, d, "offered", learners = "linear"), y > 0)',
            r"comes from the outcome 'exp\(y\)'",
        ),
        ("transform(risk, a = b)", "Give the new column another name"),
        ("offer(ate(trial))", "takeup ="),
        ("propensities(trial)", "confounders"),
    ],
)
def test_a_question_that_does_not_apply_is_refused(in_r, names, code, message):
    with pytest.raises(RError, match=f"^pdsplit_input_error: .*{message}"):
        in_r(code)
