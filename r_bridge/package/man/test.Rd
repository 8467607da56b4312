\name{test}
\alias{test}
\alias{tests}
\alias{transform.pdsplit_estimates}
\alias{adaptive_confint}
\alias{other_methods}
\alias{reproducibility}
\alias{repeats_needed}
\title{Further tests and intervals from a result}
\description{
\describe{
\item{\code{test}}{Tests a value of one estimate.}
\item{\code{tests}}{The tests behind a comparison or a claim that an effect varies.}
\item{\code{transform}}{A smooth function of several estimates, by the delta method.}
\item{\code{adaptive_confint}}{An interval that stays valid if a moment's variance vanishes.}
\item{\code{other_methods}}{A comparison, or top minus bottom, beside twice the median, sequential
  aggregation and a single split.}
\item{\code{reproducibility}}{How far the p-value could move with another seed.}
\item{\code{repeats_needed}}{The number of repetitions that would keep it within \code{delta}.}
}
}
\usage{
test(x, null = 0, alternative = "two-sided")

tests(x)

\method{transform}{pdsplit_estimates}(`_data`, h, name = NULL, ...)

adaptive_confint(x, gamma, level = 0.95)

other_methods(x, level = 0.95)

reproducibility(x, beta = 0.1, ...)

repeats_needed(x, delta)
}
\arguments{
\item{x, _data}{A result. For \code{repeats_needed}, that of \code{reproducibility}.}
\item{null}{The value under the null hypothesis.}
\item{alternative}{\code{"two-sided"}, \code{"less"} or \code{"greater"}.}
\item{h}{A function of the named vector of estimates, which gives one number.}
\item{name}{The new term's name.}
\item{gamma}{The interval adds every value at which the squared moment is within
  \code{gamma / n} of zero. Choose it before seeing the results.}
\item{level}{The confidence level.}
\item{beta}{The chance that another seed's p-value exceeds the bound.}
\item{delta}{How far above this p-value the bound may be.}
\item{...}{For \code{reproducibility} of one estimate, \code{null} and \code{alternative}.}
}
\value{
\code{test}, \code{transform} and \code{reproducibility} give \link[=pdsplit_result]{results}, and
\code{tests} a named list of them. \code{adaptive_confint} gives a matrix, \code{other_methods} a
data frame, and \code{repeats_needed} a number.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r")) withAutoprint(\{}
fit <- crossfit(mag ~ ., quakes, "linear", n_repeats = 10, random_state = 1)

test(score(fit, "r2"), 0.7, "greater")
transform(by_quantile(fit), function(means) means["group 3"] / means["group 1"], "ratio")
reproducibility(compare(fit))
\dontshow{\})}
}
