# What a learner's code takes from the user's workspace, copied when the learner is handed over.
#
# serialize() leaves out the global environment and the attached packages. A worker has neither,
# and in the user's own session they may change before the learner is trained again.

always_attached <- c("base", "datasets", "graphics", "grDevices", "methods", "stats", "utils")

# The names that code reads before it has assigned to them, including those in its formulas.
free_names <- function(code) {
  found <- character()
  # Returns the names that are local once `piece` has run.
  visit <- function(piece, local) {
    if (is.name(piece)) found <<- c(found, setdiff(as.character(piece), c(local, "", "...")))
    if (!is.call(piece)) {
      return(local)
    }
    piece <- as.list(unclass(piece))
    operator <- if (is.name(piece[[1]])) as.character(piece[[1]]) else ""
    if (operator == "function") {
      visit_each(c(as.list(piece[[2]]), piece[3]), c(local, names(piece[[2]])))
      return(local)
    }
    if (operator %in% c("<-", "=", "for") && is.name(piece[[2]])) {
      return(visit_each(piece[-(1:3)], c(visit_each(piece[3], local), as.character(piece[[2]]))))
    }
    if (operator %in% c("::", ":::")) {
      found <<- c(found, methods_in_workspace(as.character(piece[[3]])))
      return(local)
    }
    # A call looks past local variables that are not functions, as in `scale <- 2; scale(x)`.
    if (operator %in% local && exists(operator, globalenv(), mode = "function")) {
      found <<- c(found, operator)
    }
    visit_each(if (operator %in% c("$", "@")) piece[2] else piece, local)
  }
  visit_each <- function(pieces, local) {
    for (i in seq_along(pieces)) {
      if (!identical(pieces[[i]], quote(expr = ))) local <- visit(pieces[[i]], local)
    }
    local
  }
  visit(if (is.function(code)) call("function", formals(code), body(code)) else code, character())
  union(found, methods_in_workspace(found))
}

# predict(model) may reach a predict.my_model that the user wrote.
methods_in_workspace <- function(generics) {
  is_method <- function(name) {
    any(startsWith(name, paste0(generics, "."))) && is.function(globalenv()[[name]])
  }
  Filter(is_method, sort(names(globalenv()), method = "radix"))
}

is_users_code <- function(part) {
  (is.function(part) || inherits(part, "formula")) &&
    is.environment(environment(part)) && identical(topenv(environment(part)), globalenv())
}

# The environment in which code would find a name, or NULL.
home_of <- function(name, place) {
  while (!identical(place, emptyenv())) {
    if (exists(name, place, inherits = FALSE)) {
      return(place)
    }
    place <- parent.env(place)
  }
}

# The packages that code names, as in ranger::ranger() or library(ranger).
packages_named <- function(code) {
  if (is.function(code)) code <- body(code)
  if (!is.call(code)) {
    return(character())
  }
  code <- as.list(unclass(code))
  names_one <- is.name(code[[1]]) && length(code) > 1 && !is.call(code[[2]]) &&
    as.character(code[[1]]) %in% c("::", ":::", "library", "require", "requireNamespace")
  if (names_one) as.character(code[[2]]) else unlist(lapply(code, packages_named))
}

# Whether a copy should serve only where the variable itself is absent. Code may keep a count or a
# log in the workspace, with `<<-` or in an environment.
needs_original <- function(name, value, code) {
  is.environment(value) || holds_pointer(value) ||
    (is.function(code) && name %in% assigned_outside(body(code)))
}

assigned_outside <- function(code) {
  if (!is.call(code)) {
    return(character())
  }
  own <- if (identical(code[[1]], quote(`<<-`))) all.vars(code[[2]])[1]
  c(own, unlist(lapply(as.list(unclass(code)), assigned_outside)))
}

# A copy of a connection or of a Python object, for example, no longer points to anything.
holds_pointer <- function(value) {
  found <- FALSE
  serialize(value, NULL, refhook = function(reference) {
    if (typeof(reference) == "externalptr") found <<- TRUE
    NULL
  })
  found
}

# The `variables` that an object's code uses, the names of those whose `originals` it needs, the
# package that `exports` each of its other names, the `packages` whose methods it may need, and the
# `options` that affect how R fits a formula.
workspace_of <- function(object) {
  variables <- list()
  originals <- exports <- packages <- character()
  attached <- lapply(seq_along(search()), as.environment)
  for (code in Filter(is_users_code, parts_of(object, free_names))) {
    packages <- c(packages, packages_named(code))
    for (name in free_names(code)) {
      home <- home_of(name, environment(code))
      place <- search()[vapply(attached, identical, NA, home)][1]
      if (is.na(place)) next # It is the function's own, and serialize() keeps it.
      if (startsWith(place, "package:")) {
        exports[name] <- sub("package:", "", place, fixed = TRUE)
      } else {
        variables[name] <- list(home[[name]])
        if (needs_original(name, home[[name]], code)) originals <- union(originals, name)
      }
    }
  }
  exports <- exports[!exports %in% c(always_attached, "pdsplit")]
  list(
    variables = variables,
    originals = originals,
    exports = exports,
    packages = setdiff(c(packages, exports), c(always_attached, "pdsplit")),
    options = options("contrasts", "na.action")
  )
}

keep_workspace <- function(key, bytes) {
  workspace <- unserialize(bytes)
  for (package in workspace$packages) can_load(package)
  kept[[key]] <- workspace
  NULL
}

# Runs code with these workspaces in the global environment, and then puts back what was there.
with_workspaces <- function(keys, code) {
  if (!length(keys)) {
    return(code)
  }
  workspace <- kept[[keys[[1]]]]
  global <- globalenv()
  is_left_alone <- function(name) {
    name %in% names(global) &&
      (name %in% workspace$originals || bindingIsLocked(name, global) ||
        bindingIsActive(name, global))
  }
  lent <- as.character(c(names(workspace$variables), names(workspace$exports)))
  lent <- Filter(Negate(is_left_alone), lent)
  hidden <- mget(intersect(lent, names(global)), global)
  before <- options(workspace$options)
  on.exit({
    options(before)
    rm(list = intersect(lent, names(global)), envir = global)
    list2env(hidden, global)
  })
  list2env(workspace$variables[intersect(lent, names(workspace$variables))], global)
  for (name in intersect(lent, names(workspace$exports))) {
    lookup <- call("getExportedValue", workspace$exports[[name]], name)
    do.call(delayedAssign, list(name, lookup, baseenv(), global))
  }
  with_workspaces(keys[-1], code)
}

# The names under which an object's code reads a data frame with all of these rows and columns.
copies_of_data <- function(object, data) {
  found <- character()
  for (code in Filter(is.function, Filter(is_users_code, parts_of(object, free_names)))) {
    for (name in free_names(code)) {
      value <- tryCatch(get0(name, environment(code)), error = function(e) NULL)
      same <- is.data.frame(value) && nrow(value) == nrow(data) && all(names(value) %in% names(data))
      if (same) found <- union(found, name)
    }
  }
  found
}
