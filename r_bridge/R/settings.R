# Looking inside a learner: what sets it apart from another, and what it has already learnt.

# What matters in the objects of mlr3's packages, whose other fields change between versions.
telling_fields <- c(
  "id", "predict_type", "quantiles", "quantile_response", "validate", "use_weights", "fallback",
  "graph", "edges", "pipeops", "learner", "instance_args", "tuner", "fselector", "filter",
  "average", "minimize", "instance", "lower", "upper", "levels", "is_logscale", "extra_trafo"
)

# The object and all that it holds, at any depth, each under its path. `names_in` says which
# variables a function or formula uses.
parts_of <- function(object, names_in = every_name) {
  parts <- paths <- seen <- list()
  visit <- function(part, path) {
    parts[length(parts) + 1] <<- list(part)
    paths[[length(parts)]] <<- path
    if (is.environment(part) || is.function(part)) {
      if (any(vapply(seen, identical, NA, part))) {
        return()
      }
      seen[[length(seen) + 1]] <<- part
    }
    inside <- contents(part, names_in)
    for (i in seq_along(inside)) visit(inside[[i]], paste0(path, "/", c(names(inside)[i], i)[1]))
  }
  visit(object, "")
  structure(parts, names = unlist(paths))
}

contents <- function(part, names_in) {
  if (inherits(part, "R6")) {
    r6_contents(part)
  } else if (is.function(part) || inherits(part, "formula")) {
    variables_of(part, names_in(part))
  } else if (is.environment(part)) {
    if (!identical(topenv(part), part)) values_of(sort(names(part), method = "radix"), part)
  } else if (is.list(part)) {
    unclass(part)
  }
}

r6_contents <- function(object) {
  fields <- values_of(intersect(telling_fields, names(object)), object)
  fields$values <- values_of("param_set", object)$param_set$values
  if (inherits(object, "Learner")) fields$learner <- NULL # A tuner's is among its arguments.
  inner <- object$.__enclos_env__
  if (isNamespace(topenv(inner))) {
    return(fields)
  }
  # A class of the user's own may keep a setting in any field, or in its code.
  own <- function(place) {
    found <- Filter(function(name) !bindingIsActive(name, place), names(place))
    found <- setdiff(found, c(".__enclos_env__", "clone", "state", ".param_set", "param_set"))
    values <- values_of(sort(found, method = "radix"), place)
    Filter(function(x) !is.function(x) || !isNamespace(topenv(environment(x))), values)
  }
  c(fields, own(object), if (!is.null(inner$private)) own(inner$private))
}

# Unlike free_names, this counts local variables too. Saved fits hold digests that rely on it.
every_name <- function(code) {
  used <- setdiff(all.names(if (is.function(code)) body(code) else code), "...")
  setdiff(used, if (is.function(code)) names(formals(code)))
}

# The variables that code takes from where it was written, but not from a package.
variables_of <- function(code, used) {
  used <- setdiff(used, c("self", "private", "super"))
  place <- environment(code)
  found <- list()
  while (is.environment(place) && !isNamespace(place) && !nzchar(package_name(place))) {
    found <- c(found, values_of(intersect(setdiff(used, names(found)), names(place)), place))
    place <- if (!identical(place, globalenv())) parent.env(place)
  }
  found
}

package_name <- function(place) if (identical(place, globalenv())) "" else environmentName(place)

# Those that can be read, and are set.
values_of <- function(wanted, place) {
  read <- function(name) tryCatch(get0(name, place, inherits = FALSE), error = function(e) NULL)
  Filter(Negate(is.null), sapply(wanted, read, simplify = FALSE))
}

describe_frozen <- function(bytes) {
  object <- thaw(bytes)
  if (is_tidymodel(object) || is_function_pair(object)) {
    parts <- parts_of(object, free_names)
    # A recipe draws its steps' ids at random, and keeps the rows from which it took its columns.
    parts <- parts[!grepl("/steps/[0-9]+/id$|/recipe/template(/|$)", names(parts))]
  } else {
    parts <- parts_of(object)
  }
  text <- vapply(parts, function(part) {
    if (!is.atomic(part) && !is.language(part) && !is.function(part)) {
      return(class(part)[1])
    }
    if (is.function(part)) attributes(part) <- NULL
    paste(deparse(part, control = c("hexNumeric", "niceNames", "keepNA")), collapse = "")
  }, "")
  paste(names(parts), text)
}

# Whether it scores candidates with a measure as it trains.
tunes <- function(learner) {
  kinds <- c(
    "AutoTuner", "AutoFSelector", "PipeOpTuneThreshold", "LearnerClassifAvg", "LearnerRegrAvg"
  )
  any(vapply(parts_of(learner), inherits, NA, kinds))
}

is_trained <- function(part) {
  (inherits(part, "Learner") && !is.null(part$model)) ||
    (inherits(part, "PipeOp") && part$is_trained)
}

is_model <- function(part) {
  predicts <- function(class) !is.null(utils::getS3method("predict", class, optional = TRUE))
  is.list(part) && is.object(part) && any(vapply(class(part), predicts, NA))
}

# Training starts afresh for a learner, its steps and what it tunes, but not for other things.
is_structure <- function(paths) {
  grepl("^(/(graph|pipeops/[^/]+|learner|instance_args|fallback))*$", paths)
}

trained_caution <- function(made, id) {
  parts <- parts_of(made)
  if (!any(vapply(parts[is_structure(names(parts))], is_trained, NA))) {
    return(character())
  }
  paste0(
    id, " is already trained. Each fold trains it afresh, but settings that were tuned on these ",
    "rows make the scores too good: pass the auto_tuner itself. If none were, pass it untrained."
  )
}

fitted_caution <- function(learner) {
  parts <- parts_of(learner)
  parts <- parts[!is_structure(names(parts))]
  fitted <- Filter(function(part) is_trained(part) || is_model(part), parts)
  if (!length(fitted)) {
    return(character())
  }
  paste0(
    learner$id, " uses a model that is already fitted (", class(fitted[[1]])[1], "), and training ",
    "does not reset it. It must not have seen these rows, or the scores are too good. If it has, ",
    "make it a step of the pipeline, as with po(\"learner_cv\")."
  )
}
