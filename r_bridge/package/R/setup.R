# Finding Python's pdsplit, or having reticulate install the copy that this package carries.

loaded <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  # A declaration takes effect only if reticulate finds no Python that the user has chosen.
  chosen <- !Sys.getenv("RETICULATE_PYTHON") %in% c("", "managed")
  if (!chosen && !is.null(python_requirement())) declare(python_requirement(), ">=3.11")
}

.onAttach <- function(libname, pkgname) keep_combine_visible()

# py_require() came with reticulate 1.41.
declare <- function(packages, python_version = NULL) {
  if (utils::packageVersion("reticulate") < "1.41") return(invisible())
  py_require <- getExportedValue("reticulate", "py_require")
  py_require(packages, python_version)
}

# The copy of the Python package that bootstrap.R took, as pip and uv would name it.
python_requirement <- function() {
  archive <- system.file("python", "pdsplit.tar.gz", package = "pdsplit")
  if (!nzchar(archive)) return(NULL)
  parts <- strsplit(sub("^/", "", normalizePath(archive, winslash = "/")), "/")[[1]]
  escaped <- gsub("%3A", ":", utils::URLencode(enc2utf8(parts), TRUE, TRUE), fixed = TRUE)
  paste0("pdsplit[plot,tables] @ file:///", paste(escaped, collapse = "/"))
}

package_release <- function() unname(getNamespaceVersion("pdsplit"))

python <- function() {
  if (is.null(loaded$python)) {
    package <- tryCatch(reticulate::import("pdsplit"), error = not_found)
    found <- tryCatch(package$`__version__`, error = function(e) "of an unknown version")
    if (!identical(found, package_release())) {
      fail(
        "The R package is pdsplit ", package_release(), ", but the Python package in ",
        reticulate::py_config()$python, " is ", found, ". They must be the same release.\n",
        how_to_install()
      )
    }
    loaded$python <- tryCatch(reticulate::import("pdsplit.for_r"), error = not_found)
    reg.finalizer(loaded, function(loaded) try(loaded$python$stop_workers(), TRUE), onexit = TRUE)
  }
  loaded$python
}

not_found <- function(error) {
  where <- if (reticulate::py_available()) reticulate::py_config()$python
  fail(
    "Python's pdsplit could not be loaded", if (!is.null(where)) paste(" in", where), ": ",
    trimws(conditionMessage(error)), "\n", how_to_install()
  )
}

how_to_install <- function() {
  program <- if (reticulate::py_available()) reticulate::py_config()$python else "python"
  requirement <- python_requirement()
  paste0(
    "Install the matching one in a Python 3.11 or later, ",
    if (is.null(requirement)) "from the project's folder, ", "with\n    ",
    shell_word(program), " -m pip install \"", c(requirement, ".[plot,tables]")[1], "\"\n",
    "and restart R. To choose the Python, run Sys.setenv(RETICULATE_PYTHON = \"<its path>\") ",
    "before library(pdsplit).",
    if (!is.null(requirement)) {
      " With reticulate 1.41 or later, the value \"managed\" has it install everything itself."
    }
  )
}

shell_word <- function(path) if (grepl(" ", path)) paste0("\"", path, "\"") else path

# Only learners that run in R need rpy2, and it has to be built, so it is added at their first use.
# Returns whether it was added, which it can be only to an environment that reticulate manages.
add_rpy2 <- function() {
  if (!isTRUE(reticulate::py_config()$ephemeral) || isTRUE(loaded$asked_for_rpy2)) return(FALSE)
  loaded$asked_for_rpy2 <- TRUE
  declare(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2>=3.6.7")
  TRUE
}

# dplyr's retired combine() is not a generic, so attaching dplyr later would hide this package's.
keep_combine_visible <- function() {
  folder <- find.package("dplyr", quiet = TRUE)
  if (!length(folder) || !is.null(conflictRules("dplyr"))) return(invisible())
  if ("combine" %in% parseNamespaceFile("dplyr", dirname(folder))$exports) {
    conflictRules("dplyr", exclude = "combine")
  }
}
