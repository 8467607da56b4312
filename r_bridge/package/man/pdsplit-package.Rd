\name{pdsplit-package}
\alias{pdsplit-package}
\alias{pdsplit}
\title{Valid intervals for models trained and judged on the same data}
\description{
Fit once with \code{\link{crossfit}}, or with \code{\link[=effects.formula]{effects}} in a
randomised trial, or bring predictions from mlr3, tidymodels or caret with \code{\link{as_crossfit}}. Then ask
the fit \link[=score]{about its predictions} or \link[=blp]{about the effects}. The answers are
\link[=pdsplit_result]{results} with R's usual methods.

Every number comes from the Python package pdsplit, so the same data and \code{random_state} give
the same numbers in both languages. Its manual has the methods and their limits.
}
\section{Finding Python}{
With reticulate 1.41 or later there is nothing to set up. This package carries a copy of the Python
one, and at the first call reticulate installs it in an environment of its own. That needs the
internet. The Python package rpy2 is added when a learner first trains in R.

To use a Python of your own, set the variable \code{RETICULATE_PYTHON} to its path before
\code{library(pdsplit)}. reticulate also prefers an active virtual environment, or a \file{.venv}
in the working directory, unless that variable is \code{"managed"}. If the Python that it finds
lacks pdsplit, or has another release, the error gives the command that installs the right one.
}
\section{Data}{
Columns may be numbers, logicals, text, factors, dates, times, durations or 64-bit integers.
\code{NA} in a feature is filled within each training fold. A row with \code{NA} in its outcome,
treatment, cluster, block or weight is left out, with a warning. A column with haven's value labels
is used as numbers, so convert one that holds categories with \code{haven::as_factor}.

Groups come in the order of a factor's levels, and the first is the reference. Of an outcome's two
levels the second counts as 1, as in \code{glm}, except that yes and true always do. Folds and
repetitions count from 1.
}
\section{Names that other packages use}{
\code{calibration} and \code{importance} work on a fit whether or not tidymodels, caret or ranger
is attached. dplyr has a retired function called \code{combine}, so attaching this package tells
\code{library} to leave that one out of a dplyr that is attached later.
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
