# Breeding values from a formula, and the methods of the result.

blup <- function(store, formula, data, animal = NULL, var_animal, var_residual, var_permanent = NULL,
                 var_effects = list(), ..., random = list(), weights = NULL) {
  check_model_call("blup", if (!missing(store)) store else formula, substitute(list(...)))
  data <- take(data, "frame")
  animal <- take_animal(substitute(animal), animal, data)
  options <- list(
    var_animal = take(var_animal, "variance"),
    var_residual = take(var_residual, "variance"),
    var_permanent = take(var_permanent, "variance", optional = TRUE),
    var_effects = take(var_effects, "variances", optional = TRUE),
    random = take(random, "variances", optional = TRUE)
  )
  options <- c(options, take_options(list(...), "blup"))
  codes <- missing_codes(options, take(formula, "formulas"))
  weights <- take_weights(substitute(weights), weights, data, parent.frame(), codes)
  new_evaluation(ask_model("blup", store, formula, data, animal, weights, options, codes))
}

new_evaluation <- function(result, more = list(), class = character()) {
  of_animals <- function(part) if (!is.null(part)) from_dense(part, result$columns)
  evaluation <- c(
    lapply(result[c("breeding_values", "reliabilities")], of_animals),
    lapply(result[c("fixed", "random")], lapply, from_dense, result$traits),
    result[intersect(c("records", "iterations", "residual", "traits", "columns"), names(result))],
    more
  )
  structure(evaluation, text = result$text, random_terms = result$terms, class = c(class, "ainvstore_evaluation"))
}

print.ainvstore_evaluation <- function(x, ...) print_text(x)

# nlme, lme4 and pedigreemm have functions of these names, and none of them need be installed. If theirs mask ours,
# NAMESPACE has given them our methods. If ours mask theirs, any other object is handed on.
masked_function <- function(name, object) {
  for (package in setdiff(grep("^package:", search(), value = TRUE), "package:ainvstore")) {
    found <- get0(name, as.environment(package), mode = "function", inherits = FALSE)
    if (!is.null(found)) return(found)
  }
  if (isNamespaceLoaded("nlme")) return(getExportedValue("nlme", name))
  fail(refusal("object", "a result of blup() or reml()", object), "UsageError")
}

fixef <- function(object, ...) {
  method <- if (inherits(object, "ainvstore_evaluation")) fixed_effects else masked_function("fixef", object)
  method(object, ...)
}

ranef <- function(object, ...) {
  method <- if (inherits(object, "ainvstore_evaluation")) random_effects else masked_function("ranef", object)
  method(object, ...)
}

fixed_effects <- function(object, ...) {
  refuse_unused("fixef", substitute(list(...)))
  estimates <- do.call(rbind, unname(object$fixed))
  effects <- rep(names(object$fixed), vapply(object$fixed, nrow, 0L))
  levels <- unlist(lapply(object$fixed, rownames), use.names = FALSE)
  rownames(estimates) <- ifelse(nzchar(levels), paste(effects, levels), effects)
  if (ncol(estimates) == 1) stats::setNames(estimates[, 1], rownames(estimates)) else estimates
}

# Two levels of a:b may have one label. as.data.frame() would then rewrite all the labels.
solutions_frame <- function(solutions) {
  rownames(solutions) <- make.unique(rownames(solutions))
  as.data.frame(solutions)
}

random_effects <- function(object, condVar = FALSE, ...) {
  refuse_unused("ranef", substitute(list(...)))
  if (take(condVar, "flag")) {
    fail("ranef() has no conditional variances; fit with reliability = TRUE, and see fit$reliabilities", "UsageError")
  }
  of_term <- function(term) {
    columns <- Map(function(effect, trait) object$random[[effect]][, trait, drop = FALSE], term$effects, term$traits)
    solutions <- do.call(cbind, unname(columns))
    colnames(solutions) <- term$components
    solutions
  }
  lapply(c(list(animal = object$breeding_values), lapply(attr(object, "random_terms"), of_term)), solutions_frame)
}
