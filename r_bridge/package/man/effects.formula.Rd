\name{effects.formula}
\alias{effects.formula}
\alias{gates}
\alias{gates.formula}
\alias{gates.default}
\alias{ate}
\title{Effects of a treatment}
\description{
\code{effects} predicts each row's treatment effect with models that did not see the row.
\code{gates} gives the average effect in groups by predicted effect, lowest first, with a guarded
test of top minus bottom. \code{ate} gives the average effect, adjusted by a cross-fitted
prediction of the outcome.
}
\usage{
\method{effects}{formula}(object, data, treatment, ..., formula = object)

gates(x, ...)

\method{gates}{formula}(formula, data, treatment, ...)

\method{gates}{default}(x, n_groups = NULL, ...)

ate(formula, data, treatment, ...)
}
\arguments{
\item{object, formula}{The outcome and the features, as in \code{\link{crossfit}}. The treatment
  is not among them. With \code{y ~ 1}, the \code{confounders} are the features. \code{ate} also
  takes a fit with several arms here.}
\item{data}{A data frame.}
\item{treatment}{The column that holds 0 and 1, \code{FALSE} and \code{TRUE}, or no and yes.
  With \code{reference}, it may have any labels, and up to 20 arms.}
\item{x}{A formula, or a fit from \code{effects}.}
\item{n_groups}{The number of equal groups; by default 3.}
\item{...}{With a formula, the options below and those of \code{\link{crossfit}}. With a fit:
  \code{cuts}, the quantiles between unequal groups; \code{outcome}, another column whose effects
  are estimated in the same groups; \code{within}, a column inside whose values rows are ranked;
  and \code{alternative}, which is \code{"greater"}, \code{"less"} or \code{"two-sided"}.}
}
\section{Options}{
\describe{
\item{\code{blocks}}{The columns within which treatment was randomised: pairs, blocks or strata.}
\item{\code{propensity}}{The design's probability of treatment, as a number or a column. By
  default, the treated share, of each block if there are blocks. With several arms, a list of those,
  named by arm.}
\item{\code{reference}}{The arm that the others are compared with. See
  \link[=joint_test]{several arms}.}
\item{\code{takeup}}{The 0/1 column of who took the treatment. \code{treatment} is then the offer.}
\item{\code{confounders}}{For an observational study, the columns that, held fixed, make treatment
  as good as random. The propensity is estimated, so give neither it nor \code{blocks}.}
\item{\code{propensity_learner}}{The learner of the propensity, or a list to stack; by default a
  forest, boosting and a logit.}
\item{\code{target = "all"}}{Whose effect: \code{"all"}, \code{"treated"} or \code{"overlap"}.}
\item{\code{controls}}{Columns to use as further regressors.}
\item{\code{learners}}{A vector or list of learners for the ensemble; by default a forest, an
  elastic net, boosting and a linear model. \code{"causal_forest"} and \code{"grf"}, which is
  \code{grf::causal_forest}, predict effects directly. \code{ate} takes a \code{learner} instead,
  or a list to stack, and none of the next three options.}
\item{\code{metalearner}}{How a learner of outcomes predicts effects: \code{"t"},
  \code{"s"}, \code{"x"} or \code{"r"}. By default \code{"t"}, and with \code{confounders}
  \code{"r"}.}
\item{\code{n_calibration_folds = 5}}{The folds on which the learners' weights are chosen.}
\item{\code{method = "guarded"}}{Or \code{"paper"}, for the algorithm as it was published.}
}
}
\value{
\code{effects} gives a fit, for \code{gates}, \code{\link{blp}} and the other questions.
\code{gates} and \code{ate} give \link[=pdsplit_result]{results}.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
set.seed(1)
trial <- data.frame(pair = rep(1:150, each = 2), age = rnorm(300))
trial$treated <- c(replicate(150, sample(0:1)))
trial$earnings <- trial$treated * (1 + trial$age) + rnorm(300)

tidy(gates(earnings ~ age, trial, "treated", blocks = "pair", learners = "linear", n_repeats = 10))
ate(earnings ~ age, trial, "treated", blocks = "pair", learner = "linear", n_repeats = 10)
\dontshow{\})}
}
