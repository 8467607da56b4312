"""Fits and results after saveRDS and knitr's cache, and how the package finds its Python half."""

import re
import tarfile
import tomllib

import pytest

import pdsplit
from tests import r_package
from tests.r_package import RError

pytestmark = pytest.mark.r("reticulate", "generics")


@pytest.fixture(scope="module")
def r(in_r):
    in_r("""
        fit <- crossfit(mag ~ stations + depth, quakes[1:150, ], "linear", n_repeats = 3)
        trial <- transform(quakes[1:150, ], treated = rep(0:1, 75))
        reread <- function(x) unserialize(serialize(x, NULL))
    """)
    return in_r


@pytest.mark.parametrize(
    ("made", "asked"),
    [
        ("fit", "tidy(compare(extend(x, 1)))"),
        ('refit(fit, "tree")', "tidy(compare(x, fit))"),
        ("calibration(fit)", 'confint(x["slope"], level = 0.5)'),
        ("tests(compare(fit))$paired", "tidy(x, details = TRUE)"),
        ("mean(fit, function(y, p, data) (y - p) * data$lat)", "confint(x, level = 0.5)"),
        ("importance(fit)", "confint(x, level = 0.5)"),
        ("combine(a = score(fit), b = compare(fit))", "toLatex(results_table(x))"),
        ('gates(mag ~ depth, trial, "treated", learners = "linear", n_repeats = 2)', "adjust(x)"),
        (
            'ate(mag ~ depth, trial, "treated", learner = "linear", n_repeats = 2)',
            "fitted(fit_of(x))",
        ),
    ],
)
def test_what_was_saved_answers_as_before(r, made, asked):
    r(f"made <- {made}; asked <- function(x) {asked}")
    assert r('reticulate::py_is_null_xptr(attr(reread(made), "held"))')
    assert r("identical(asked(reread(made)), asked(made))")


def test_a_result_is_not_replaced_by_another_answer(r):
    r("by <- 1; kept <- reread(mean(fit, function(y, p, data) by * p)); by <- 2")
    assert r("coef(kept)") < 6
    with pytest.raises(RError, match="now has another answer"):
        r("confint(kept, level = 0.5)")


def test_residuals(r):
    assert r("identical(residuals(fit), quakes$mag[1:150] - fitted(fit))")
    assert r("""
        sides <- transform(trial, side = factor(depth > 300, labels = c("shallow", "deep")))
        two <- crossfit(side ~ mag, sides, "linear", n_repeats = 2)
        identical(residuals(two), (sides$side == "deep") - fitted(two))
    """)
    with pytest.raises(RError, match="residuals need predictions of a number"):
        r('residuals(crossfit(Species ~ ., iris, "tree", n_repeats = 1))')


@pytest.mark.r("knitr")
def test_a_second_knit_in_a_new_session_uses_the_cache(r, library, rscript):
    document = """
```{r, cache = TRUE}
cat("trained", file = "trainings.txt", append = TRUE)
line <- learner(function(x, y) lm(y ~ ., cbind(x, y)))
cached <- crossfit(mag ~ stations, quakes[1:90, ], line, n_repeats = 2)
slope <- calibration(cached)
```
```{r, error = FALSE}
plot(slope)
confint(slope, level = 0.5)
confint(score(extend(cached, 1)))
```
"""
    (r.folder / "report.Rmd").write_text(document)
    r('knitr::knit("report.Rmd", "first.md", quiet = TRUE)')
    again = f'setwd("{r.folder}"); library(pdsplit); knitr::knit("report.Rmd", "second.md")'
    rscript(again, env=r_package.environment(library))
    assert (r.folder / "trainings.txt").read_text() == "trained"
    assert "25 %" in (r.folder / "first.md").read_text()
    assert (r.folder / "second.md").read_text() == (r.folder / "first.md").read_text()


def test_both_halves_have_one_version(r):
    project = tomllib.loads((r_package.ROOT / "pyproject.toml").read_text())["project"]
    assert r('format(packageVersion("pdsplit"))') == project["version"] == pdsplit.__version__


def test_the_installed_package_carries_the_python_package_and_declares_it(library, rscript):
    archive = library / "pdsplit" / "python" / "pdsplit.tar.gz"
    with tarfile.open(archive) as copy:
        names = {name.removeprefix("pdsplit/") for name in copy.getnames()}
    sources = [*r_package.ROOT.glob("pdsplit/**/*.py"), *r_package.ROOT.glob("r_bridge/R/*.R")]
    assert {path.relative_to(r_package.ROOT).as_posix() for path in sources} <= names
    assert {"pyproject.toml", "README.md", "LICENSE"} <= names

    environment = r_package.environment(library)
    del environment["RETICULATE_PYTHON"]
    code = """library(pdsplit)
        if (packageVersion("reticulate") >= "1.41") cat(reticulate::py_require()$packages)"""
    if not (declared := rscript(code, env=environment)):
        pytest.skip("py_require came with reticulate 1.41")
    assert f"pdsplit[plot,tables] @ {archive.resolve().as_uri()}" in declared


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("raise ModuleNotFoundError('No module named pdsplit')", "No module named pdsplit"),
        (
            "__version__ = '0.1.0'",
            rf"R package is pdsplit {pdsplit.__version__}, but .* is 0\.1\.0",
        ),
    ],
    ids=["absent", "another release"],
)
def test_without_the_matching_python_package_it_says_how_to_install_it(
    library, rscript, tmp_path, module, message
):
    (tmp_path / "pdsplit.py").write_text(module)
    code = "tryCatch(pdsplit::crossfit(mpg ~ ., mtcars), pdsplit_error = function(e) print(e))"
    printed = rscript(code, env=r_package.environment(library) | {"PYTHONPATH": str(tmp_path)})
    assert re.search(message, printed)
    assert '-m pip install "pdsplit[plot,tables] @ file://' in printed
    assert "Sys.setenv(RETICULATE_PYTHON" in printed
