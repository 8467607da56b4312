# Calling Python's pdsplit, and raising its errors and warnings in R.

fail <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "pdsplit_error")))
}

refuse <- function(...) fail(..., class = "pdsplit_input_error")

caution <- function(...) warning(warningCondition(paste0(...), class = "pdsplit_warning"))

# `target` is a data frame, one of this package's objects, or NULL for Python's package itself.
# What comes back keeps `origin`: the data and formula that later calls may need.
ask <- function(target, name, arguments = list(), options = list(), origin = origin_of(target)) {
  evaluated(list(arguments, options), origin$data)
  unnamed <- is.null(names(options)) || !all(nzchar(names(options)))
  if (length(options) && unnamed) refuse("Further options must be named, as in n_repeats = 20.")
  options <- Filter(Negate(is.null), options)
  request <- list(target = target, name = name, arguments = arguments, options = options)
  packed <- pack(request, origin$data)
  reply <- python()$call(packed)
  if (isTRUE(reply$lacks_rpy2) && add_rpy2()) reply <- python()$call(packed)
  if (isTRUE(reply$interrupted)) interrupt()
  for (message in reply$warnings) caution(message)
  if (!is.null(reply$error)) fail(reply$error, class = if (reply$input) "pdsplit_input_error")
  with_way_back(unpack(reply$value, origin), request)
}

# As after any Ctrl-C, which try() must not catch. If R has one pending, the sleep raises that.
interrupt <- function() {
  Sys.sleep(0.001)
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

origin_of <- function(x) attr(x, "origin", exact = TRUE)

# Runs a function of the R code that ships with the Python package, so that both read mlr3 alike.
shared <- function(name, ...) {
  if (is.null(loaded$bridge)) {
    bridge <- new.env(parent = baseenv())
    for (file in python()$bridge_files()) sys.source(file, bridge, keep.source = FALSE)
    loaded$bridge <- bridge
  }
  tryCatch(
    loaded$bridge[[name]](...),
    bridge_refusal = function(e) refuse(python()$in_r_words(conditionMessage(e)))
  )
}
