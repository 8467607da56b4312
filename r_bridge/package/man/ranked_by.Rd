\name{ranked_by}
\alias{ranked_by}
\alias{subset.pdsplit_fit}
\alias{transform.pdsplit_fit}
\alias{quota_cost}
\title{More questions for one fit, without training again}
\description{
\describe{
\item{\code{subset}}{The same fit, answering about some rows only. Ranks and budgets are then
  within those rows.}
\item{\code{transform}}{The same fit with further columns to ask about.}
\item{\code{ranked_by}}{A trial's fit whose groups, budgets and curves follow your own score,
  highest first. \code{\link{compare}} tests one ranking against another.}
\item{\code{quota_cost}}{What is lost by spending a budget inside each group: the metric, or in a
  trial the gain over treating no one, when the choice is free, when it is within groups, and the
  difference.}
}
}
\usage{
\method{subset}{pdsplit_fit}(x, subset, ...)

\method{transform}{pdsplit_fit}(`_data`, ...)

ranked_by(fit, score)

quota_cost(fit, within, budget, ...)
}
\arguments{
\item{x, _data, fit}{A fit.}
\item{subset}{A condition on the columns of the fit's data. \code{NA} counts as false.
  In a trial it must not use the outcome, the treatment or take-up.}
\item{score}{A column's name, a number for each row of the data, another fit on the same folds, or
  a matrix of held-out scores such as \code{-untreated(fit)}. Choose it without looking at the
  outcomes.}
\item{within}{The column whose values are the groups.}
\item{budget}{The share of rows to select.}
\item{...}{For \code{transform}, the new columns, as in \code{old = age > 60}. For
  \code{quota_cost} of a fit from \code{crossfit}, the \code{metric}; by default \code{"fnr"}.}
}
\value{
\code{quota_cost} gives a \link[=pdsplit_result]{result}, and the others fits.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
fit <- crossfit(mag ~ ., quakes, "linear", n_repeats = 10, random_state = 1)
score(subset(fit, depth > 300), "mae")
gap(transform(fit, deep = depth > 300), "mae", by = ~deep)
\dontshow{\})}
}
