# The options in `...`, and asking about a pedigree.

# Python says once which options each operation has, and the kind of each, so that a new one needs no line here.
option_kinds <- function(operation) {
  if (is.null(session$option_kinds)) session$option_kinds <- ask("option_kinds")
  session$option_kinds[[operation]]
}

# Python explains why an update cannot take the other options of reading.
accepted_kinds <- function(operation) c(option_kinds(operation), if (operation == "update") option_kinds("reading"))

# Only the names of `given` are read. `own` are the function's further arguments, which the message lists too.
check_option_names <- function(given, operation, own = character()) {
  if (!length(given)) return(invisible())
  if (!has_unique_names(given)) fail("further arguments must have names, each given once", "UsageError")
  unknown <- setdiff(names(given), names(accepted_kinds(operation)))
  if (length(unknown)) {
    listed <- toString(c(own, names(option_kinds(operation))))
    fail(sprintf("'%s' is not an option here; the options are %s", unknown[1], listed), "UsageError")
  }
}

take_options <- function(given, operation = "reading") {
  if (!length(given)) return(list())
  check_option_names(given, operation)
  given <- Filter(Negate(is.null), given)
  Map(take, given, accepted_kinds(operation)[names(given)], names(given))
}

# Python's `strict` sees only its own warnings, so this stops at those of taking a source.
take_source <- function(source, name, options) {
  if (!isTRUE(options[["strict"]])) return(take(source, "source", name))
  refuse <- function(w) fail(paste(conditionMessage(w), "With strict = TRUE this is an error."), "DataError")
  withCallingHandlers(take(source, "source", name), ainvstore_warning = refuse)
}

# Ask about a pedigree. Most of a large object is its labels, so where `by_position` they are sent only if there
# turns out to be something to say.
ask_about <- function(ped, operation, reading, ..., by_position = FALSE, argument = "ped") {
  arguments <- list(ped = take(ped, "source", argument), reading = reading, ...)
  without_labels <- by_position && is_pedigree(ped)
  first_try <- arguments
  if (without_labels) first_try$ped["label"] <- list(NULL)
  reply <- exchange(operation, first_try)
  if (without_labels && (length(reply$said) || !is.null(reply$error))) reply <- exchange(operation, arguments)
  result <- deliver(reply)
  if (!is.null(result[["ids"]])) result$levels <- if (is_pedigree(ped)) ped@label else as.character(result$ids)
  result
}
