import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

from r_bridge import Mlr3, RError, RSetupError, RWarning

pytestmark = [
    pytest.mark.r("mlr3", "mlr3learners", "mlr3pipelines", "ranger", "glmnet", "rpart"),
    pytest.mark.filterwarnings("ignore:Multiple lambdas"),
]

PIPELINE = 'po("imputemedian") %>>% lrn("regr.lm")'


def dummies(X):
    return pd.get_dummies(X, drop_first=True, dtype=float)


def test_weighted_least_squares_equals_scikit_learns(X, y):
    weights = np.arange(len(y)) % 4 + 1
    expected = LinearRegression().fit(dummies(X), y, weights).predict(dummies(X))
    assert Mlr3("regr.lm").fit(X, y, weights).predict(X) == pytest.approx(expected)


def test_logistic_probabilities_solve_the_likelihood_equations(X, y):
    fitted = Mlr3("classif.log_reg").fit(X, np.where(y > 0, "yes", "no"))
    yes = fitted.predict_proba(X)[:, 1]
    assert dummies(X).assign(one=1).to_numpy().T @ ((y > 0) - yes) == pytest.approx(0, abs=1e-5)
    assert ((fitted.predict(X) == "yes") == (yes > 0.5)).all()


@pytest.mark.parametrize("method", ["ranger", "rpart", "glmnet", "cv_glmnet"])
@pytest.mark.parametrize("n_classes", [None, 2, 3])
def test_predictions_equal_mlr3s_own(R, X, y, method, n_classes):
    key = f"classif.{method}" if n_classes else f"regr.{method}"
    X = X[["size", "age"]]
    y = pd.qcut(y, n_classes, labels=False) if n_classes else y
    by_hand = R("""function(key, size, age, y) {
        loadNamespace("mlr3learners")
        d <- data.frame(size = unlist(size), age = unlist(age), y = unlist(y))
        learner <- mlr3::lrn(key)
        classify <- learner$task_type == "classif"
        if (classify) { d$y <- factor(d$y); learner$predict_type <- "prob" }
        if (nlevels(d$y) == 2) d$y <- relevel(d$y, "1")
        task <- (if (classify) mlr3::as_task_classif else mlr3::as_task_regr)(d, target = "y")
        set.seed(4)
        p <- learner$train(task)$predict_newdata(d)
        as.vector(if (classify) t(p$prob[, sort(levels(d$y))]) else p$response)
    }""")(key, X["size"].tolist(), X["age"].tolist(), y.tolist())
    fitted = Mlr3(key, random_state=4).fit(X, y)
    ours = fitted.predict_proba(X) if n_classes else fitted.predict(X)
    assert ours.ravel().tolist() == list(by_hand)


def test_a_fit_takes_nothing_from_the_one_before(X, y):
    """Simple learners share a task whose rows are replaced, and a pipeline builds its own."""
    other = X.assign(region=X["region"].cat.reorder_categories(["south", "east", "north"]))
    for rows, n, weights in [(X, 40, None), (X, 90, None), (other, 60, None), (X, 90, y.abs())]:
        simple, piped = (
            Mlr3(source).fit(rows[:n], y[:n], weights).predict(X)
            for source in ("regr.rpart", 'po("nop") %>>% lrn("regr.rpart")')
        )
        assert (simple == piped).all()


def test_key_source_object_and_file_are_the_same_learner(R, X, y, tmp_path):
    live = R('mlr3::lrn("regr.rpart", maxdepth = 1)')
    path = tmp_path / "a 'learner'.rds"
    R("saveRDS")(live, str(path))
    expected = Mlr3("regr.rpart", maxdepth=1).fit(X, y).predict(X)
    assert len(set(expected)) == 2
    learners = [
        Mlr3(form).for_task(False)
        for form in ('lrn("regr.rpart", maxdepth = 1)', live, path, str(path))
    ]
    path.unlink()
    for learner in learners:
        sent = pickle.loads(pickle.dumps(clone(learner)))
        assert sent.get_params() == learner.get_params()
        assert (pickle.loads(pickle.dumps(sent.fit(X, y))).predict(X) == expected).all()
    assert R("function(learner) is.null(learner$model)")(live)[0]


def test_a_live_learner_is_identified_by_its_settings(R):
    def identity(depth):
        return repr(Mlr3(R(f'mlr3::lrn("regr.rpart", maxdepth = {depth})')).get_params())

    assert identity(2) == identity(2) != identity(3)


def test_a_pipeline_gets_the_gaps_it_imputes_and_the_names_it_selects(X, y):
    X = X.assign(size=X["size"].mask(X.index % 5 == 0))
    source = f'po("select", selector = selector_name("size")) %>>% {PIPELINE}'
    filled = X[["size"]].fillna(X["size"].median())
    expected = LinearRegression().fit(filled, y).predict(filled)
    assert Mlr3(source).fit(X, y).predict(X) == pytest.approx(expected)


@pytest.mark.parametrize(
    "learner",
    [
        "regr.ranger",
        "regr.glmnet",
        "regr.rpart",
        PIPELINE,
        'po("scale") %>>% lrn("regr.glmnet")',
        'po("imputemedian") %>>% po("encode") %>>% lrn("regr.ranger")',
    ],
)
def test_gaps_new_levels_dates_and_odd_names_change_nothing_they_should_not(X, y, learner):
    X = X.assign(
        size=X["size"].mask(X.index % 9 == 0),
        region=X["region"].astype(object).mask(X.index % 7 == 0).mask(X.index > 85, "west"),
        day=pd.date_range("2020-01-01", periods=len(X)),
        owner=X["age"] > 40,
    )
    # mlr3 sorts columns by name, and these sort as the plain ones do.
    odd = X.set_axis(["y", ".outcome", "w %", 3, ("if", "b")], axis=1)
    plain, renamed = (
        Mlr3(learner, random_state=1).fit(data[:60], y[:60]).predict(data[60:]) for data in (X, odd)
    )
    assert np.corrcoef(plain, y[60:])[0, 1] > 0.5
    assert (renamed == plain).all()


def test_a_learner_keeps_its_task_and_says_whether_it_takes_weights(X, y):
    assert is_regressor(Mlr3("regr.rpart").for_task(True))
    assert is_classifier(Mlr3('po("scale") %>>% lrn("classif.rpart")').for_task(False))
    assert not hasattr(Mlr3("classif.rpart", predict_type="response"), "predict_proba")
    assert Mlr3(PIPELINE).for_task(False).takes_weights
    unweighted = Mlr3('lrn("regr.lm", use_weights = "ignore")').for_task(False)
    assert not unweighted.takes_weights
    with pytest.warns(RWarning, match="takes no weights"):
        unweighted.fit(X, y, np.ones(len(y)))


def test_grid_search_reaches_inside_a_pipeline(X, y):
    learner = Mlr3('po("nop") %>>% lrn("regr.rpart")')
    search = GridSearchCV(learner, {"regr_rpart_cp": [1.0, 0.01]}, cv=2).fit(X, y)
    assert search.best_params_ == {"regr_rpart_cp": 0.01}


def test_a_given_seed_wins(X, y):
    first, second = (
        Mlr3("regr.ranger", num_trees=5, seed=0, random_state=state).fit(X, y).predict(X)
        for state in (1, 2)
    )
    assert (first == second).all()


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (Mlr3("regr.rangr"), "closest valid name is 'regr.ranger'"),
        (Mlr3("regr.rpart", max_depth=2), "closest valid name is 'maxdepth'"),
        (Mlr3("regr.rpart", cp=7), "Bad parameter.*cp"),
        (Mlr3("regr.rpart", cp=object()), "cannot be sent to R"),
        (Mlr3("lrn('regr.rpart'"), "could not make the learner"),
        (Mlr3("1 + 1"), "got an R numeric"),
        (Mlr3('po("scale")'), "not a learner"),
        (Mlr3("absent.rds"), "no file"),
        (Mlr3(3), "takes a key"),
    ],
)
def test_a_bad_description_is_refused_before_training(learner, message):
    with pytest.raises(ValueError, match=message):
        learner.for_task(False)


@pytest.mark.parametrize(
    "source", ["notInstalled::learner()", 'l <- lrn("regr.lm"); l$packages <- "notInstalled"; l']
)
def test_a_missing_package_is_named_with_its_command(source):
    with pytest.raises(RSetupError, match=r"install\.packages\(c\('notInstalled'\)"):
        Mlr3(source).for_task(False)


def test_conditions_reach_python_and_the_console_stays_quiet(X, y, capfd):
    with pytest.raises(RError, match=r"Error from classif\.debug->train"):
        Mlr3("classif.debug", error_train=1).fit(X, y > 0)
    with pytest.warns(RWarning, match=r"Warning from classif\.debug->train"):
        Mlr3("classif.debug", warning_train=1, message_train=1).fit(X, y > 0)
    rescued = """print("built"); lrn("classif.debug", error_train = 1, predict_type = "prob")$
        encapsulate("evaluate", lrn("classif.featureless", predict_type = "prob"))"""
    with pytest.warns(RWarning, match="fallback learner was used"):
        Mlr3(rescued).fit(X, y > 0)
    assert capfd.readouterr() == ("", "")
