# The codes of `missing =` stand in the data, but Python looks for them in the columns that R has computed.
# So R turns them into NA before it computes, and marks a result that would be taken for one.

# Python says what the codes cover: the `texts` and `numbers` of `traits`, and those of `effects`, which lack 0.
missing_codes <- function(options, formulas) {
  if (is.null(options[["missing"]])) return(NULL)
  codes <- ask("missing_codes", missing = options[["missing"]])
  c(codes, list(trait_columns = unlist(lapply(formulas, function(formula) all.vars(formula[[2]])))))
}

is_code <- function(x, codes) {
  if (is.factor(x) || is.character(x)) {
    texts <- tolower(trimws(as.character(x)))
    return(texts %in% codes$texts | as_doubles(texts) %in% codes$numbers)
  }
  if (mode(x) == "numeric") as_doubles(x) %in% codes$numbers else FALSE
}

without_codes <- function(x, codes) {
  if (is.data.frame(x) || is_bare_list(x)) {
    for (k in which(lengths(x) > 0)) x[[k]] <- without_codes(x[[k]], codes)
  } else if (is.atomic(x)) {
    coded <- which(is_code(x, codes))
    if (length(coded)) x[coded] <- NA
  }
  x
}

# `part` is "traits" or "effects". A trait's column has a trait's codes wherever it is used.
columns_without_codes <- function(columns, codes, part) {
  parts <- ifelse(names(columns) %in% codes$trait_columns, "traits", part)
  Map(without_codes, columns, codes[parts])
}

# Python finds the codes of such a variable by itself.
is_bare_column <- function(x) {
  if (is_call_of(x, c("factor", "as.factor")) && length(x) == 2) return(is_bare_column(x[[2]]))
  !is.call(x) || is_call_of(x, c("$", "[["))
}

# The variables of an expression that hold records, but are not in the data. A constant is never a code.
outside_columns <- function(x, data, environment) {
  values <- mget(setdiff(all.vars(x), names(data)), environment, ifnotfound = list(NULL), inherits = TRUE)
  Filter(function(value) is.list(value) || (is.atomic(value) && NROW(value) >= max(nrow(data), 2)), values)
}

# Return a function that evaluates an expression, in which the codes are NA unless it is a bare column.
coded_evaluator <- function(columns, data, environment, codes, part) {
  blanked <- NULL
  function(x) {
    if (is.null(codes) || is_bare_column(x)) return(eval(x, columns, environment))
    if (is.null(blanked)) blanked <<- columns_without_codes(columns, codes, part)
    outside <- columns_without_codes(outside_columns(x, data, environment), codes, part)
    eval(x, c(blanked, outside), environment)
  }
}

# Return a function that keeps the values of a column that `x` has computed, even those that equal a code.
code_guard <- function(data, environment, codes, part) {
  function(column, x, label, is_computed = !is_bare_column(x)) {
    clashes <- if (!is.null(codes) && is_computed) which(is_code(column, codes[[part]]))
    if (!length(clashes)) return(column)
    # An expression that names no column may have fetched a real code from elsewhere.
    names_a_column <- any(all.vars(x) %in% names(data)) || length(outside_columns(x, data, environment)) > 0
    if (!is.numeric(column) || !names_a_column) {
      fail(sprintf(
        "the data frame, row %d: %s comes to %s, which is a code of `missing`. Write NA for the codes in the data, %s",
        clashes[1], label, column[clashes[1]], "and leave `missing` out"
      ), "DataError")
    }
    structure(column, is_computed = TRUE)
  }
}
