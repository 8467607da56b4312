\name{pdsplit-package}
\alias{pdsplit-package}
\alias{pdsplit}
\title{Valid intervals for models trained and judged on the same data}
\description{
Fit once with \code{\link{crossfit}}, or with \code{\link[=effects.formula]{effects}} in a
randomised trial, or bring predictions from mlr3 or caret with \code{\link{as_crossfit}}. Then ask
the fit \link[=score]{about its predictions} or \link[=blp]{about the effects}. The answers are
\link[=pdsplit_result]{results} with R's usual methods.

Every number comes from the Python package pdsplit, so the same data and \code{random_state} give
the same numbers in both languages. Its manual has the methods and their limits.
}
\section{Finding Python}{
Install the Python package from the project's folder:
\preformatted{python3 -m venv .venv && .venv/bin/pip install .}
Before the first call in a session, name that Python, or set the variable in \file{.Renviron}:
\preformatted{Sys.setenv(RETICULATE_PYTHON = "/path/to/.venv/bin/python")}
Only learners that run in R need the Python package rpy2 as well.
}
\section{Data}{
Columns may be numbers, logicals, text, factors, dates, times, durations or 64-bit integers.
\code{NA} in a feature is filled within each training fold. A row with \code{NA} in its outcome,
treatment, cluster, block or weight is left out, with a warning.

Groups come in the order of a factor's levels, and the first is the reference. Of an outcome's two
levels the second counts as 1, as in \code{glm}, except that yes and true always do. Folds and
repetitions count from 1.
}
\section{Conditions}{
A reason to read a result with care is a warning of class \code{pdsplit_warning}; results repeat
theirs when printed. Errors have the class \code{pdsplit_error}, and also
\code{pdsplit_input_error} if the data or an argument is at fault.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
fit <- crossfit(mag ~ ., quakes, "linear", n_repeats = 10, random_state = 1)
confint(score(fit, "r2"))
\dontshow{\})}
}
