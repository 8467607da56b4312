\name{as_crossfit}
\alias{as_crossfit}
\alias{as_crossfit.ResampleResult}
\alias{as_crossfit.BenchmarkResult}
\alias{as_crossfit.tune_results}
\alias{as_crossfit.workflow_set}
\alias{as_crossfit.train}
\alias{as_crossfit.data.frame}
\alias{as_crossfit.numeric}
\alias{as_crossfit.logical}
\title{A fit from predictions that were made elsewhere}
\description{
Gives intervals to a resampling without running it again. It must be cross-validation or hold-out
sets, drawn at random: the theory does not cover the bootstrap, leave-one-out, or splits by time or
similarity. A row that is missing, doubled or unmatched is an error. None of these needs rpy2.
}
\usage{
as_crossfit(x, ...)

\method{as_crossfit}{tune_results}(x, parameters = NULL, positive = NULL, random_folds = FALSE, ...)

\method{as_crossfit}{workflow_set}(x, parameters = NULL, positive = NULL, random_folds = FALSE, ...)

\method{as_crossfit}{ResampleResult}(x, data = NULL, id = NULL, random_folds = FALSE, ...)

\method{as_crossfit}{BenchmarkResult}(x, data = NULL, id = NULL, random_folds = FALSE, ...)

\method{as_crossfit}{train}(x, data = NULL, y = NULL, positive = NULL, ...)

\method{as_crossfit}{data.frame}(x, data, y, ...)

\method{as_crossfit}{numeric}(x, data, y, folds, ...)
}
\arguments{
\item{x}{A result of tidymodels made with \code{save_pred = TRUE}, from \code{fit_resamples},
  \code{tune_grid}, \code{last_fit} or \code{workflow_map}; an mlr3 result; a caret model trained
  with \code{savePredictions = "final"}; a table with a line for each held-out prediction, as those
  packages write it; or a matrix with a row for each row of \code{data} and a column for each
  repetition.}
\item{parameters}{For a tuning with several candidates, the one to import: a row such as
  \code{select_best} gives. For a workflow set, a list of such rows, named by \code{wflow_id}.}
\item{data}{The rows that were resampled. By default, the task's or the model's own.}
\item{y}{The outcome's column. By default, the outcome that caret scored.}
\item{positive}{Which of two classes counts as 1. A result keeps its own event, which is usually the
  first level. A table takes the second, as \code{\link{crossfit}} does, with a warning.}
\item{id}{The column of \code{data} that holds the row ids. By default rows are matched by
  position.}
\item{random_folds}{Vouch that custom splits, or hold-out sets of unequal size, were drawn at
  random.}
\item{folds}{Shaped like \code{x}: each row's fold from 1, or -1 if it was only trained on.}
\item{...}{Except for mlr3's results: \code{cluster}, \code{weights} and \code{positive}, as in
  \code{\link{crossfit}}. For a table, also \code{id} and \code{random_folds}; and if its layout
  is another, the names of its columns as \code{row}, \code{fold}, \code{repetition} and
  \code{prediction}.}
}
\details{
Prefer a result to its table. A result brings its outcome as it was scored, even if a formula or
recipe transformed it, and its event. Its groups become clusters, and its strata carry over. The
weights that it was scored with become sampling weights: tidymodels' frequency weights, and mlr3's
\code{weights_measure}. caret does not record groups, so they are taken from the column whose groups
its folds never part. From a table, such folds draw a warning unless you give \code{cluster}.

The other packages average a metric over splits. \code{score(fit, metric, aggregate = "split")}
does the same, and takes names such as \code{"sens"}, \code{"rsq"} and \code{"regr.mse"}.
}
\value{
A fit, for \code{\link{score}} and the other questions. A workflow set, or a benchmark on one task,
gives a list of fits named by workflow or learner id.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
set.seed(1)
fold <- sample(rep_len(1:3, nrow(quakes)))
predicted <- numeric(nrow(quakes))
for (k in 1:3) {
  predicted[fold == k] <- predict(lm(mag ~ ., quakes[fold != k, ]), quakes[fold == k, ])
}
score(as_crossfit(predicted, quakes, "mag", fold))

\dontrun{
library(tidymodels)
splits <- group_vfold_cv(ChickWeight, Chick, v = 3, repeats = 10)
control <- control_resamples(save_pred = TRUE)
result <- fit_resamples(linear_reg(), log(weight) ~ Time, splits, control = control)
score(as_crossfit(result), c("rmse", "rsq"))

library(mlr3)
task <- as_task_regr(quakes, target = "mag")
result <- resample(task, lrn("regr.rpart"), rsmp("repeated_cv", folds = 3, repeats = 10))
compare(as_crossfit(result))
}
\dontshow{\})}
}
