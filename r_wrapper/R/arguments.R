# Users' objects as values that can travel to Python.

as_column <- function(x) {
  if (inherits(x, c("factor", "Date", "POSIXt", "integer64"))) return(as.character(x))
  if (is.list(x)) return(vapply(x, function(cell) as.character(c(cell, NA)[1]), ""))
  if (is.complex(x) || is.raw(x)) as.character(x) else as.vector(unclass(x))
}

as_table <- function(columns, name = "the data frame") {
  labels <- names(columns)
  if (is.data.frame(columns) && is.character(attr(columns, "row.names"))) {
    labels <- c(labels, "")
    columns <- c(columns, list(attr(columns, "row.names")))
  }
  flat <- !vapply(columns, function(x) NCOL(x) > 1, NA)
  list(.kind = "table", name = name, names = labels[flat], columns = unname(lapply(as.list(columns)[flat], as_column)))
}

# Our own, pedigreeTools' and pedigreemm's objects all have these slots.
is_pedigree <- function(x) {
  isS4(x) && all(vapply(c("sire", "dam", "label"), function(name) .hasSlot(x, name), NA))
}

# A pedigree object has no slot for the file that it was read from, which no output may replace.
# So the session remembers that file under this key.
fingerprint <- function(ped) {
  paste(length(ped@label), ped@label[1], sum(as.double(ped@sire), na.rm = TRUE), sum(as.double(ped@dam), na.rm = TRUE))
}

as_source <- function(x, labelled = TRUE) {
  if (is_pedigree(x)) {
    list(
      .kind = "pedigree", sire = as.integer(x@sire), dam = as.integer(x@dam), label = if (labelled) x@label,
      files = session$files[[fingerprint(x)]]
    )
  } else if (inherits(x, "ainvstore_store")) {
    x$path
  } else if (is.data.frame(x)) {
    as_table(x)
  } else if (is.matrix(x) && !is.null(colnames(x))) {
    as_table(as.data.frame(x), "the matrix")
  } else if (is.character(x) && length(x) == 1 && x != "-") {
    path.expand(x)
  } else {
    fail(sprintf("expected a pedigree, a data frame, a store or a path, not %s", class(x)[1]), "UsageError")
  }
}

as_option <- function(x) {
  if (is.data.frame(x)) {
    as_table(x)
  } else if (is.matrix(x) || is(x, "Matrix")) {
    labels <- if (is.null(rownames(x))) colnames(x) else rownames(x)
    if (!is.null(labels) && !is.null(colnames(x)) && setequal(labels, colnames(x))) x <- x[, labels, drop = FALSE]
    list(.kind = "matrix", values = as.double(as.matrix(x)), dim = dim(x), names = labels)
  } else if (is.list(x)) {
    lapply(x, as_option)
  } else {
    as_column(x)
  }
}

as_options <- function(...) {
  given <- list(...)
  if (length(given) && (is.null(names(given)) || !all(nzchar(names(given))))) {
    fail("further arguments must have names", "UsageError")
  }
  # One string is a file there, so a single ID to keep goes twice.
  if (length(given[["keep"]]) == 1 && !file.exists(as.character(given[["keep"]]))) given$keep <- rep(given$keep, 2)
  lapply(given, as_option)
}

# Ask about a pedigree. Most of a large object is its labels, so where `by_position` they are sent only if there
# turns out to be something to say.
ask_about <- function(ped, operation, reading, ..., by_position = FALSE) {
  arguments <- list(ped = as_source(ped, !by_position), reading = reading, ...)
  reply <- exchange(operation, arguments)
  if (by_position && is_pedigree(ped) && (length(reply$said) || !is.null(reply$error))) {
    arguments$ped <- as_source(ped)
    reply <- exchange(operation, arguments)
  }
  result <- deliver(reply)
  if (!is.null(result[["ids"]])) result$levels <- if (is_pedigree(ped)) ped@label else as.character(result$ids)
  result
}

as_ids <- function(labs) {
  as_column(if (is.factor(labs) && anyDuplicated(labs)) levels(droplevels(labs)) else labs)
}
