function(path, routes) {
  connection <- gzfile(path, "rb")
  # A saved file is compressed already, and may have been compressed again.
  if (identical(readBin(connection, "raw", 2), as.raw(c(0x1f, 0x8b)))) {
    close(connection)
    connection <- gzcon(gzfile(path, "rb"))
  } else {
    close(connection)
    connection <- gzfile(path, "rb")
  }
  on.exit(close(connection))
  loaded <- new.env()
  root <- if (endsWith(path, ".rds")) readRDS(path) else loaded[[load(connection, loaded)[1]]]
  follow <- function(node, step) {
    name <- substring(step, 2)
    kind <- substring(step, 1, 1)
    if (kind == "@") {
      attr(node, name, exact = TRUE)
    } else if (typeof(node) == "environment") {
      get0(name, node, inherits = FALSE)
    } else if (typeof(node) == "list") {
      .subset2(node, if (kind == "#") as.integer(name) else name)
    }
  }
  lapply(strsplit(strsplit(routes, "\n")[[1]], "/", fixed = TRUE), function(steps) {
    found <- Reduce(follow, steps, root)
    if (is.factor(found) || is.character(found)) {
      as.character(found)
    } else if (is.numeric(found)) {
      structure(as.double(found), dim = dim(found))
    }
  })
}
