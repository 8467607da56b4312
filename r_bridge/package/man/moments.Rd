\name{moments}
\alias{mean.pdsplit_crossfit}
\alias{solve.pdsplit_crossfit}
\title{Estimates of your own}
\description{
\code{mean} estimates the mean of a function of each held-out row. \code{solve} finds the
parameters at which moments average zero. The functions get the outcomes, the predictions and the
same rows of the data, and each value must depend on its own row alone. A class outcome arrives as
its position in \code{\link{classes}(fit)}, counted from 0, so two classes are 0 and 1.
}
\usage{
\method{mean}{pdsplit_crossfit}(x, f, ...)

\method{solve}{pdsplit_crossfit}(a, b, start, jacobian = NULL, ...)
}
\arguments{
\item{x, a}{A fit from \code{\link{crossfit}} or \code{\link{as_crossfit}}.}
\item{f}{A \code{function(y, prediction, data)} that gives a value for each row.}
\item{b}{A \code{function(theta, y, prediction, data)} that gives a matrix with a row for each row
  and a column for each parameter.}
\item{start}{Starting values. Their names name the parameters.}
\item{jacobian}{Takes the same arguments as \code{b}, and gives each row's derivative as an array
  of rows by moments by parameters. By default it is numerical, which needs smooth moments.}
\item{...}{For \code{solve}, \code{aggregate}, as in \code{\link{score}}.}
}
\value{
A \link[=pdsplit_result]{result}.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
fit <- crossfit(mag ~ ., quakes, "linear", n_repeats = 10, random_state = 1)

mean(fit, function(y, prediction, data) y > prediction & data$depth > 300)
solve(fit, function(theta, y, prediction, data) y - theta["ratio"] * prediction, c(ratio = 0))
\dontshow{\})}
}
