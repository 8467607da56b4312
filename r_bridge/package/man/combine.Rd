\name{combine}
\alias{combine}
\alias{adjust}
\alias{results_table}
\alias{toLatex.pdsplit_table}
\title{Several results together}
\description{
\code{combine} joins results on the same data, from any fits, with their joint covariance.
\code{adjust} corrects their p-values for being several. \code{results_table} sets results side by
side for a paper, with notes on how each was fitted. A Python of your own needs the package
maketables for that.
}
\usage{
combine(...)

adjust(x, method = "romano_wolf")

results_table(results, file = NULL, ...)

\method{toLatex}{pdsplit_table}(object, ...)
}
\arguments{
\item{...}{For \code{combine}, named results, or one named list of them. For
  \code{results_table}, \code{stars} and \code{digits}.}
\item{x}{A result with several terms.}
\item{method}{\code{"romano_wolf"} or \code{"holm"} for the familywise error rate, or \code{"bh"}
  for the false discovery rate.}
\item{results}{A result, the table of \code{adjust}, or a list of those, whose names are the
  columns' titles.}
\item{file}{A path that ends in \file{.tex}, \file{.docx} or \file{.html}.}
\item{object}{What \code{results_table} returned.}
}
\value{
\code{combine} gives a \link[=pdsplit_result]{result}, and \code{adjust} its tidy table with
\code{p.adjusted}. \code{results_table} gives a table that prints as text.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
set.seed(1)
trial <- data.frame(pair = rep(1:150, each = 2), age = rnorm(300))
trial$treated <- c(replicate(150, sample(0:1)))
trial$earnings <- trial$treated * (1 + trial$age) + rnorm(300)
trial$employed <- trial$earnings > 0
on <- function(formula) {
  ate(formula, trial, "treated", blocks = "pair", learner = "linear", n_repeats = 10)
}
adjust(combine(earnings = on(earnings ~ age), employed = on(employed ~ age)))
\dontshow{\})}
}
