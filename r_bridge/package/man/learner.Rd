\name{learner}
\alias{learner}
\alias{print.pdsplit_learner}
\title{Any R model as a learner}
\description{
\code{learner} makes a learner from a function that trains a model and one that predicts with it.
Pass it as \code{learner} to \code{\link{crossfit}} or \code{\link{ate}}, or among the
\code{learners} of \code{\link{gates}}. A parsnip model, a workflow and an mlr3 learner can be
passed as they are.
}
\usage{
learner(fit, predict = NULL, name = NULL)
}
\arguments{
\item{fit}{A \code{function(x, y)} that returns a model. \code{x} is a data frame of the training
  rows' features, and \code{y} their outcome. An argument \code{weights} gets the sampling weights,
  scaled to a mean of 1 over all rows, and an argument \code{cluster} a number for each row's
  cluster. Each is \code{NULL} if the call has none.}
\item{predict}{A \code{function(model, x)} that gives a prediction for each row of \code{x}. By
  default, \code{predict(model, x)}.}
\item{name}{What results call the learner.}
}
\section{Classes}{
If the outcome is a factor or text, \code{y} is a factor. \code{predict} may then give labels, or
probabilities in columns named after the classes. With two classes it may also give one number for
each row, which is read as the probability of the second level, as from \code{glm}.

An outcome of 0 and 1, or of \code{FALSE} and \code{TRUE}, stays as it is, and \code{predict} gives
the probability of 1. When effects are estimated, \code{y} is never a factor.
}
\section{The workspace}{
The variables and functions that a learner's code names are copied when it is passed to pdsplit.
So workers see them, and a later change to them does not alter the fit. The exceptions, copied
only for workers, are environments, variables that the code sets with \code{<<-}, and objects with
external pointers, such as a data.table. A worker does not see what the code reaches in another way, such as
\code{get("name")}. Each fold runs under a seed of its own.
}
\value{
A learner. Training it needs the Python package rpy2: see \link{pdsplit-package}.
}
\examples{
\dontshow{if (reticulate::py_module_available("pdsplit.for_r") && reticulate::py_module_available("rpy2")) withAutoprint(\{}
line <- learner(
  fit = function(x, y, weights) lm(y ~ ., cbind(x, y), weights = weights),
  predict = function(model, x) predict(model, x)
)
score(crossfit(mag ~ ., quakes, line, n_repeats = 5), "rmse")
\dontshow{\})}
}
