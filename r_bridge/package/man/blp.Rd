\name{blp}
\alias{blp}
\alias{clan}
\alias{heterogeneity}
\alias{targeting}
\alias{rate}
\alias{policy}
\alias{by_group}
\alias{project}
\title{Questions about a trial's predicted effects}
\description{
See \code{\link{gates}} too.
\describe{
\item{\code{blp}}{The average effect, and the guarded slope of the effect on its prediction.}
\item{\code{clan}}{Each column's mean in the bottom and top groups, and their difference.}
\item{\code{heterogeneity}}{A test of whether the learners find any variation in the effect.}
\item{\code{targeting}}{The effect in each top share by predicted effect, minus the average.}
\item{\code{rate}}{The area under that curve.}
\item{\code{policy}}{The share that a rule treats, and its gain per person over treating no one,
  everyone, and the same share at random. A higher outcome counts as better. With several
  arms, the share that it puts in each, and its gain over putting everyone in each.}
\item{\code{by_group}}{The effect in each group, and each group's difference from a reference.}
\item{\code{project}}{The best linear projection of the effect on some columns.}
}
}
\usage{
blp(fit)

clan(fit, columns = NULL, ...)

heterogeneity(fit, test = "sequential")

targeting(fit, shares = NULL)

rate(fit, kind = "autoc")

policy(fit, cost = 0, budget = NULL, ...)

by_group(fit, by, ...)

project(fit, columns)
}
\arguments{
\item{fit}{A fit from \code{\link[=effects.formula]{effects}}.}
\item{columns, by}{Columns that treatment cannot have changed, as text or as in
  \code{~age + region}. For \code{clan}, every feature by default.}
\item{test}{\code{"sequential"}, or \code{"residual"}, which has little power.}
\item{shares}{By default 0.1 to 0.9.}
\item{kind}{\code{"autoc"} suits an effect that is large for a few, and \code{"qini"} one that
  varies throughout.}
\item{cost}{What treating one row costs. The rule treats those whose predicted effect is above it.
  It may be a column's name or a number for each row, or with several arms a vector named by arm.}
\item{budget}{Treat this top share by predicted effect instead.}
\item{...}{\code{n_groups} for \code{clan}, and \code{reference} for \code{by_group}. For
  \code{policy}, \code{within}: a column inside each of whose values the budget is spent.}
}
\value{
A \link[=pdsplit_result]{result}. For \code{clan}, \code{tidy} has the differences, and
\code{as.data.frame} the two groups' means as well.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
set.seed(1)
trial <- data.frame(pair = rep(1:150, each = 2), age = rnorm(300))
trial$treated <- c(replicate(150, sample(0:1)))
trial$earnings <- trial$treated * (1 + trial$age) + rnorm(300)

fit <- effects(earnings ~ age, trial, "treated", blocks = "pair", learners = "linear",
               n_repeats = 10)
policy(fit, cost = 0.5)
project(fit, ~age)
\dontshow{\})}
}
