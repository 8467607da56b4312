"""Formulas against lm(), and the labelled columns that haven reads."""

import numpy as np
import pytest

from tests.r_package import RError

pytestmark = pytest.mark.r("reticulate", "generics")


@pytest.fixture(scope="module")
def formulas(in_r):
    in_r("""
        set.seed(1)
        survey <- data.frame(x = rnorm(150), z = runif(150), g = gl(3, 1, 150, c("b", "a", "c")))
        survey <- transform(survey, y = x * (g == "a") + rnorm(150))
        survey$town <- sample(c("p", "q"), 150, TRUE)
        survey <- transform(survey, leak = y + rnorm(150, sd = 0.1), treated = rep(0:1, 75))
        fold <- sample(rep(1:3, 50))
        linear <- function(formula, ...) crossfit(formula, survey, "linear", folds = fold, ...)
        NULL
    """)
    return in_r


@pytest.mark.parametrize(
    "formula",
    ["y ~ x * g", "y ~ x:g", "y ~ g / x", "y ~ (x + g + town)^3", "y ~ log(z) * I(x > 0) - log(z)"],
)
def test_interactions_predict_as_in_lm(formulas, formula):
    ours, theirs = formulas(f"""
        by_lm <- numeric(150)
        for (k in 1:3) {{
          by_lm[fold == k] <- predict(lm({formula}, survey[fold != k, ]), survey[fold == k, ])
        }}
        list(as.vector(fitted(linear({formula}))), by_lm)
    """)
    assert ours == pytest.approx(theirs, abs=1e-6)


def test_new_rows_get_the_interactions_of_the_training_data(formulas):
    ours, theirs = formulas("""
        new <- data.frame(x = c(-1, 2), g = "c")
        fit <- linear(y ~ poly(x, 2) * g, keep_models = TRUE)
        each <- sapply(1:3, function(k) predict(lm(y ~ poly(x, 2) * g, survey[fold != k, ]), new))
        list(as.vector(predict(fit, new)), unname(rowMeans(each)))
    """)
    assert np.ravel(ours) == pytest.approx(theirs, abs=1e-6)
    assert formulas("features(linear(y ~ x * g))") == ["x", "g", "x:ga", "x:gc"]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("linear(y ~ . - leek)", "leaves out 'leek', which is not a column. Did you mean 'leak'"),
        ("linear(y ~ . - (z + leek))", "leaves out 'leek'"),
        ('unwanted <- "leak"; linear(y ~ . - unwanted)', "leaves out 'unwanted'"),
        ("linear(y ~ . - c(leak, z))", "as in `. - leak - z`"),
        ("linear(y ~ x:gg)", "interaction with 'gg'.*Did you mean 'g'"),
        ("linear(y ~ x + x:y)", "interaction with the outcome"),
        ('ate(y ~ x + x:treated, survey, "treated")', "interaction with the treatment"),
    ],
)
def test_a_formula_that_cannot_mean_what_it_says_is_refused(formulas, code, message):
    with pytest.raises(RError, match=f"^pdsplit_input_error: .*{message}"):
        formulas(code)


def test_a_formula_may_have_a_thousand_terms(formulas):
    n_features = formulas("""
        wide <- as.data.frame(matrix(0, 2, 1201))
        length(pdsplit:::read_formula(reformulate(names(wide)[-1], "V1"), wide)$features)
    """)
    assert n_features == 1200


def test_exclusions(formulas):
    assert formulas("features(linear(y ~ . - leak - (z + treated)))") == ["x", "g", "town"]
    assert not formulas.warnings
    assert "town" in formulas("features(linear(y ~ . - leak - factor(town)))")
    assert "leaves out no column" in formulas.warnings[0]


@pytest.mark.r("haven")
def test_labelled_columns_from_stata(formulas):
    formulas("""
        coded <- survey[c("y", "x")]
        coded$region <- haven::labelled(as.double(survey$g), c(North = 1, South = 2, East = 3))
        coded$sex <- haven::labelled(survey$treated + 1, c(Male = 1, Female = 2, Refused = 9))
        haven::write_dta(coded, "coded.dta")
        coded <- haven::read_dta("coded.dta")
        fit <- crossfit(y ~ ., coded, "linear", folds = fold)
    """)
    (warning,) = formulas.warnings
    assert "'region' (1 = North, 2 = South, 3 = East)" in warning
    assert "sex" not in warning
    assert formulas('names(coef(print(gap(fit, "mse", "sex"))))') == ["1", "2", "2 - 1"]
    assert "by sex (1 = Male, 2 = Female)" in " ".join(formulas.printed.split())

    formulas('fit <- crossfit(y ~ ., haven::as_factor(coded), "linear", folds = fold)')
    assert not formulas.warnings
    assert formulas('names(coef(gap(fit, "mse", "sex")))') == ["Male", "Female", "Female - Male"]
