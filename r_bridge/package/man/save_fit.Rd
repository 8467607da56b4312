\name{save_fit}
\alias{save_fit}
\alias{load_fit}
\title{Save a fit, and open it in R or Python}
\description{
The file is that of Python's \code{fit.save} and \code{df.splitinfer.load}. It holds neither the
data nor the models. It opens in every later release.

\code{saveRDS} and knitr's cache keep fits and results too, with their data and learners but
without kept models. These answer new questions only under the release of pdsplit that made them.
Under another, a result still has its print, coefficients, covariance, cautions and 95\% table.
}
\usage{
save_fit(fit, file)

load_fit(file, data, formula = NULL, learner = NULL, propensity_learner = NULL)
}
\arguments{
\item{fit}{A fit.}
\item{file}{A path.}
\item{data}{The rows that were fitted, in the same order. Other data are refused.}
\item{formula}{The fit's formula, if it computed columns such as \code{log(x)}.}
\item{learner, propensity_learner}{The fit's own, if they were not given by name and you want to
  \code{\link{extend}} the fit.}
}
\value{
The fit; from \code{save_fit}, invisibly.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
fit <- crossfit(mag ~ ., quakes, "linear", n_repeats = 10, random_state = 1)

file <- tempfile(fileext = ".zip")
save_fit(fit, file)
score(load_fit(file, quakes))
\dontshow{\})}
}
