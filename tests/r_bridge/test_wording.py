"""Messages as R users read them. None of this needs R."""

import sys

import pytest

from pdsplit.for_r.wording import in_r_words, printed_in_r
from tests.conftest import crossfit

CODE = {
    "fit.extend(8)": "extend(fit, 8)",
    "fit.compare(fit.refit('tree'))": "compare(fit, refit(fit, 'tree'))",
    "fit.gates()['top - bottom']": "gates(fit)['top - bottom']",
    "result['a'].conf_int()": "confint(result['a'])",
    "result.tidy(details=True)": "tidy(result, details = TRUE)",
    "fit.save(path)": "save_fit(fit, path)",
    "fit = df.splitinfer.load(path, learner=...)": "fit <- load_fit(path, data, learner = ...)",
    "df.splitinfer.crossfit(y, features, folds=fit.folds)": (
        "crossfit(formula, data, folds = folds(fit))"
    ),
    "pdsplit.combine({'new name': result['term']})": "combine('new name' = result['term'])",
    "df.groupby([stratum, cluster]).ngroup()": "interaction(stratum, cluster)",
    "df['poor'] == 'yes'": "data[['poor']] == 'yes'",
    "folds.loc[df.index]": "folds[rownames(data), ]",
    "na_values=['n/a', '-']": "na.strings = c('n/a', '-')",
    "n_jobs=-1": "n_jobs = -1",
    "cluster=": "cluster =",
    "pd.qcut": "cut",
    "by='fit.save(True) `pd.qcut`'": "by = 'fit.save(True) `pd.qcut`'",
}


@pytest.mark.parametrize(("python", "r"), CODE.items())
def test_marked_code_is_translated(python, r):
    assert in_r_words(f"The fit's remedy is `{python}`.") == f"The fit's remedy is `{r}`."


@pytest.mark.parametrize(
    "message",
    [
        "the feature 'repetition 1' repeats the outcome.",
        """the learners' columns 'pd.qcut', "it's `x=True`" and 'a\\'`None`' are empty.""",
        "Use `log(y) ~ x`, `x <- 1`, `level = 0.9`, `data$x` or `as.data.frame(x)`.",
        "Ridge failed on all rows: ValueError: no column repetition 1 in `df`",
    ],
)
def test_names_r_code_and_a_learners_own_words_are_left_alone(message):
    assert in_r_words(message) == message


def test_repetitions_and_folds_count_from_one():
    message = "Ridge's model of repetition 0, fold 2 lacks 'repetition 0, fold 2'."
    assert in_r_words(message) == message.replace("0, fold 2", "1, fold 3", 1)


def test_a_package_is_installed_for_the_python_that_r_runs(monkeypatch):
    monkeypatch.setattr(sys, "executable", r"C:\Program Files\python.exe")
    assert in_r_words("`pip install maketables`") == (
        r"`system2('C:\\Program Files\\python.exe', "
        "shQuote(c('-m', 'pip', 'install', 'maketables')))`"
    )


def test_a_print_has_its_cautions_translated_and_its_terms_kept(survey):
    frame = survey.assign(
        **{"Unnamed: 0": survey["b"], "wave": "repetition " + survey["t"].astype(str)}
    )
    fit = crossfit(frame[["y", "Unnamed: 0", "wave"]], features=None)
    printed = " ".join(printed_in_r(fit.gap("mse", "wave")).split())
    assert "repetition 1 - repetition 0" in printed
    assert "`row.names = 1`" in printed
