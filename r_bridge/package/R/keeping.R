# How fits and results outlive their Python objects, which saveRDS() and knitr's cache lose.
#
# R gives no notice that an object is being saved, so each one carries its own way back. Whatever
# took training holds a copy of the Python object as bytes. An answer holds only its question,
# which is quick to ask again.

# `request` holds the arguments of the ask() that gave `value`.
with_way_back <- function(value, request, element = NULL) {
  if (identical(class(value), "list")) {
    for (j in seq_along(value)) value[j] <- list(with_way_back(value[[j]], request, c(element, j)))
  }
  if (!inherits(value, "pdsplit")) return(value)
  way_back <- new.env(parent = emptyenv())
  if (is.data.frame(request$target) || request$name %in% c("extend", "refit", "importance")) {
    way_back$bytes <- python()$to_bytes(attr(value, "held"))
    way_back$version <- package_release()
  } else {
    way_back$request <- request
    way_back$element <- element
  }
  structure(value, way_back = way_back)
}

# The Python object behind a fit or a result, which is made again if it was lost.
held <- function(x) {
  python()
  is_live <- function(object) !is.null(object) && !reticulate::py_is_null_xptr(object)
  if (is_live(attr(x, "held"))) return(attr(x, "held"))
  way_back <- attr(x, "way_back")
  if (is.null(way_back)) cannot_restore("an earlier release of pdsplit made it")
  if (!is_live(way_back$held)) {
    way_back$held <- if (is.null(way_back$request)) from_copy(way_back) else asked_again(x, way_back)
  }
  way_back$held
}

from_copy <- function(way_back) {
  if (is.null(way_back$bytes)) cannot_restore("its learner could not be copied")
  if (way_back$version != package_release()) {
    cannot_restore(paste("it was made by pdsplit", way_back$version))
  }
  restored <- python()$from_bytes(way_back$bytes)
  if (is.character(restored)) cannot_restore(paste0("Python could not read it (", restored, ")"))
  restored
}

asked_again <- function(x, way_back) {
  again <- suppressWarnings(do.call(ask, way_back$request, quote = TRUE))
  for (j in way_back$element) again <- again[[j]]
  if (!isTRUE(all.equal(again$table, x$table))) {
    cannot_restore("its question now has another answer, as when a function in it has changed")
  }
  attr(again, "held")
}

cannot_restore <- function(reason) {
  fail(
    "This object is from another R session, and has only its tables left, because ", reason, ". ",
    "Run its call again. A fit that is kept with save_fit() opens in every later release."
  )
}
