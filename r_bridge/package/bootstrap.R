# Copies the Python package into this one, as the source archive inst/python/pdsplit.tar.gz.
#
# `configure` runs this when the package is installed from the project's folder, and pkgbuild runs
# it before a build. A package that is already built has no project around it, and keeps its copy.

archive_project <- function(project, archive) {
  before <- setwd(project)
  on.exit(setwd(before))
  code <- list.files(c("pdsplit", "r_bridge"), "([.]py|[.]R|py[.]typed)$", recursive = TRUE,
                     full.names = TRUE)
  code <- code[!startsWith(code, "r_bridge/package/")]
  files <- c("pyproject.toml", "README.md", "LICENSE", code)

  setwd(tempdir())
  copies <- file.path("pdsplit", files)
  for (folder in unique(dirname(copies))) dir.create(folder, FALSE, recursive = TRUE)
  stopifnot(file.copy(file.path(project, files), copies))
  # Written under another name first, in case two installations run at once.
  unfinished <- tempfile(".unfinished", dirname(archive))
  utils::tar(unfinished, "pdsplit", compression = "gzip", tar = "internal")
  stopifnot(file.rename(unfinished, archive))
}

if (file.exists("../../pdsplit/version.py")) {
  dir.create("inst/python", showWarnings = FALSE, recursive = TRUE)
  if (file.access("inst/python", mode = 2) == 0) {
    archive <- file.path(normalizePath("inst/python"), "pdsplit.tar.gz")
    archive_project(normalizePath("../.."), archive)
  } else {
    message("This folder is read-only, so no copy of the Python package was taken. See ?pdsplit.")
  }
}
