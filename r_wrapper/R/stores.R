# Stores on disk. The R object holds the path and a summary.

new_store <- function(result) {
  structure(c(list(path = result$path), result$info), text = result$text, class = "ainvstore_store")
}

buildStore <- function(source, path, effects = list(), ...) {
  if (inherits(effects, "ainvstore_effect")) effects <- list(effects)
  effects <- unname(lapply(effects, unclass))
  options <- as_options(...)
  new_store(ask("build", source = as_source(source), path = path.expand(path), effects = effects, options = options))
}

openStore <- function(path) new_store(ask("open", path = as_source(path)))

updateStore <- function(store, source = NULL, ...) {
  if (!is.null(source)) source <- as_source(source)
  result <- ask("update", path = as_source(store), source = source, options = as_options(...))
  if (is.null(result$dry_run)) new_store(result) else result$dry_run
}

verifyStore <- function(store, ...) {
  ask("verify", path = as_source(store), options = as_options(...))
  invisible(TRUE)
}

write_from <- function(store, path, operation, ...) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) fail("the path must be one string", "UsageError")
  cat(ask(operation, store = as_source(store), path = path.expand(path), ...)$printed)
  invisible(path)
}

exportStore <- function(store, path, format, ...) {
  write_from(store, path, "export", format = format, options = as_options(...))
}

reportStore <- function(store, path, ...) write_from(store, path, "report", options = as_options(...))

print_text <- function(x, ...) {
  cat(attr(x, "text"), "\n", sep = "")
  invisible(x)
}

print.ainvstore_store <- function(x, ...) print_text(x)
