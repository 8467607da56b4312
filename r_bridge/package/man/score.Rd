\name{score}
\alias{score}
\alias{gap}
\alias{compare}
\alias{by_quantile}
\alias{curves}
\alias{calibration}
\alias{calibration.pdsplit_crossfit}
\alias{importance}
\alias{importance.pdsplit_fit}
\title{Questions about held-out predictions}
\description{
Each answer is about the models that were fitted: how they do on new data, on average.
\describe{
\item{\code{score}}{A metric, or several with their joint covariance.}
\item{\code{gap}}{A metric in each group, and each group's difference from a reference.}
\item{\code{compare}}{This fit's metric minus another predictor's, with a test of being better.}
\item{\code{by_quantile}}{The mean outcome in groups by prediction, and top minus bottom.}
\item{\code{curves}}{A mean at each point of a grid, with pointwise and simultaneous bands.}
\item{\code{calibration}}{The line of outcome on prediction, tested against 0 and 1.}
\item{\code{importance}}{How much worse a metric is when the learner is trained again without
  each feature.}
}
}
\usage{
score(fit, metric = "mse", ...)

gap(fit, metric, by, ...)

compare(fit, other = "mean", ...)

by_quantile(fit, n_groups = NULL, ...)

curves(fit, kind, grid = NULL)

calibration(x, ...)

\method{calibration}{pdsplit_crossfit}(x, ...)

importance(x, ...)

\method{importance}{pdsplit_fit}(x, features = NULL, ...)
}
\arguments{
\item{fit, x}{A fit from \code{\link{crossfit}} or \code{\link{as_crossfit}}.}
\item{metric}{mse, rmse, mae, r2, covariance, prob_accuracy, brier, log_loss, auc or
  average_precision; or of who is selected: accuracy, error_rate, balanced_accuracy, tpr, fnr, fpr,
  tnr, precision, npv, f1 or selection_rate. mlr3's names work too.}
\item{by}{The columns whose values are the groups, as text or as in \code{~region + sex}.}
\item{other}{\code{"mean"}, \code{"linear"}, fixed predictions as a vector or a column's name, or
  another fit on the same folds, as \code{\link[=pdsplit_fit]{refit}} gives.}
\item{n_groups}{The number of equal groups; by default 3.}
\item{kind}{\code{"error_cdf"}, \code{"tpr"}, \code{"fpr"}, \code{"selection_rate"}, or a
  \code{function(t, y, prediction, data)} that gives a value for each row.}
\item{grid}{The points of the curve. By default they span the middle 90\% of the values.}
\item{features}{By default, each feature in turn. A named list gives groups to leave out together.}
\item{...}{The options below, by name.}
}
\section{In a trial}{
\code{compare} and \code{importance} also take a fit from \code{\link[=effects.formula]{effects}},
and then judge its ranking of who gains most. \code{other} is another such fit, or a score as in
\code{\link{ranked_by}}. \code{metric} is \code{"autoc"} by default, \code{"qini"}, or for
\code{compare} the \code{"gain"} at a \code{budget}.
}
\section{Options}{
\describe{
\item{\code{threshold}, \code{budget}}{Wherever there is a metric: select the rows predicted above
  a value, or a top share of them. By default, the learner's own labels, or those above 0.5. With
  \code{within}, a column, the budget is spent inside each of its values.}
\item{\code{metric = "mse"}}{For \code{compare} and \code{importance}.}
\item{\code{aggregate}}{For \code{score}: compute the metric over each \code{"repetition"}, in each
  \code{"split"}, or \code{"pooled"} over everything.}
\item{\code{reference}}{For \code{gap}: the group to compare with; by default the first.}
\item{\code{alternative}, \code{slack}, \code{method}}{For \code{compare}: \code{"better"} or
  \code{"two-sided"}; the margin to be better by; and \code{"paper"} for the published test.}
\item{\code{cuts}, \code{outcome}, \code{within}}{For \code{by_quantile}, as in
  \code{\link{gates}}.}
}
}
\value{
A \link[=pdsplit_result]{result}.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
fit <- crossfit(mag ~ ., quakes, "linear", n_repeats = 10, random_state = 1)

score(fit, c("rmse", "r2"))
compare(fit)
plot(by_quantile(fit, 5))
\dontshow{\})}
}
