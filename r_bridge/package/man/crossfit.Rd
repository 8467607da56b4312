\name{crossfit}
\alias{crossfit}
\alias{rcf_mse}
\title{Predict every row with models that did not see it}
\description{
\code{crossfit} trains a learner on repeated random splits and keeps its held-out predictions.
\code{rcf_mse} is short for \code{score(crossfit(...), "mse")}.
}
\usage{
crossfit(formula, data, learner = "forest", ...)

rcf_mse(formula, data, learner = "forest", ...)
}
\arguments{
\item{formula}{The outcome and the features, joined by \code{+}. A dot stands for every column that
  has no other role in the call. Calls such as \code{log(x)} or \code{I(a * b)} are computed once,
  on all rows, so they must not use the outcome. Interactions such as \code{x * g} add columns of
  products, as in \code{lm}.}
\item{data}{A data frame.}
\item{learner}{\code{"forest"}, \code{"linear"}, \code{"elastic_net"}, \code{"boosting"},
  \code{"knn"}, \code{"tree"} or \code{"mlp"}; a scikit-learn estimator made with reticulate; or
  one that trains in R: a \code{\link{learner}} made of two functions, a parsnip model or workflow,
  \code{"ranger"}, an mlr3 key, or an mlr3 learner or pipeline.}
\item{...}{The options below, by name.}
}
\section{Options}{
Columns are named as text or by a formula: \code{"village"} or \code{~village}.
\describe{
\item{\code{n_folds = 3}}{The folds in each repetition. 1 holds out a single set.}
\item{\code{n_repeats = 100}}{The repetitions. More make the answer depend less on the seed.
  \code{"auto"} adds ten at a time, up to 500, until the Monte Carlo error is under 5\% of the
  standard error.}
\item{\code{test_size = 1/3}}{The share or number of rows held out when \code{n_folds = 1}.}
\item{\code{folds}}{Your own random splits: a matrix like \code{\link{folds}(fit)}, or a column.}
\item{\code{cluster}}{A column. A cluster stays in one fold, and errors are clustered.}
\item{\code{stratify}}{Columns to balance across folds.}
\item{\code{weights}}{A column of sampling weights, for training and inference.}
\item{\code{positive}}{Which value of a two-valued outcome counts as 1.}
\item{\code{keep_models = FALSE}}{Keep the models, so that \code{\link[=pdsplit_fit]{predict}} need
  not train them again.}
\item{\code{random_state}}{The seed. By default it is drawn from R's generator, so
  \code{set.seed} fixes it. The print shows it.}
\item{\code{n_jobs}}{The number of workers, or -1 for all cores. It changes no number.}
\item{\code{progress}}{Whether to show a bar.}
\item{\code{checkpoint}}{A folder that keeps finished repetitions. The same call continues from
  them.}
}
}
\value{
\code{crossfit} gives a fit, for \code{\link{score}} and the other questions. \code{rcf_mse} gives
a \link[=pdsplit_result]{result}.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
fit <- crossfit(weight ~ Time + Diet, ChickWeight, "linear", cluster = ~Chick, n_repeats = 10)
score(fit, "rmse")
\dontshow{\})}
}
