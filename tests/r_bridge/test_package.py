"""The R package, in a real R session: Python's numbers, as R's own objects."""

import numpy as np
import pandas as pd
import pytest

import pdsplit
from tests import r_package
from tests.conftest import make_survey
from tests.r_bridge.manual import block
from tests.r_package import RError, assert_table

pytestmark = pytest.mark.r("reticulate", "generics")
FEATURES = ["a", "b", "count", "flag", "region", "visited"]
RIGHT = " + ".join(FEATURES)


@pytest.fixture(scope="module")
def names(in_r):
    """The same data and fits under the same names in both languages. Each reads the CSV itself."""
    frame = make_survey(180).assign(block=np.arange(180) // 30)
    frame["visited"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame.index * 7 % 90, "D")
    frame = frame.astype({"flag": "boolean", "count": "Int64"})
    for j, name in enumerate(["b", "count", "flag", "region", "visited", "y"]):
        frame.loc[j::41, name] = None
    frame.to_csv(in_r.folder / "survey.csv", index=False)
    in_r(f"""
        d <- read.csv("survey.csv", stringsAsFactors = TRUE, na.strings = "")
        d <- transform(d, visited = as.Date(visited), flag = as.logical(flag))
        fit <- crossfit(y ~ {RIGHT}, d, "linear", cluster = ~village, weights = "w",
                        n_repeats = 10, random_state = 1, keep_models = TRUE)
        poor <- crossfit(poor ~ a + region, d, "linear", n_repeats = 2, random_state = 2)
        trial <- effects(y ~ {RIGHT}, d, "t", blocks = "block", learners = c("linear", "tree"),
                         n_repeats = 2, random_state = 3, keep_models = TRUE)
    """)
    d = pd.read_csv(in_r.folder / "survey.csv", parse_dates=["visited"])
    design = {"cluster": "village", "weights": "w", "n_repeats": 10, "keep_models": True}
    trial = {"blocks": "block", "learners": ["linear", "tree"], "keep_models": True}
    return {
        "d": d,
        "pdsplit": pdsplit,
        "quick": {"n_repeats": 2, "random_state": 4},
        "fit": d.splitinfer.crossfit("y", FEATURES, learner="linear", random_state=1, **design),
        "poor": d.splitinfer.crossfit(
            "poor", ["a", "region"], learner="linear", n_repeats=2, random_state=2
        ),
        "trial": d.splitinfer.effects("y", "t", FEATURES, n_repeats=2, random_state=3, **trial),
    }


PAIRS = [
    ('score(fit, c("mse", "r2"))', 'fit.score(["mse", "r2"])'),
    ('score(poor, "fnr", budget = 0.3)', 'poor.score("fnr", budget=0.3)'),
    (
        'gap(poor, "fpr", "region", reference = "north")',
        'poor.gap("fpr", "region", reference="north")',
    ),
    (
        'gap(fit, "mae", ~t + poor, reference = c(1, 0))',
        'fit.gap("mae", ["t", "poor"], reference=(1, 0))',
    ),
    ("compare(fit)", "fit.compare()"),
    ("compare(fit, d$a)", 'fit.compare(d["a"])'),
    (
        'compare(poor, refit(poor, "tree"), metric = "auc")',
        'poor.compare(poor.refit("tree"), metric="auc")',
    ),
    ('importance(poor, list(where = "region"))', 'poor.importance({"where": ["region"]})'),
    ("by_quantile(fit, 4)", "fit.by_quantile(4)"),
    ("calibration(fit)", "fit.calibration()"),
    ('curves(fit, "error_cdf", 1:2)', 'fit.curve("error_cdf", [1, 2])'),
    (
        "mean(fit, function(y, p, data) (y - p) * data$a)",
        "fit.mean(lambda y, p, data: (y - p) * data.a)",
    ),
    (
        'solve(poor, function(b, y, p, data) y - b["k"] * p, c(k = 0))',
        'poor.solve(lambda b, y, p, data: y - b[0] * p, {"k": 0})',
    ),
    (
        'transform(calibration(fit), function(b) b["slope"]^2)',
        'fit.calibration().transform(lambda b: b["slope"] ** 2)',
    ),
    ('test(score(fit), 2, "less")', 'fit.score().test(2, alternative="less")'),
    ("tests(compare(fit))$paired", 'fit.compare().tests["paired"]'),
    ("reproducibility(calibration(fit)[2])", 'fit.calibration()["slope"].reproducibility()'),
    ("unguarded(score(extend(poor, 1)))", "poor.extend(1).score().unguarded"),
    ("gates(trial)", "trial.gates()"),
    ("gates(trial, cuts = c(0.2, 0.8))", "trial.gates(cuts=[0.2, 0.8])"),
    ('blp(recombine(trial, "paper"))', 'trial.recombine("paper").blp()'),
    ("clan(trial, ~a + region)", 'trial.clan(["a", "region"])'),
    ("heterogeneity(trial)", "trial.heterogeneity()"),
    ("targeting(trial, 0.5)", "trial.targeting([0.5])"),
    ('rate(trial, "qini")', 'trial.rate("qini")'),
    ("policy(trial, cost = 1)", "trial.policy(cost=1)"),
    ('by_group(trial, "region")', 'trial.by_group("region")'),
    ("project(trial, ~a + region)", 'trial.project(["a", "region"])'),
    (
        "combine(all = compare(poor), line = calibration(poor))",
        'pdsplit.combine({"all": poor.compare(), "line": poor.calibration()})',
    ),
    (
        'rcf_mse(y ~ a, d, "tree", n_repeats = 2, random_state = 4)',
        'd.splitinfer.rcf_mse("y", "a", learner="tree", **quick)',
    ),
    (
        'ate(y ~ a, d, "t", learner = "tree", propensity = "p", n_repeats = 2, random_state = 4)',
        'd.splitinfer.ate("y", "t", "a", learner="tree", propensity="p", **quick)',
    ),
    (
        'gates(data = d, formula = y ~ b, "t", learners = "linear", n_repeats=2, random_state=4)',
        'd.splitinfer.gates("y", "t", "b", learners="linear", **quick)',
    ),
]


@pytest.mark.parametrize(("r", "python"), PAIRS, ids=[r[:40] for r, _ in PAIRS])
def test_a_question_has_pythons_answer(in_r, names, r, python):
    assert_table(in_r(f"tidy({r})"), eval(python, names).tidy())


@pytest.mark.parametrize(
    ("r", "python"),
    [
        ("coef(calibration(fit))", "fit.calibration().estimate"),
        ("calibration(fit)$p.value", "fit.calibration().p_value"),
        ("vcov(calibration(fit))", "fit.calibration().covariance"),
        ("confint(score(fit), level = 0.8)", "[fit.score().conf_int(0.8)]"),
        ("confint(gates(trial), simultaneous = TRUE)", "trial.gates().conf_int(simultaneous=True)"),
        ("adaptive_confint(score(fit), 50)", "[fit.score().adaptive_conf_int(50)]"),
        ("adjust(gates(trial))$p.adjusted", "trial.gates().adjust().p_adjusted"),
        ("other_methods(compare(poor))$p.value", "poor.compare().other_methods().p_value"),
        ("as.data.frame(clan(trial, ~a + b))$top", "trial.clan(['a', 'b']).top"),
        ("fitted(fit)", "fit.predictions"),
        ("folds(fit)", "fit.folds + 1"),
        ("effect_groups(trial)", "trial.groups()"),
        ("predict(fit, d[6:1, ])", "fit.predict(d.iloc[5::-1])"),
        ("predict(unserialize(serialize(fit, NULL)), head(d))", "fit.predict(d.head(6))"),
        ("predict(trial, head(d))", "trial.predict(d.head(6))"),
    ],
)
def test_a_method_has_pythons_numbers(in_r, names, r, python):
    np.testing.assert_allclose(in_r(r), eval(python, names), rtol=1e-7)


def test_every_public_method_of_a_fit_has_a_function(in_r):
    renamed = {"curve": "curves", "groups": "effect_groups", "save": "save_fit"}
    renamed |= {"predictions": "fitted", "n_rows": "nobs", "assign": "transform"}
    renamed |= {"reference": "arms"}
    kinds = (pdsplit.CrossFit, pdsplit.EffectFit, pdsplit.ArmsFit, pdsplit.AverageFit)
    public = {name for kind in kinds for name in dir(kind)}
    wanted = {renamed.get(name, name) for name in public if name[0] != "_"}
    known = in_r('c(getNamespaceExports("pdsplit"), getNamespaceInfo("pdsplit", "S3methods")[, 1])')
    assert wanted - set(known) == {"n_folds", "n_repeats", "random_state"}  # These are in glance.


def test_results_are_named_as_rs_models_are(in_r, names):
    in_r("line <- calibration(fit); model <- lm(y ~ a, d)")
    assert in_r("identical(colnames(confint(line, level = 0.9)), colnames(confint(model, 1, 0.9)))")
    assert in_r('rownames(confint(line, "slope"))') == "slope"
    assert in_r("dimnames(vcov(line))") == [["intercept", "slope"]] * 2
    assert in_r("identical(as.data.frame(line), generics::tidy(line))")
    assert in_r("identical(rownames(fitted(fit)), names(fitted(model)))")
    assert in_r("glance(line)[c('nobs', 'n_repeats')]") == {"nobs": [175], "n_repeats": [10]}
    in_r("line")
    assert in_r.printed == repr(names["fit"].calibration())


def test_a_table_keeps_adjusted_p_values_and_their_notes(in_r, names):
    in_r('results_table(list(A = adjust(gates(trial))[4:3, ], B = blp(trial)), "table.tex")')
    trial = names["trial"]
    expected = pdsplit.table({"A": trial.gates().adjust().iloc[[3, 2]], "B": trial.blp()})
    assert (in_r.folder / "table.tex").read_text() == expected.to_latex()


def test_a_factors_order_is_kept(in_r, names):
    in_r("""
        e <- transform(d, region = factor(region, c("south", "unused", "east", "north")))
        again <- effects(formula = y ~ a, data = e, treatment = "t", learners = "linear",
                         n_repeats = 2)
        errors <- gap(crossfit(y ~ a, e, "linear", folds = folds(fit)), "mae", "region")
    """)
    groups = ["south", "east", "north", "east - south", "north - south"]
    assert in_r("names(coef(errors))") == in_r("names(coef(by_group(again, ~region)))") == groups
    assert in_r("names(coef(project(again, ~region)))")[1:] == ["region: east", "region: north"]
    assert in_r("names(coef(clan(again, ~region)))") == [f"region: {g}" for g in groups[:3]]
    by_hand = in_r("""
        used <- e[!is.na(e$y), ]
        c(tapply(rowMeans(abs(used$y - fitted(fit_of(errors)))), droplevels(used$region), mean))
    """)
    assert in_r("coef(errors)[1:3]") == pytest.approx(by_hand)


@pytest.mark.parametrize(
    ("levels", "one"), [('"rich", "needy"', "needy"), ('"a", "b"', "b"), ('"yes", "no"', "yes")]
)
def test_which_level_counts_as_one(in_r, names, levels, one):
    gap = in_r(f"""
        e <- data.frame(a = d$a, class = factor(d$poor, labels = c({levels})))
        mean(fitted(crossfit(class ~ a, e, "linear", n_repeats = 1))) - mean(e$class == "{one}")
    """)
    assert abs(gap) < 0.03 < abs(names["d"]["poor"].mean() - 0.5)


def test_a_formula_selects_and_computes(in_r, names):
    in_r("""
        e <- d[c("y", "a", "w", "village", "p", "t")]
        e$`größe (m)` <- d$b
        dot <- crossfit(y ~ . - p, e, "linear", cluster = "village", weights = ~w, n_repeats = 1)
        e$curved <- exp(e$a + e$a^2)
        made <- crossfit(log(curved) ~ poly(a, 2), e, "linear", n_repeats = 1, keep_models = TRUE)
    """)
    assert in_r("features(dot)") == ["a", "t", "größe (m)"]
    assert in_r("predict(made, data.frame(a = c(1, 2)))") == pytest.approx([2, 6], rel=1e-4)
    in_r('crossfit(y ~ ., data.frame(X = 1:180, y = d$a), "linear", n_repeats = 1)')
    assert "saved row number" in in_r.warnings[0]


def test_times_and_durations_are_numbers(in_r, names):
    errors = in_r("""
        e <- data.frame(y = d$a, at = .POSIXct(1e9 + 3600 * d$a, "Asia/Tokyo"))
        e$took <- as.difftime(d$a, units = "mins")
        sapply(c(y ~ at, y ~ took), function(f) coef(rcf_mse(f, e, "linear", n_repeats = 1)))
    """)
    assert max(errors) < 1e-8


def test_set_seed_fixes_a_fit(in_r, names):
    seeds = in_r("""sapply(c(1, 1, 2), function(seed) {
        set.seed(seed)
        sum(fitted(crossfit(y ~ a, d, "linear", n_repeats = 1)))
    })""")
    assert seeds[0] == seeds[1] != seeds[2]


@pytest.mark.parametrize(("name", "question"), [("fit", "compare"), ("trial", "gates")])
def test_a_fit_saved_in_one_language_opens_in_the_other(in_r, names, name, question):
    expected = getattr(names[name], question)().tidy()
    names[name].save(in_r.folder / "python.zip")
    assert_table(in_r(f'tidy({question}(load_fit("python.zip", d)))'), expected)
    in_r(f'save_fit({name}, "r.zip"); write.csv(d, "r.csv")')
    frame = pd.read_csv(in_r.folder / "r.csv", parse_dates=["visited"])
    opened = frame.splitinfer.load(in_r.folder / "r.zip")
    pd.testing.assert_frame_equal(getattr(opened, question)().tidy(), expected, rtol=1e-7)


def test_cautions_are_rs_warnings(in_r, names):
    found = in_r('cautions(rcf_mse(y ~ a, d, "linear", n_repeats = 1))')
    assert in_r.warnings == [f"pdsplit_warning: {found}"]
    assert found == "5 of 180 rows are left out: 5 with no 'y'."
    in_r('mean(fit, function(y, p, data) { warning("mine"); y })')
    assert "pdsplit_warning: mine" in in_r.warnings


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("crossfit(y ~ regoin, d)", "Did you mean 'region'"),
        ("crossfit(y ~ a, d, seed = 1)", "Did you mean 'random_state'"),
        ("crossfit(y ~ a | village, d)", "cluster, blocks or controls"),
        ("crossfit(y ~ a, d, weights = d$w)", "a column's name, not its values"),
        ("crossfit(y ~ a, d, cluster = village)", 'as in "village" or ~village'),
        ("gap(fit, 'mae', region)", 'as in "region" or ~region'),
        ("ate(y ~ a, d, t)", "treatment takes a column's name"),
        ("coef(fit)", r"such as score\(fit\)"),
        ("confint(trial)", r"such as gates\(fit\)"),
        ("tidy(score(fit), level = 0.9)", "no option 'level'. It takes conf.level"),
        ("confint(score(fit), conf.level = 0.9)", "no option 'conf.level'"),
        ("confint(score(fit), 0.9)", "or write level = 0.9"),
        ("as.data.frame(clan(trial, ~a), conf.level = 0.9)", "95% intervals only"),
        ("calibration(fit)[3]", "no term 3. Choose from 'intercept', 'slope'"),
        ("predict(fit)", r"fitted\(fit\)"),
        ("crossfit(y ~ a, d, lm)", "An R function cannot be passed"),
        ("crossfit(y ~ a, as.matrix(d))", "must be a data frame"),
        ("ate(y ~ a, d, 'grade')", "'low', 'mid', 'top'"),
        ("reproducibility(compare(poor))", r"extend\(fit, 8\)"),
        ("compare(poor, factor(d$poor))", "must be numbers"),
        ("score(trial)", r"needs a fit from crossfit\(\)"),
        ("repetitions(clan(trial))", "needs one estimate"),
        ("other_methods(clan(trial))", "does not apply to a Clan"),
        ("mean(fit, function(y, p, data) stop('mine'))", "the R function failed: mine"),
        ("load_fit('survey.csv', d)", "survey.csv"),
    ],
)
def test_bad_input_is_an_r_error_in_rs_words(in_r, names, code, message):
    with pytest.raises(RError, match=f"^pdsplit_input_error: .*{message}"):
        in_r(code)


def test_every_kind_of_result_plots(in_r, names):
    limits = in_r("""
        pdf(NULL)
        before <- par("mar")
        for (result in list(
            compare(fit), score(fit, c("mse", "r2")), calibration(fit), curves(fit, "error_cdf"),
            clan(trial), heterogeneity(trial), reproducibility(compare(fit)), gates(trial)
        )) plot(result)
        stopifnot(identical(before, par("mar")))
        limits <- par("usr")[3:4]
        dev.off()
        limits
    """)
    ends = names["trial"].gates().conf_int().head(3)
    drawn = min(ends["conf_low"].min(), 0), ends["conf_high"].max()
    assert limits == pytest.approx(drawn + 0.04 * np.ptp(drawn) * np.array([-1, 1]))


def test_long_and_wide_tables_of_predictions(in_r, names):
    folder = r_package.ROOT / "tests" / "fitting" / "long-tables"
    found = in_r(f"""
        read <- function(name) read.csv(file.path("{folder}", paste0(name, ".csv")))
        coef(score(as_crossfit(read("caret-repeated"), read("people"), "income"), "mae"))
    """)
    scores = pd.read_csv(folder / "scores.csv", index_col="name")["score"]
    assert found == pytest.approx(scores["caret-repeated"])
    in_r('half <- crossfit(y ~ a, d, "linear", n_folds = 1, n_repeats = 2)')
    again = in_r('tidy(score(as_crossfit(fitted(half), d, "y", folds(half))))')
    assert again == in_r("tidy(score(half))")
    rule = in_r('coef(score(as_crossfit(d$a > 0, d, "poor", rep(1, nrow(d))), "accuracy"))')
    assert rule == pytest.approx(in_r("mean((d$a > 0) == d$poor)"))


@pytest.mark.r("ranger")
def test_ranger_trains_in_the_host_and_keeps_its_own_generic(in_r, names):
    found = in_r('gc(); coef(rcf_mse(y ~ a, d[1:60, ], "ranger", n_repeats = 1, random_state = 1))')
    options = {"learner": "ranger", "n_repeats": 1, "random_state": 1}
    assert found == pytest.approx(names["d"][:60].splitinfer.rcf_mse("y", "a", **options).estimate)
    assert in_r("""
        library(ranger, pos = length(search()), warn.conflicts = FALSE)
        forest <- ranger(w ~ a + p, d, num.trees = 2, importance = "impurity")
        c(names(importance(forest)), names(coef(ranger::importance(poor, "a"))))
    """) == ["a", "p", "a"]


@pytest.mark.r("ranger")
def test_ctrl_c_stops_either_language_after_an_r_learner_has_run(in_r, names):
    assert in_r("""
        crossfit(y ~ a, d[1:60, ], "ranger", n_repeats = 1)
        press <- "lambda *_: (__import__('signal').raise_signal(2), __import__('time').sleep(5))"
        press <- reticulate::py_eval(press, convert = FALSE)
        step <- reticulate::import("sklearn.preprocessing")$FunctionTransformer(press)
        last <- reticulate::import("sklearn.linear_model")$Ridge()
        learner <- reticulate::import("sklearn.pipeline")$make_pipeline(step, last)
        ended <- function(code) tryCatch(code, interrupt = function(i) "interrupt")
        c(
            ended({ tools::pskill(Sys.getpid(), tools::SIGINT); for (i in 1:1e6) sqrt(i); "no" }),
            ended(try(crossfit(y ~ a, d, learner, n_repeats = 1)))
        )
    """) == ["interrupt", "interrupt"]


def test_the_manuals_example(in_r):
    in_r(block("r.md", "Calling pdsplit from R", "r"))
    assert "95% interval" in in_r.printed


def test_the_help_pages_examples(in_r):
    for page in sorted((r_package.SOURCE / "man").iterdir()):
        in_r(f'pdf(NULL); tools::Rd2ex("{page}", "e.R"); source("e.R", new.env()); graphics.off()')
        assert "estimate" in in_r.printed or "97.5 %" in in_r.printed, page.name


def test_the_help_pages_and_the_code_pass_the_checks_of_r_cmd_check(in_r):
    complaints = in_r("""
        found <- lapply(c(tools::undoc, tools::codoc, tools::checkDocFiles), \\(f) f("pdsplit"))
        usage <- capture.output(codetools::checkUsagePackage("pdsplit"))
        as.list(c(unlist(lapply(found, format)), usage))
    """)
    assert complaints == []
