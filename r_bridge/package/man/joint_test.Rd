\name{joint_test}
\alias{joint_test}
\alias{[[.pdsplit_armsfit}
\alias{arms}
\alias{offer}
\alias{takeup}
\alias{propensities}
\alias{balance}
\alias{plot.pdsplit_balance}
\title{Several arms, non-compliance and observational studies}
\description{
The options of \code{\link{ate}}, \code{\link{gates}} and \code{\link[=effects.formula]{effects}}
describe the study's design. These functions read what only some designs give.
}
\usage{
\method{[[}{pdsplit_armsfit}(x, i, ...)

arms(fit)

joint_test(x, null = "zero")

offer(x)

takeup(x)

propensities(fit)

balance(fit)

\method{plot}{pdsplit_balance}(x, main = NULL, ...)
}
\arguments{
\item{x}{For \code{[[}, a fit with several arms. For \code{plot}, what \code{balance} returned.
  Otherwise a result.}
\item{i}{An arm's label, as text even if it is a number.}
\item{null}{\code{"zero"} tests that every term is 0, and \code{"equal"} that all are the same.}
\item{fit}{A fit from \code{effects} with \code{confounders}, or \code{\link{fit_of}} such an
  \code{ate}. For \code{arms}, a fit with several arms.}
\item{main}{A title in place of the plot's own.}
\item{...}{For \code{plot}, graphical parameters.}
}
\section{Several arms}{
With \code{reference} and more than two arms, \code{ate} and \code{gates} give terms for each other
arm. \code{effects} gives a fit for \code{ate}, \code{gates},
\code{\link{policy}} and \code{predict}, and
\code{fit[["arm"]]} is one arm's fit, for every other question. \code{arms} gives the arms' labels,
with the reference first. \code{joint_test} tests all the
terms of any result at once.
}
\section{Non-compliance}{
With the option \code{takeup}, the effects of \code{ate}, \code{gates} and \code{\link{by_group}}
are those on compliers. \code{offer} gives the same result for the offer's effect on the outcome,
and \code{takeup} for its effect on take-up.
}
\section{Observational studies}{
With \code{confounders}, \code{propensities} are the held-out probabilities of treatment, as a
matrix of rows by repetitions. \code{balance} is a data frame with each confounder's standardised
difference between the arms, \code{before} and \code{after} weighting. Its plot shows these beside
each arm's propensities.
}
\value{
\code{joint_test}, \code{offer} and \code{takeup} give \link[=pdsplit_result]{results}.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
set.seed(1)
study <- data.frame(age = rnorm(300), arm = sample(c("none", "course", "grant"), 300, TRUE))
study$earnings <- study$age + (study$arm == "grant") + rnorm(300)
by_arm <- ate(earnings ~ age, study, "arm", reference = "none", learner = "linear", n_repeats = 10)
by_arm
joint_test(by_arm, "equal")

study$offered <- study$arm != "none"
study$enrolled <- study$offered & runif(300) < 0.7
on_compliers <- ate(earnings ~ age, study, "offered", takeup = "enrolled", learner = "linear",
                    n_repeats = 10)
takeup(on_compliers)
\dontshow{\})}
}
