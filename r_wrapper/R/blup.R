# Breeding values from a formula. R evaluates the formula; Python gets plain columns.

trait_columns <- function(formula, frame) {
  response <- as.matrix(stats::model.response(frame))
  written <- if (is.call(formula[[2]]) && ncol(response) > 1) as.list(formula[[2]])[-1] else list(formula[[2]])
  labels <- colnames(response)
  if (is.null(labels)) labels <- character(ncol(response))
  labels[!nzchar(labels)] <- vapply(written, deparse1, "")[!nzchar(labels)]
  if (is.factor(stats::model.response(frame))) fail("a trait cannot be a factor", "DataError")
  stats::setNames(lapply(seq_along(labels), function(j) unname(response[, j])), labels)
}

# A term of factors only is one factor, and a term of numbers only is their product.
term_column <- function(parts, label) {
  numeric <- vapply(parts, is.numeric, NA)
  if (any(vapply(parts, NCOL, 1) > 1) || (any(numeric) && !all(numeric))) {
    fail(sprintf("the term %s is not a factor or a single covariate; write its columns out", label), "UsageError")
  }
  if (all(numeric)) return(as.double(Reduce(`*`, parts)))
  if (length(parts) == 1) as.character(parts[[1]]) else as.character(interaction(parts, sep = ":", drop = TRUE))
}

fixed_columns <- function(frame) {
  terms <- attr(frame, "terms")
  labels <- attr(terms, "term.labels")
  uses <- attr(terms, "factors")
  columns <- lapply(labels, function(label) term_column(frame[uses[, label] > 0], label))
  if (!is.null(attr(terms, "offset")) || (!attr(terms, "intercept") && !any(vapply(columns, is.character, NA)))) {
    fail("the model always has a mean, and takes no offset", "UsageError")
  }
  stats::setNames(columns, labels)
}

blup <- function(store, formula, data, animal, var_animal, var_residual, var_permanent = NULL,
                 var_effects = list(), ...) {
  if (!inherits(formula, "formula") || length(formula) != 3 || !is.data.frame(data) || !animal %in% names(data)) {
    fail("blup() needs a formula such as milk ~ herd + age, a data frame, and its column of animals", "UsageError")
  }
  frame <- stats::model.frame(formula, data, na.action = stats::na.pass)
  traits <- trait_columns(formula, frame)
  fixed <- fixed_columns(frame)
  is_factor <- vapply(fixed, is.character, NA)
  options <- as_options(
    animal = animal, var_animal = var_animal, var_residual = var_residual, var_permanent = var_permanent,
    var_effects = as.list(var_effects), ...
  )
  parts <- list(traits = names(traits), factors = names(fixed)[is_factor], covariates = names(fixed)[!is_factor])
  records <- as_table(c(data[animal], traits, fixed))
  result <- ask_about(store, "blup", list(), records = records, parts = parts, options = options)
  by_trait <- function(part) if (!is.null(part)) from_dense(part, result$traits)
  evaluation <- c(
    lapply(result[c("breeding_values", "reliabilities")], by_trait),
    lapply(result[c("fixed", "random")], lapply, by_trait),
    result[c("records", "iterations", "residual")]
  )
  structure(evaluation, text = result$text, class = "ainvstore_evaluation")
}

print.ainvstore_evaluation <- function(x, ...) print_text(x)
