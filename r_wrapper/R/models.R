# What blup() and reml() share: the way from formulas and a data frame to Python's answer.

require_column <- function(data, name, argument) {
  if (!name %in% names(data)) fail(sprintf("`%s` must name a column of `data`, not %s", argument, name), "UsageError")
}

# As in lm(), a column of the data comes before a variable of the same name. `value` is evaluated only without one.
take_weights <- function(expression, value, data, caller) {
  if (any(all.vars(expression) %in% names(data))) {
    if (is.name(expression)) return(as.character(expression))
    value <- eval(expression, formula_columns(data, expression), caller)
  }
  take(value, "weights", "weights", optional = TRUE)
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

ask_model <- function(operation, store, formula, data, animal, weights, options) {
  formulas <- take(formula, "formulas")
  animal <- take(animal, "text", optional = TRUE)
  records <- new_records(nrow(data))
  if (!is.null(animal)) require_column(data, animal, "animal")
  source <- take_source(store, "store", options)
  model <- vapply(formulas, formula_text, "", data, records)
  if (!is.null(animal)) records$groupings[[animal]] <- take(data[[animal]], "ids", paste0("data$", animal))
  options <- c(list(model = model, animal = animal), options)
  if (length(options[["random"]])) add_columns_of_random(records, options, data)
  if (!is.null(weights)) options$weights <- add_weights(records, weights, data)
  ask(operation, source = source, records = records_message(records), options = options)
}
