# Two records on each of 48 lambs, which have 4 sires and 12 dams.
flock <- local({
  set.seed(1)
  sire <- sample(4, 48, TRUE)
  dam <- sample(5:16, 48, TRUE)
  ped <- pedigree(c(rep(NA, 16), sire), c(rep(NA, 16), dam), 1:64)
  lambs <- data.frame(id = 17:64, sire, dam, sex = c("f", "m"))[rep(1:48, 2), ]
  lambs <- transform(lambs, pen = sample(8, 96, TRUE), age = runif(96), n = runif(96, 1, 3))
  a <- tabular(ped)
  genetic <- function() drop(rnorm(64) %*% chol(a))[lambs$id]
  lambs$y <- 2 * genetic() + rnorm(8)[lambs$pen] + lambs$age + rnorm(96)
  lambs$z <- genetic() + lambs$y / 4 + rnorm(96)
  list(ped = ped, lambs = lambs, a = a)
})

lambs <- flock$lambs

incidence <- function(levels, size) diag(size)[levels, ]

# Generalised least squares and the restricted likelihood, from V itself. Each term is a list of its Z and G.
by_definition <- function(y, x, terms, residual) {
  v <- Reduce(`+`, lapply(terms, function(term) term$z %*% term$g %*% t(term$z)), residual)
  information <- t(x) %*% solve(v, x)
  fixed <- solve(information, t(x) %*% solve(v, y))
  py <- solve(v, y - x %*% fixed)
  logs <- c(determinant(v)$modulus + determinant(information)$modulus) + (nrow(x) - ncol(x)) * log(2 * pi)
  random <- lapply(terms, function(term) c(term$g %*% t(term$z) %*% py))
  list(fixed = c(fixed), random = random, log_likelihood = -(logs + sum(y * py)) / 2)
}

expect_solutions <- function(fit, expected) {
  fixed <- fixef(fit)
  expect_equal(unname(fixed[!is.na(fixed)]), expected$fixed, tolerance = 1e-6)
  expect_equal(lapply(ranef(fit), unlist, use.names = FALSE), expected$random, tolerance = 1e-6)
}

test_that("a maternal model with slopes and weights equals generalised least squares", {
  g <- matrix(c(4, -1, -1, 3), 2)
  pens <- incidence(lambs$pen, 8)
  terms <- list(
    animal = list(z = cbind(incidence(lambs$id, 64), incidence(lambs$dam, 64)), g = kronecker(g, flock$a)),
    pen = list(z = cbind(pens, pens * scale(lambs$age)[, 1]), g = kronecker(g / 2, diag(8)))
  )
  expected <- by_definition(lambs$y, model.matrix(~ 0 + sex + sex:age, lambs), terms, diag(2 / lambs$n))
  formula <- y ~ sex + sex:age + (1 | ped(id, dam)) + (scale(age) | pen)
  fit <- blup(flock$ped, formula, lambs, var_animal = g, var_residual = 2, random = list(pen = g / 2), weights = n)
  expect_solutions(fit, expected)
  expect_named(fixef(fit), c("sex f", "sex m", "sex:age f", "sex:age m"))
  expect_identical(dimnames(fit$breeding_values), list(flock$ped@label, c("y", "y:dam")))
  expect_identical(fit$columns, c("y", "y:dam"))
  expect_identical(dimnames(ranef(fit)$pen), list(as.character(1:8), c("y", "y:scale(age)")))
})

test_that("a list of formulas gives the traits different effects", {
  g <- matrix(c(4, 1, 1, 3), 2)
  terms <- list(
    animal = list(z = kronecker(diag(2), incidence(lambs$id, 64)), g = kronecker(g, flock$a)),
    pen = list(z = kronecker(matrix(0:1), incidence(lambs$pen, 8)), g = diag(5, 8))
  )
  x <- as.matrix(bdiag(model.matrix(~ 0 + sex, lambs), model.matrix(~age, lambs)))
  fit <- blup(flock$ped, list(y ~ sex, z ~ age + (1 | pen)), lambs, "id", g, g + 1, random = c(pen = 5))
  expect_solutions(fit, by_definition(c(lambs$y, lambs$z), x, terms, kronecker(g + 1, diag(96))))
  expect_identical(dimnames(fixef(fit)), list(c("sex f", "sex m", "mean", "age"), c("y", "z")))
  expect_named(ranef(fit)$pen, "z")
})

test_that("reml finds the maximum of the restricted likelihood", {
  at <- function(variances) {
    terms <- list(
      animal = list(z = incidence(lambs$id, 64), g = variances[1] * flock$a),
      pen = list(z = incidence(lambs$pen, 8), g = diag(variances[2], 8))
    )
    by_definition(lambs$y, model.matrix(~ 0 + sex + age, lambs), terms, diag(variances[3], 96))
  }
  best <- exp(nlminb(c(0, 0, 0), function(logs) -at(exp(logs))$log_likelihood)$par)
  fit <- reml(flock$ped, y ~ sex + age, lambs, "id", random = "pen", start = c(pen = 2))
  expect_equal(fit$variances, list(animal = best[1], pen = best[2], residual = best[3]), tolerance = 1e-4)
  expect_equal(fit$heritabilities, c(y = best[1] / sum(best)), tolerance = 1e-4)
  expect_equal(fit$rounds[[1]]$variances$pen, 2)
  expected <- at(unlist(fit$variances))
  expect_solutions(fit, expected)
  expect_equal(logLik(fit), structure(expected$log_likelihood, nobs = 96, df = 6, class = "logLik"))
  expect_equal(BIC(fit), 6 * log(96) - 2 * expected$log_likelihood)
  expect_output(print(fit), "REML on 96 records: converged")
  expect_error(reml(flock$ped, y ~ 1, lambs, "id", max_iterations = 1), class = "ainvstore_ConvergenceError")
  expect_error(reml(flock$ped, y ~ 1, lambs[1:48, ], "id", permanent = TRUE), "apart", class = "ainvstore_DataError")
})

test_that("the matrices of several traits have names, and the summary has their cells", {
  fit <- reml(flock$ped, cbind(y, z) ~ sex + (1 | ped(id)), lambs)
  for (part in fit[c("variances", "standard_errors", "correlations", "correlation_errors")]) {
    expect_identical(dimnames(part$residual), list(c("y", "z"), c("y", "z")))
  }
  expect_equal(fit$correlations$animal, cov2cor(fit$variances$animal))
  expect_equal(attributes(logLik(fit))[c("nobs", "df")], list(nobs = 192, df = 10))
  shown <- summary(fit)
  expect_equal(shown$variances$standard_error, unname(unlist(lapply(fit$standard_errors, diag))))
  expect_equal(shown$covariances$covariance, c(fit$variances$animal[1, 2], fit$variances$residual[1, 2]))
  expect_output(print(shown), "Variances:.*Covariances:.*Heritabilities:.*Fixed effects:")
  again <- blup(flock$ped, cbind(z, y) ~ sex, lambs, "id", fit$variances$animal, fit$variances$residual)
  expect_equal(again$breeding_values[, c("y", "z")], fit$breeding_values, tolerance = 1e-6)
})

values_of <- function(formula, data = lambs, ...) blup(flock$ped, formula, data, "id", 2, 3, ...)$breeding_values

test_that("weights are a name, a column, an expression or a vector", {
  expected <- values_of(y ~ 1, weights = "n")
  n <- "a column comes first"
  given <- lambs$n
  expect_equal(values_of(y ~ 1, weights = n), expected)
  expect_equal(values_of(y ~ 1, weights = sqrt(n^2)), expected)
  expect_equal(values_of(y ~ 1, weights = given), expected)
  expect_error(values_of(y ~ 1, weights = 3), "one value for each of the 96 records")
  expect_error(values_of(y ~ 1, weights = "absent"), "`weights` must name a column")
  expect_error(values_of(y ~ 1, weights = sex), "`data$sex` must be a vector of numbers", fixed = TRUE)
})

test_that("a grouping may have any name and type, and come from the environment or the option", {
  skip_without_value_packages()
  expected <- values_of(y ~ (1 | pen), random = c(pen = 1))
  outside <- factor(letters[lambs$pen])
  expect_equal(values_of(y ~ (1 | outside), random = c(outside = 1)), expected)
  odd <- "a `pen`, \\ stop(1)"
  lambs[[odd]] <- bit64::as.integer64("9007199254740992") + lambs$pen
  option <- stats::setNames(1, deparse(as.name(odd), backtick = TRUE))
  expect_equal(values_of(y ~ 1, lambs, random = option), expected)
  expect_equal(values_of(eval(bquote(y ~ (1 | .(as.name(odd))))), lambs, random = stats::setNames(1, odd)), expected)
  expect_error(values_of(y ~ 1, random = c("2" = 1)), "`random` must name a column of `data`, not 2")
})

test_that("the fixed part keeps what only R has", {
  named <- function(formula, data = lambs) names(quiet(blup(flock$ped, formula, data, "id", 2, 3))$fixed)
  expect_identical(named(y ~ . - id, lambs[c("id", "y", "sex", "age")]), c("sex", "age"))
  expect_setequal(named(y ~ sex + factor(pen) %in% sex), c("sex", "sex:factor(pen)"))
  expect_message(fit <- values_of(y ~ age^2), "write I(age^2)", fixed = TRUE)
  expect_equal(fit, values_of(y ~ age))
  degree <- 2
  expect_identical(named(y ~ legendre(age, degree, 0, 1)), c("mean", "legendre1(age)", "legendre2(age)"))
  legendre <- function(x, k) x^k
  expect_equal(values_of(y ~ legendre(age, 2)), values_of(y ~ I(age^2)))
  expect_warning(values_of(y ~ pen), "write factor(pen)", fixed = TRUE)
  expect_error(values_of(y ~ log(abs(id - 18))), "row 2: log.* is not finite", class = "ainvstore_DataError")
  expect_silent(values_of(y ~ I(pen^2) + I(pen):I(dam) + factor(sire / 2), lambs[1:48, ]))
})

test_that("the type of a column says whether it is a factor, however many its rows", {
  for (rows in list(1:48, rep(1:48, 200))) {
    data <- transform(lambs, coded = factor(pen), text = as.character(sire), flag = age > 0.5, count = dam)[rows, ]
    fit <- quiet(blup(flock$ped, y ~ coded + text + flag + count, data, "id", 2, 3))
    sizes <- vapply(fit$fixed, nrow, 0L)
    expect_identical(sizes[c("coded", "text", "flag", "count")], c(coded = 8L, text = 4L, flag = 2L, count = 1L))
  }
})
