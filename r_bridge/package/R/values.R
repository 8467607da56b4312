# Values cross as lists of text and bytes, which every version of reticulate converts alike.

# `data` is the data frame that any learner in `x` will be trained on.
pack <- function(x, data = NULL) {
  if (is.null(x)) return(NULL)
  if (inherits(x, "pdsplit")) return(list(kind = "held", held = held(x)))
  if (inherits(x, "pdsplit_packed")) return(unclass(x))
  if (inherits(x, "python.builtin.object")) return(list(kind = "python", object = x))
  if (is_r_learner(x)) return(pack_learner(x, data))
  if (inherits(x, "formula")) return(pack(column_names(x)))
  if (is.data.frame(x) && !inherits(x, c("tune_results", "workflow_set"))) return(pack_frame(x))
  if (is.raw(x)) return(list(kind = "raw", bytes = x))
  if (is.atomic(x)) return(pack_vector(if (is.factor(x)) as.character(x) else x))
  if (is.list(x) && is.null(oldClass(x))) {
    return(list(kind = "list", items = unname(lapply(x, pack, data)), names = pack_names(x)))
  }
  refuse("An R ", class(x)[1], " cannot be passed to pdsplit. ", instead_of(x))
}

instead_of <- function(x) {
  results <- c("ResampleResult", "BenchmarkResult", "train", "tune_results", "workflow_set")
  if (inherits(x, results)) return("Pass as_crossfit(x).")
  if (inherits(x, "Measure")) return(paste0("Name the metric, as in \"", x$id, "\"."))
  if (inherits(x, "Resampling")) return("Give n_folds and n_repeats.")
  if (inherits(x, "model_fit")) return("Pass the model before fit(), so that each fold trains it.")
  if (inherits(x, "recipe")) return("Join it to a model, as in workflow(recipe, model).")
  paste(
    "For a learner, give a name such as \"forest\", learner(fit = , predict = ), a parsnip model",
    "or workflow, an mlr3 learner, or a scikit-learn estimator made with reticulate."
  )
}

pack_vector <- function(x) {
  if (is.complex(x)) refuse("Complex numbers cannot be used. Take their real part or modulus.")
  packed <- list(kind = typeof(x), dim = as.list(dim(x)), names = pack_names(x))
  x <- as.vector(unclass(x))
  if (is.character(x)) {
    levels <- unique(x[!is.na(x)])
    packed$levels <- pack_text(levels)
    x <- match(x, levels)
  }
  c(packed, list(bytes = writeBin(as.double(x), raw(), endian = "little")))
}

pack_names <- function(x) {
  if (!all(nzchar(names(x))) || anyDuplicated(names(x))) {
    refuse("Give every element a name of its own, or none: ", toString(names(x), 60))
  }
  pack_text(names(x))
}

pack_text <- function(x) {
  x <- as.character(x)
  # In the C locale, R would spell out the bytes of text that it read from a UTF-8 file.
  undeclared <- Encoding(x) == "unknown" & validUTF8(x)
  if (any(undeclared)) Encoding(x)[undeclared] <- "UTF-8"
  as.list(iconv(enc2utf8(x), "UTF-8", "UTF-8", sub = "byte"))
}

pack_frame <- function(data) {
  facts <- attr(data, "pdsplit_facts", exact = TRUE)
  keys <- value_labels(data)
  data <- flat(data)
  list(
    kind = "frame",
    facts = facts,
    value_labels = pack(keys),
    names = pack_text(names(data)),
    rows = pack_vector(attr(data, "row.names")),
    columns = unname(lapply(data, pack_column))
  )
}

# A value for each row of the data that a fit was made from, as a Series with those rows' names.
pack_series <- function(values, fit, what) {
  data <- origin_of(fit)$data
  if (length(values) != nrow(data)) {
    refuse(what, " has ", length(values), " values, but the fit's data have ", nrow(data), " rows.")
  }
  rows <- pack_vector(attr(data, "row.names"))
  packed <- list(kind = "series", rows = rows, column = pack_column(values))
  structure(packed, class = "pdsplit_packed")
}

pack_column <- function(x) {
  names(x) <- NULL
  if (is.factor(x)) {
    x <- factor(x, levels(x))
    packed <- list(kind = "factor", levels = pack_text(levels(x)), ordered = is.ordered(x))
    return(c(packed, pack_vector(as.integer(x))["bytes"]))
  }
  seconds <- function(kind, values) list(kind = kind, seconds = pack_vector(as.double(values)))
  if (inherits(x, "Date")) return(seconds("time", as.double(x) * 86400))
  if (inherits(x, "POSIXt")) return(seconds("time", as.POSIXct(x)))
  if (inherits(x, "difftime")) return(seconds("duration", as.double(x, units = "secs")))
  if (inherits(x, "integer64") && loadable("bit64")) {
    return(list(kind = "integer64", digits = pack_vector(as.character(x))))
  }
  # SPSS marks some numbers as missing, which only the class's own is.na() knows.
  if (is.atomic(x) && !is.complex(x)) return(pack_vector(replace(unclass(x), is.na(x), NA)))
  list(kind = "nested", length = NROW(x))
}

loadable <- function(package) {
  requireNamespace(package, quietly = TRUE) || refuse("These data need the package ", package, ".")
}

# A plain data frame, with a column for each column of a matrix such as poly(x, 2).
flat <- function(data) {
  columns <- lapply(seq_along(data), function(j) {
    column <- .subset2(data, j)
    if (!is.matrix(column)) return(stats::setNames(list(column), names(data)[j]))
    parts <- lapply(seq_len(ncol(column)), function(k) unclass(column)[, k])
    stats::setNames(parts, spread_names(names(data)[j], column))
  })
  structure(
    as.list(unlist(columns, recursive = FALSE)),
    class = "data.frame", row.names = attr(data, "row.names")
  )
}

spread_names <- function(name, column) {
  if (is.matrix(column) && ncol(column) > 1) paste0(name, seq_len(ncol(column))) else name
}

# An R function for Python to call. No condition may unwind through Python's frames.
pack_function <- function(f, label, prepare = identity) {
  if (!is.function(f)) return(f)
  call <- function(arguments) {
    warned <- list()
    attempt <- function() {
      value <- do.call(f, prepare(unpack(arguments)))
      if (is.data.frame(value)) value <- as.matrix(value)
      pack(list(value = unname(value), error = NULL, warnings = warned))
    }
    failed <- function(text) pack(list(value = NULL, error = text, warnings = list()))
    tryCatch(
      withCallingHandlers(attempt(), message = muffle, warning = function(w) {
        warned <<- union(warned, list(conditionMessage(w)))
        tryInvokeRestart("muffleWarning")
      }),
      error = function(e) failed(conditionMessage(e)),
      interrupt = function(i) failed("it was interrupted.")
    )
  }
  name <- if (is.name(label)) as.character(label) else ""
  structure(list(kind = "function", call = call, name = name), class = "pdsplit_packed")
}

muffle <- function(message) {
  cat(conditionMessage(message), file = stderr())
  tryInvokeRestart("muffleMessage")
}

unpack <- function(x, origin = NULL) {
  if (is.null(x)) return(NULL)
  value <- switch(x$kind,
    object = return(new_object(x$class, unpack(x$of), x$held, origin)),
    frame = return(structure(list2DF(unpack(x$columns)), pdsplit_facts = x$facts)),
    list = lapply(x$items, unpack, origin),
    character = as.character(x$levels)[unpack_numbers(x$bytes)],
    as.vector(unpack_numbers(x$bytes), x$kind)
  )
  if (!is.null(x[["dim"]])) value <- array(value, x[["dim"]], unpack(x$dimnames))
  if (!is.null(x$names)) names(value) <- unpack(x$names)
  value
}

unpack_numbers <- function(bytes) {
  numbers <- readBin(bytes, "double", length(bytes) / 8, endian = "little")
  replace(numbers, is.nan(numbers), NA)
}
