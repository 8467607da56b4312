\name{as_crossfit}
\alias{as_crossfit}
\alias{as_crossfit.ResampleResult}
\alias{as_crossfit.BenchmarkResult}
\alias{as_crossfit.train}
\alias{as_crossfit.data.frame}
\alias{as_crossfit.numeric}
\alias{as_crossfit.logical}
\title{A fit from predictions that were made elsewhere}
\description{
Gives intervals to a resampling without running it again. It must be cross-validation or hold-out
sets, drawn at random: the theory covers neither the bootstrap nor leave-one-out. A row that is
missing, doubled or unmatched is an error. None of these needs rpy2.
}
\usage{
as_crossfit(x, ...)

\method{as_crossfit}{ResampleResult}(x, data = NULL, id = NULL, random_folds = FALSE, ...)

\method{as_crossfit}{BenchmarkResult}(x, data = NULL, id = NULL, random_folds = FALSE, ...)

\method{as_crossfit}{train}(x, data = NULL, y = NULL, positive = NULL, ...)

\method{as_crossfit}{data.frame}(x, data, y, ...)

\method{as_crossfit}{numeric}(x, data, y, folds, ...)
}
\arguments{
\item{x}{An mlr3 result, whose groups, strata and weights carry over; a caret model trained with
  \code{savePredictions = "final"}; a table with a line for each held-out prediction, as mlr3,
  caret or tidymodels write it; or a matrix with a row for each row of \code{data} and a column
  for each repetition.}
\item{data}{The rows that were resampled. By default, the task's or the model's own.}
\item{y}{The outcome's column.}
\item{positive}{Which of two classes counts as 1. By default the first level, as in caret.}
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
\value{
A fit, for \code{\link{score}} and the other questions. A benchmark on one task gives a list of
fits, named by learner id.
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
library(mlr3)
task <- as_task_regr(quakes, target = "mag")
result <- resample(task, lrn("regr.rpart"), rsmp("repeated_cv", folds = 3, repeats = 10))
compare(as_crossfit(result))
}
\dontshow{\})}
}
