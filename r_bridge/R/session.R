# The entry point for every call from Python, and the objects kept between calls.

bridge <- environment()
kept <- new.env(parent = emptyenv())

# Conditions come back as values, so that Python can raise each as its own kind.
enter <- function(name, arguments, seed, released, workspaces) {
  for (key in released) if (!is.null(kept[[key]])) rm(list = key, envir = kept)
  warned <- character()
  run <- function() with_workspaces(workspaces, do.call(bridge[[name]], arguments, quote = TRUE))
  reply <- tryCatch(
    withCallingHandlers(
      list(value = with_seed(seed, quietly(run()))),
      warning = function(w) {
        warned <<- c(warned, text_of(w))
        tryInvokeRestart("muffleWarning")
      },
      message = function(m) tryInvokeRestart("muffleMessage")
    ),
    packageNotFoundError = function(e) {
      warned <<- character()
      list(packages = c(e[["package"]], e[["packages"]]), reason = text_of(e))
    },
    bridge_refusal = function(e) list(refusal = text_of(e)),
    error = function(e) list(error = text_of(e)),
    interrupt = function(i) list(interrupted = TRUE)
  )
  c(reply, list(warnings = unique(warned)))
}

text_of <- function(condition) {
  text <- enc2utf8(paste(conditionMessage(condition), collapse = "\n"))
  trimws(gsub("\033\\[[0-9;]*m", "", iconv(text, "UTF-8", "UTF-8", sub = "byte")))
}

# Python cannot silence the console of an R that it did not start.
quietly <- function(code) {
  before <- options(lgr.logging_suspended = TRUE)
  sink(nullfile())
  on.exit({
    sink()
    options(before)
  })
  code
}

# The generator is named so that a worker and a session with another RNGkind() agree.
with_seed <- function(seed, code) {
  state <- globalenv()[[".Random.seed"]]
  kinds <- RNGkind()
  on.exit(
    if (is.null(state)) {
      suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
      rm(".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", state, envir = globalenv())
    }
  )
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  code
}

refuse <- function(...) stop(errorCondition(paste0(...), class = "bridge_refusal"))

# An error in `code` is the user's input at fault, unless it is for want of a package.
or_refuse <- function(code, context) {
  tryCatch(code, error = function(e) {
    if (inherits(e, c("packageNotFoundError", "bridge_refusal"))) stop(e)
    refuse(context, ": ", text_of(e))
  })
}

is_installed <- function(package) nzchar(system.file(package = package))

can_load <- function(package) requireNamespace(package, quietly = TRUE)

need <- function(packages) {
  absent <- packages[!vapply(packages, can_load, NA)]
  if (length(absent)) {
    reason <- tryCatch(format(loadNamespace(absent[1])), error = conditionMessage)
    stop(errorCondition(reason, packages = absent, class = "packageNotFoundError"))
  }
  invisible(packages)
}

freeze <- function(object) {
  identity <- if (inherits(object, c("Learner", "Graph", "PipeOp"))) object$hash
  label <- if (inherits(object, "Learner")) object$id else class(object)[1]
  name <- if (inherits(object, "Graph")) paste(object$ids(sorted = TRUE), collapse = ".") else label
  if (is_tidymodel(object) || is_function_pair(object)) name <- model_name(object)
  # This comes first, as it evaluates any lazy argument that the object's functions hold.
  workspace <- serialize(workspace_of(object), NULL)
  bytes <- serialize(object, NULL)
  list(bytes = bytes, label = label, identity = identity, name = name, workspace = workspace)
}

# `bytes` is the content of an .rds file, compressed or not, or the result of serialize().
thaw <- function(bytes) {
  path <- tempfile(tmpdir = tempdir(check = TRUE))
  on.exit(unlink(path))
  writeBin(bytes, path)
  readRDS(path)
}

with_thawed <- function(params, frozen) c(params, lapply(frozen, thaw))

save_model <- function(key) {
  model <- kept[[key]]
  if (inherits(model, "Learner") && "marshal" %in% model$properties) {
    model <- model$clone(deep = TRUE)
    model$model <- mlr3::marshal_model(model$model, inplace = FALSE)
  }
  serialize(model, NULL)
}

load_model <- function(key, bytes, packages) {
  need(packages)
  kept[[key]] <- unserialize(bytes)
  NULL
}
