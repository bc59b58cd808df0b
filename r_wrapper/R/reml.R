# Variances by REML, and the methods of the result.

reml <- function(store, formula, data, animal = NULL, ..., permanent = FALSE, effects = NULL, random = NULL,
                 weights = NULL, start = list()) {
  check_model_call("reml", if (!missing(store)) store else formula, substitute(list(...)))
  data <- take(data, "frame")
  animal <- take_animal(substitute(animal), animal, data)
  options <- list(
    permanent = take(permanent, "flag"),
    effects = take(effects, "texts", optional = TRUE),
    random = take(random, "texts", optional = TRUE),
    start = take(start, "variances", optional = TRUE)
  )
  options <- c(options, take_options(list(...), "reml"))
  codes <- missing_codes(options, take(formula, "formulas"))
  weights <- take_weights(substitute(weights), weights, data, parent.frame(), codes)
  result <- ask_model("reml", store, formula, data, animal, weights, options, codes)
  fit <- new_evaluation(result, estimates_of(result), "ainvstore_reml")
  structure(fit, observations = result$observations, parameters = result$parameters)
}

estimates_of <- function(result) {
  shaped <- function(cells, rows) {
    if (length(rows) == 1) cells else matrix(cells, length(rows), dimnames = list(rows, rows))
  }
  by_term <- function(terms) Map(shaped, terms, result$components[names(terms)])
  of_round <- function(round) list(log_likelihood = round$log_likelihood, variances = by_term(round$variances))
  c(
    lapply(result[c("variances", "standard_errors")], by_term),
    result["components"],
    lapply(result[c("heritabilities", "heritability_errors")], unlist),
    lapply(result[c("correlations", "correlation_errors")], by_term),
    result[c("at_boundary", "log_likelihood", "log_likelihood_no_constant")],
    list(rounds = lapply(unname(result$rounds), of_round))
  )
}

# Functions of stats pass `use.fallback`, which matters only where there is no count.
nobs.ainvstore_reml <- function(object, use.fallback = FALSE, ...) { # nolint: object_name_linter.
  refuse_unused("nobs", substitute(list(...)))
  attr(object, "observations")
}

logLik.ainvstore_reml <- function(object, REML = TRUE, ...) {
  refuse_unused("logLik", substitute(list(...)))
  if (isFALSE(take(REML, "flag", optional = TRUE))) {
    fail("reml() has only the restricted likelihood, so logLik() cannot take REML = FALSE", "UsageError")
  }
  structure(object$log_likelihood, nobs = nobs(object), df = attr(object, "parameters"), class = "logLik")
}

variance_rows <- function(term, fit) {
  data.frame(
    term = term,
    of = fit$components[[term]],
    variance = diag(as.matrix(fit$variances[[term]]), names = FALSE),
    standard_error = diag(as.matrix(fit$standard_errors[[term]]), names = FALSE)
  )
}

covariance_rows <- function(term, fit) {
  pairs <- t(utils::combn(length(fit$components[[term]]), 2))
  data.frame(
    term = term,
    of = fit$components[[term]][pairs[, 1]],
    with = fit$components[[term]][pairs[, 2]],
    covariance = fit$variances[[term]][pairs],
    standard_error = fit$standard_errors[[term]][pairs],
    correlation = fit$correlations[[term]][pairs],
    correlation_error = fit$correlation_errors[[term]][pairs]
  )
}

summary.ainvstore_reml <- function(object, ...) {
  refuse_unused("summary", substitute(list(...)))
  stacked <- function(terms, rows_of) do.call(rbind, lapply(names(terms), rows_of, object))
  parts <- list(
    records = object$records,
    log_likelihood = logLik(object),
    at_boundary = object$at_boundary,
    variances = stacked(object$variances, variance_rows),
    covariances = stacked(object$correlations, covariance_rows),
    heritabilities = data.frame(
      of = names(object$heritabilities),
      heritability = unname(object$heritabilities),
      standard_error = unname(object$heritability_errors)
    ),
    fixed = fixef(object)
  )
  structure(parts, class = "ainvstore_reml_summary")
}

most_fixed_shown <- 50

print.ainvstore_reml_summary <- function(x, digits = 4, ...) {
  fit <- x$log_likelihood
  cat(sprintf("REML on %d records: log-likelihood %.4f, AIC %.1f\n", x$records, fit, stats::AIC(fit)))
  if (length(x$at_boundary)) cat(sprintf("On the boundary: %s\n", toString(x$at_boundary)))
  tables <- list(Variances = x$variances, Covariances = x$covariances, Heritabilities = x$heritabilities)
  for (heading in names(Filter(Negate(is.null), tables))) {
    cat(sprintf("\n%s:\n", heading))
    print(tables[[heading]], digits = digits, row.names = FALSE)
  }
  cat("\nFixed effects:\n")
  print(utils::head(x$fixed, most_fixed_shown), digits = digits)
  if (NROW(x$fixed) > most_fixed_shown) cat(sprintf("and %d more; see fixef()\n", NROW(x$fixed) - most_fixed_shown))
  invisible(x)
}
