# Stores on disk. The R object holds the path and a summary.

new_store <- function(result) {
  structure(c(list(path = result$path), result$info), text = result$text, class = "ainvstore_store")
}

buildStore <- function(source, path, effects = list(), ...) {
  effects <- as.list(take(effects, "effects", optional = TRUE))
  options <- take_options(list(...), "build")
  source <- take_source(source, "source", options)
  new_store(ask("build", source = source, path = take(path, "path"), effects = effects, options = options))
}

openStore <- function(path) new_store(ask("open", path = take(path, "store")))

updateStore <- function(store, source = NULL, ...) {
  options <- take_options(list(...), "update")
  if (!is.null(source)) source <- take_source(source, "source", options)
  result <- ask("update", path = take(store, "store"), source = source, options = options)
  if (is.null(result$dry_run)) new_store(result) else result$dry_run
}

verifyStore <- function(store, ...) {
  ask("verify", path = take(store, "store"), options = take_options(list(...), "verify"))
  invisible(TRUE)
}

write_from <- function(store, path, operation, given, ...) {
  options <- take_options(given, operation)
  store <- take_source(store, "store", options)
  cat(ask(operation, store = store, path = take(path, "path"), options = options, ...)$printed)
  invisible(path)
}

exportStore <- function(store, path, format, ...) {
  write_from(store, path, "export", list(...), format = take(format, "text"))
}

reportStore <- function(store, path, ...) write_from(store, path, "report", list(...))

print_text <- function(x, ...) {
  cat(attr(x, "text"), "\n", sep = "")
  invisible(x)
}

print.ainvstore_store <- function(x, ...) print_text(x)
