\name{pdsplit_result}
\alias{pdsplit_result}
\alias{print.pdsplit}
\alias{summary.pdsplit}
\alias{tidy}
\alias{glance}
\alias{tidy.pdsplit_result}
\alias{glance.pdsplit}
\alias{nobs.pdsplit}
\alias{as.data.frame.pdsplit_result}
\alias{coef.pdsplit_result}
\alias{vcov.pdsplit_result}
\alias{confint.pdsplit_result}
\alias{plot.pdsplit_result}
\alias{[.pdsplit_estimates}
\alias{cautions}
\alias{fit_of}
\alias{unguarded}
\alias{unadjusted}
\alias{repetitions}
\title{Reading a result}
\description{
Results have R's usual methods. Take intervals from \code{confint} and p-values from \code{tidy},
and do not build them from \code{vcov}: they allow for skewness and small counts, and some tests
are one-sided.

Results survive \code{saveRDS} and knitr's cache: see \code{\link{save_fit}}.
}
\usage{
\method{tidy}{pdsplit_result}(x, conf.level = 0.95, details = FALSE, ...)

\method{glance}{pdsplit}(x, ...)

\method{as.data.frame}{pdsplit_result}(x, row.names = NULL, optional = FALSE, ...)

\method{coef}{pdsplit_result}(object, ...)

\method{vcov}{pdsplit_result}(object, ...)

\method{confint}{pdsplit_result}(object, parm, level = 0.95, simultaneous = FALSE, ...)

\method{plot}{pdsplit_result}(x, main = NULL, ...)

\method{[}{pdsplit_estimates}(x, i)

cautions(x)

fit_of(x)

unguarded(x)

unadjusted(x)

repetitions(x)
}
\arguments{
\item{x, object}{A result. \code{glance} takes a fit too.}
\item{conf.level, level}{The confidence level.}
\item{details}{Add each term's alternative, null value and cautions.}
\item{row.names, optional}{As in \code{\link{as.data.frame}}.}
\item{parm}{Terms, by name or position; by default all.}
\item{simultaneous}{Give intervals that cover all terms at once.}
\item{main}{A title in place of the result's own.}
\item{i}{One term, by name or position.}
\item{...}{For \code{plot}, graphical parameters such as \code{ylim}.}
}
\value{
\code{tidy} has a row for each term, with broom's columns. \code{glance} has one row, with the
learner, \code{nobs}, the numbers of clusters, folds and repetitions, and the seed.
\code{x[i]} is one term as a result of its own. \code{x$estimate}, \code{x$std.error} and
\code{x$p.value} are named vectors.

\code{cautions} is a character vector, and \code{fit_of} the fit that the result came from.
\code{unguarded} is the result with the published variance and a plain normal interval.
\code{unadjusted} is the effect of \code{\link{ate}} without covariates. \code{repetitions} has
each repetition's own estimate and standard error.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
fit <- crossfit(mag ~ ., quakes, "linear", n_repeats = 10, random_state = 1)

line <- calibration(fit)
tidy(line, conf.level = 0.9)
confint(line["slope"])
glance(line)
\dontshow{\})}
}
