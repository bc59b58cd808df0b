# The variables of a model's formulas. R evaluates each, and Python gets it as a plain column under a label.

refuse_term <- function(label, why) fail(sprintf("cannot fit the term %s: %s", label, why), "UsageError")

is_call_of <- function(x, functions) is.call(x) && deparse1(x[[1]]) %in% functions

# The data's columns as an expression sees them. Arithmetic and cbind() would round other numbers to an integer64,
# so it becomes a double, unless that would merge classes with long numbers.
formula_columns <- function(data, formula) {
  columns <- as.list(data)
  used <- all.vars(formula)
  for (name in if ("." %in% used) names(columns) else intersect(used, names(columns))) {
    column <- if (nzchar(name)) as_vector(columns[[name]])
    if (inherits(column, "integer64") && all(abs(as_numbers(column)) < 2^53, na.rm = TRUE)) column <- as_numbers(column)
    if (!is.null(column)) columns[[name]] <- column
  }
  columns
}

# The scope of a formula's "traits" or its "effects". `evaluate` looks in the data, and then in the formula's
# environment. `guard` keeps a computed value from being taken for a code of `missing`.
new_scope <- function(formula, data, records, codes, part) {
  evaluate <- coded_evaluator(formula_columns(data, formula), data, environment(formula), codes, part)
  list(
    records = records,
    evaluate = function(x) tryCatch(evaluate(x), error = function(e) refuse_term(deparse1(x), conditionMessage(e))),
    guard = code_guard(data, environment(formula), codes, part)
  )
}

one_column <- function(x, label, rows) {
  column <- as_vector(x)
  if (is.null(column) || is.list(column)) {
    refuse_term(label, sprintf("it must be a factor or a single covariate, not %s", describe(x)))
  }
  if (length(column) != rows) refuse_term(label, sprintf("it has %d values for %d records", length(column), rows))
  column
}

# One variable of the formula: numbers, which lm() also makes of dates and times, or else text for its classes.
variable_column <- function(x, label, rows) {
  column <- one_column(x, label, rows)
  # Not is.numeric(), which is FALSE for dates and for other packages' times, such as zoo's yearmon.
  if (is.factor(column) || mode(column) != "numeric") return(as.character(column))
  numbers <- as_doubles(column)
  if (is.null(numbers)) refuse_term(label, sprintf("as.double() cannot convert %s", describe(x)))
  numbers
}

# Python would take Inf for text, and so ask whether the column is a factor.
fixed_column <- function(x, label, rows) {
  column <- variable_column(x, label, rows)
  infinite <- which(is.infinite(column))
  if (length(infinite)) fail(sprintf("the data frame, row %d: %s is not finite", infinite[1], label), "DataError")
  column
}

# Python would read a factor's labels as numbers. It reads TRUE as 1.
regressor_column <- function(x, label, rows) {
  column <- variable_column(x, label, rows)
  if (is.character(column) && !is.logical(as_vector(x))) {
    refuse_term(label, "before a bar and in legendre() come numbers. For a factor, give its classes columns of 0 and 1")
  }
  column
}

# A column after a bar, of IDs or of classes, keeps all its digits.
grouping_column <- function(x, label, rows) {
  column <- one_column(x, label, rows)
  if (is.logical(column)) as.character(column) else column
}

trait_column <- function(x, label, rows) {
  if (is.factor(x)) fail(sprintf("the trait %s cannot be a factor", label), "DataError")
  variable_column(if (is.logical(x)) as.double(x) else x, label, rows)
}

# Each argument of cbind() is evaluated alone, since cbind() would turn a factor into its codes.
trait_columns <- function(response, scope) {
  parts <- if (is_call_of(response, c("cbind", "base::cbind"))) as.list(response)[-1] else list(response)
  traits <- list()
  for (k in seq_along(parts)) {
    label <- if (isTRUE(nzchar(names(parts)[k]))) names(parts)[k] else deparse1(parts[[k]])
    value <- scope$evaluate(parts[[k]])
    columns <- stats::setNames(list(value), label)
    if (is.matrix(value) && (ncol(value) > 1 || !is.null(colnames(value)))) {
      columns <- as.list(as_frame(value))
      if (is.null(colnames(value))) names(columns) <- paste0(label, seq_along(columns))
    }
    columns <- Map(trait_column, columns, names(columns), scope$records$rows)
    # The 0 that stands for FALSE is computed too.
    is_computed <- !is_bare_column(parts[[k]]) || is.logical(value)
    traits <- c(traits, Map(scope$guard, columns, parts[k], names(columns), is_computed))
  }
  stats::setNames(traits, trimws(names(traits)))
}

# The columns that are to go to Python, by their labels, gathered while the formulas are written out.
new_records <- function(rows) {
  list2env(list(rows = rows, variables = list(), groupings = list()))
}

add_column <- function(records, part, label, column) {
  earlier <- records[[part]][[label]]
  if (!is.null(earlier) && !identical(earlier, column)) refuse_term(label, "it stands for two different columns")
  records[[part]][[label]] <- column
}

# A column that is both a variable and a grouping goes as the variable, whose type says whether it is a factor.
records_message <- function(records) {
  only_groupings <- setdiff(names(records$groupings), names(records$variables))
  message <- table_message(c(lapply(records$groupings[only_groupings], as_column), records$variables))
  message$computed <- names(Filter(function(column) isTRUE(attr(column, "is_computed")), records$variables))
  message
}
