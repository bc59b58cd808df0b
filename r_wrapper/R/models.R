# What blup() and reml() share: the way from formulas and a data frame to Python's answer.

require_column <- function(data, name, argument) {
  if (!name %in% names(data)) fail(sprintf("`%s` must name a column of `data`, not %s", argument, name), "UsageError")
}

# lme4's habits are refused before `dots`, the call list(...), is evaluated, since subset = x > 0 cannot be.
check_model_call <- function(operation, first, dots) {
  if (!is.null(as_formulas(first))) {
    order <- sprintf("The pedigree comes first: %s(ped, formula, data)", operation)
    fail(paste0(refusal("store", "a pedigree or a store", first), ". ", order), "UsageError")
  }
  own <- setdiff(names(formals(operation)), c("store", "formula", "data", "..."))
  check_option_names(as.list(dots)[-1], operation, own)
}

take_animal <- function(expression, value, data) {
  is_column <- is.name(expression) && as.character(expression) %in% names(data)
  if (is_column && tryCatch(!is.null(value) && is.null(as_text(value)), error = function(e) TRUE)) {
    fail(sprintf("`animal` is the name of a column, in quotes: animal = \"%s\"", deparse1(expression)), "UsageError")
  }
  take(value, "text", "animal", optional = TRUE)
}

# As in lm(), a column of the data comes before a variable of the same name. `value` is evaluated only without one.
take_weights <- function(expression, value, data, caller, codes) {
  uses_data <- any(all.vars(expression) %in% names(data))
  if (uses_data && is.name(expression)) return(as.character(expression))
  if (uses_data || (!is.null(codes) && !is_bare_column(expression))) {
    value <- coded_evaluator(formula_columns(data, expression), data, caller, codes, "effects")(expression)
  }
  weights <- take(value, "weights", "weights", optional = TRUE)
  if (is.numeric(weights)) code_guard(data, caller, codes, "effects")(weights, expression, "the weight") else weights
}

# Return the label of the weights' column.
add_weights <- function(records, weights, data) {
  label <- "(weights)"
  if (is.character(weights)) {
    label <- weights
    require_column(data, label, "weights")
    weights <- take(data[[label]], "numbers", paste0("data$", label))
  }
  if (length(weights) != records$rows) {
    fail(sprintf("`weights` must have one value for each of the %d records", records$rows), "UsageError")
  }
  add_column(records, "variables", label, weights)
  label
}

add_columns_of_random <- function(records, options, data) {
  for (name in setdiff(ask("term_columns", options = options)$columns, names(records$groupings))) {
    require_column(data, name, "random")
    add_column(records, "groupings", name, grouping_column(data[[name]], name, records$rows))
  }
}

ask_model <- function(operation, store, formula, data, animal, weights, options, codes) {
  formulas <- take(formula, "formulas")
  records <- new_records(nrow(data))
  if (!is.null(animal)) require_column(data, animal, "animal")
  source <- take_source(store, "store", options)
  model <- vapply(formulas, formula_text, "", data, records, codes)
  if (!is.null(animal)) records$groupings[[animal]] <- take(data[[animal]], "ids", paste0("data$", animal))
  options <- c(list(model = model, animal = animal), options)
  if (length(options[["random"]])) add_columns_of_random(records, options, data)
  if (!is.null(weights)) options$weights <- add_weights(records, weights, data)
  ask(operation, source = source, records = records_message(records), options = options)
}
