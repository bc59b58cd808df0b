# Breeding values from a formula. R evaluates the formula; Python gets plain columns.

refuse_term <- function(label, why) fail(sprintf("blup() cannot fit the term %s: %s", label, why), "UsageError")

is_call_of <- function(x, functions) is.call(x) && deparse1(x[[1]]) %in% functions

# R would evaluate (1 | herd) as a logical "or", and so fit something else without a word.
check_terms <- function(terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  for (variable in variables) {
    if (is_call_of(variable, c("|", "||"))) {
      refuse_term(
        sprintf("(%s)", deparse1(variable)),
        "the formula holds only fixed effects; see var_permanent and var_effects for random ones"
      )
    }
    if (is_call_of(variable, c("offset", "stats::offset"))) {
      refuse_term(deparse1(variable), "the model takes no offset; subtract it from the trait")
    }
  }
  uses <- attr(terms, "factors")
  if (length(uses) && any(uses[1, ] > 0)) refuse_term(rownames(uses)[1], "it is the trait")
}

# The data's columns as the formula sees them. Arithmetic and cbind() would round other numbers to an integer64,
# so it becomes a double, unless that would merge classes with long numbers.
formula_columns <- function(data, formula) {
  columns <- as.list(data)
  for (name in intersect(all.vars(formula), names(columns))) {
    column <- as_vector(columns[[name]])
    if (inherits(column, "integer64") && all(abs(as_numbers(column)) < 2^53, na.rm = TRUE)) column <- as_numbers(column)
    if (!is.null(column)) columns[[name]] <- column
  }
  columns
}

# One variable of the formula: numbers, which lm() also makes of dates and times, or else text for its classes.
variable_column <- function(x, label, rows) {
  column <- as_vector(x)
  if (is.null(column) || is.list(column)) {
    refuse_term(label, sprintf("it must be a factor or a single covariate, not %s", describe(x)))
  }
  if (length(column) != rows) refuse_term(label, sprintf("it has %d values for %d records", length(column), rows))
  # Not is.numeric(), which is FALSE for dates and for other packages' times, such as zoo's yearmon.
  if (is.factor(column) || mode(column) != "numeric") return(as.character(column))
  numbers <- as_doubles(column)
  if (is.null(numbers)) refuse_term(label, sprintf("as.double() cannot convert %s", describe(x)))
  numbers
}

trait_column <- function(x, label, rows) {
  if (is.factor(x)) fail(sprintf("the trait %s cannot be a factor", label), "DataError")
  variable_column(if (is.logical(x)) as.double(x) else x, label, rows)
}

# Each argument of cbind() is evaluated alone, since cbind() would turn a factor into its codes.
trait_columns <- function(response, evaluate, rows) {
  parts <- if (is_call_of(response, c("cbind", "base::cbind"))) as.list(response)[-1] else list(response)
  traits <- list()
  for (k in seq_along(parts)) {
    label <- if (isTRUE(nzchar(names(parts)[k]))) names(parts)[k] else deparse1(parts[[k]])
    value <- evaluate(parts[[k]])
    columns <- stats::setNames(list(value), label)
    if (is.matrix(value) && (ncol(value) > 1 || !is.null(colnames(value)))) {
      columns <- as.list(as_frame(value))
      if (is.null(colnames(value))) names(columns) <- paste0(label, seq_along(columns))
    }
    traits <- c(traits, Map(trait_column, columns, names(columns), rows))
  }
  traits
}

# A term of factors only is one factor, and a term of numbers only is their product.
term_column <- function(parts, label) {
  numeric <- vapply(parts, is.numeric, NA)
  if (all(numeric)) return(Reduce(`*`, parts))
  if (any(numeric)) refuse_term(label, "it mixes a factor with a covariate; write its columns out")
  if (length(parts) == 1) parts[[1]] else as.character(interaction(parts, sep = ":", drop = TRUE))
}

fixed_columns <- function(terms, evaluate, rows) {
  variables <- as.list(attr(terms, "variables"))[-1]
  labels <- attr(terms, "term.labels")
  columns <- lapply(labels, function(label) {
    used <- variables[attr(terms, "factors")[, label] > 0]
    term_column(lapply(used, function(x) variable_column(evaluate(x), deparse1(x), rows)), label)
  })
  if (!attr(terms, "intercept") && !any(vapply(columns, is.character, NA))) {
    fail("the model always has a mean, so the formula cannot leave it out", "UsageError")
  }
  stats::setNames(columns, labels)
}

model_columns <- function(formula, data) {
  terms <- tryCatch(
    stats::terms(formula, data = data),
    error = function(e) fail(paste("`formula` is not valid:", conditionMessage(e)), "UsageError")
  )
  check_terms(terms)
  columns <- formula_columns(data, attr(terms, "variables"))
  evaluate <- function(variable) {
    tryCatch(
      eval(variable, columns, environment(formula)),
      error = function(e) refuse_term(deparse1(variable), conditionMessage(e))
    )
  }
  list(traits = trait_columns(formula[[2]], evaluate, nrow(data)), fixed = fixed_columns(terms, evaluate, nrow(data)))
}

blup <- function(store, formula, data, animal, var_animal, var_residual, var_permanent = NULL,
                 var_effects = list(), ...) {
  formula <- take(formula, "formula")
  data <- take(data, "frame")
  animal <- take(animal, "text")
  if (!animal %in% names(data)) fail(sprintf("`animal` must name a column of `data`, not %s", animal), "UsageError")
  options <- c(
    list(
      animal = animal,
      var_animal = take(var_animal, "variance"),
      var_residual = take(var_residual, "variance"),
      var_permanent = take(var_permanent, "variance", optional = TRUE),
      var_effects = take(var_effects, "variances", optional = TRUE)
    ),
    take_options(list(...), "blup")
  )
  source <- take_source(store, "store", options)
  model <- model_columns(formula, data)
  if (animal %in% c(names(model$traits), names(model$fixed))) refuse_term(animal, "it is the column of animals")
  is_factor <- vapply(model$fixed, is.character, NA)
  parts <- list(
    traits = names(model$traits),
    factors = names(model$fixed)[is_factor],
    covariates = names(model$fixed)[!is_factor]
  )
  ids <- stats::setNames(list(take(data[[animal]], "ids", paste0("data$", animal))), animal)
  records <- table_message(c(ids, model$traits, model$fixed))
  result <- ask("blup", source = source, records = records, parts = parts, options = options)
  by_trait <- function(part) if (!is.null(part)) from_dense(part, result$traits)
  evaluation <- c(
    lapply(result[c("breeding_values", "reliabilities")], by_trait),
    lapply(result[c("fixed", "random")], lapply, by_trait),
    result[c("records", "iterations", "residual")]
  )
  structure(evaluation, text = result$text, class = "ainvstore_evaluation")
}

print.ainvstore_evaluation <- function(x, ...) print_text(x)
