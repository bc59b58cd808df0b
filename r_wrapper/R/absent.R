# What lm() and lme4 have, and the results of blup() and reml() do not. R's defaults would answer NULL.

refuse_method <- function(generic, instead) {
  fail(sprintf("a result of blup() or reml() has no %s(); %s", generic, instead), "UsageError")
}

see_solutions <- "fixef() and ranef() give the solutions"

coef.ainvstore_evaluation <- function(object, ...) refuse_method("coef", see_solutions)

fitted.ainvstore_evaluation <- function(object, ...) refuse_method("fitted", see_solutions)

residuals.ainvstore_evaluation <- function(object, ...) refuse_method("residuals", see_solutions)

weights.ainvstore_evaluation <- function(object, ...) refuse_method("weights", "they are those that you gave")

deviance.ainvstore_evaluation <- function(object, ...) {
  refuse_method("deviance", "for reml(), -2 * logLik(fit) is the REML criterion")
}

df.residual.ainvstore_evaluation <- function(object, ...) {
  refuse_method("df.residual", "for reml(), nobs() counts the values, and the df of logLik() the parameters")
}

sigma.ainvstore_evaluation <- function(object, ...) {
  refuse_method("sigma", "for reml(), fit$variances$residual is the residual variance")
}

# `given` is the call list(...), as substitute() makes it.
refuse_unused <- function(generic, given) {
  if (length(given) == 1) return(invisible())
  name <- names(given)[2]
  unused <- if (isTRUE(nzchar(name))) name else deparse1(given[[2]])
  fail(sprintf("%s() of this result takes no argument `%s`", generic, unused), "UsageError")
}
