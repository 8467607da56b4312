\name{pdsplit_fit}
\alias{pdsplit_fit}
\alias{predict.pdsplit_fit}
\alias{fitted.pdsplit_fit}
\alias{residuals.pdsplit_fit}
\alias{folds}
\alias{classes}
\alias{features}
\alias{learner_weights}
\alias{untreated}
\alias{effect_groups}
\alias{extend}
\alias{refit}
\alias{refit.pdsplit_crossfit}
\alias{recombine}
\title{What a fit holds, and further fits from it}
\description{
\code{predict} predicts the outcome, or in a trial the effect, for new rows. It trains each model
again, unless the fit was made with \code{keep_models = TRUE}.
\code{extend} adds repetitions, as if they had been asked for at
first. \code{refit} trains another learner on the same folds, ready for \code{\link{compare}}.
\code{recombine} gives a trial's fit under the other \code{method}, without training again.
}
\usage{
\method{predict}{pdsplit_fit}(object, newdata, ...)

\method{fitted}{pdsplit_fit}(object, ...)

\method{residuals}{pdsplit_fit}(object, ...)

folds(fit)

classes(fit)

features(fit)

learner_weights(fit)

untreated(fit)

effect_groups(fit, n_groups = NULL, ...)

extend(fit, n_repeats, ...)

\method{refit}{pdsplit_crossfit}(object, learner, ...)

recombine(fit, method)
}
\arguments{
\item{object, fit}{A fit.}
\item{newdata}{A data frame with the features.}
\item{n_groups}{As in \code{\link{gates}}.}
\item{n_repeats}{The number of repetitions to add.}
\item{learner}{As in \code{\link{crossfit}}.}
\item{method}{\code{"guarded"} or \code{"paper"}.}
\item{...}{For \code{predict}, \code{how}: the \code{"average"} of all models, a \code{"random"}
  model for each row, or \code{"each"} model. For \code{effect_groups}, \code{cuts} and
  \code{within}. For \code{predict}, \code{extend} and \code{refit},
  \code{n_jobs} and \code{progress}, and for
  \code{refit} also \code{keep_models}.}
}
\value{
\code{fitted} (the held-out predictions), \code{residuals} (the outcome minus those, with the
positive class as 1), \code{folds}, \code{untreated} (the predicted outcome
without treatment) and \code{effect_groups} are matrices of rows by repetitions, with the data's row
names. A row that was only trained on has fold -1, group 0 and no prediction. \code{predict} gives
a vector, or for \code{how = "each"} an array of rows by repetitions by folds. With more than two
classes, predictions have a last dimension for the class. With several arms, \code{predict} gives
a column for each.

\code{classes} and \code{features} are vectors, and \code{learner_weights} is a data frame with a
row for each repetition. The rest are fits.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
fit <- crossfit(mag ~ ., quakes, "linear", n_repeats = 10, keep_models = TRUE)
predict(fit, head(quakes))
compare(fit, refit(fit, "tree"))
\dontshow{\})}
}
