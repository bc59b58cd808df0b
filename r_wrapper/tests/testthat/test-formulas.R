records <- function() {
  days <- c(3, 40, 11, 95, 62, 20, 77, 54)
  data.frame(
    calf = c(1:6, 5, 6), herd = c(1, 2, 1, 2, 2, 1, 1, 2), age = days, y = c(4, 2, 3, 7, 5, 9, 1, 6),
    z = c(0.5, 1.25, 3.5, 2.75, 1.5, 0.25, 4.5, 2.5), born = as.Date("2020-01-01") + days,
    seen = as.POSIXct("2020-01-01", "UTC") + days * 86400, span = as.difftime(days, units = "weeks")
  )
}

fit <- function(formula, data = records()) quiet(blup(six(), formula, data, "calf", 2, 3))

# Henderson's equations, densely, with the columns that lm() would fit. Centring changes only the mean.
dense_solutions <- function(formula, data = records()) {
  x <- model.matrix(formula, data)
  x[, -1] <- scale(x[, -1], scale = FALSE)
  w <- cbind(x, diag(6)[data$calf, ])
  prior <- as.matrix(bdiag(diag(0, ncol(x)), solve(tabular(six())) * 3 / 2))
  solutions <- unname(solve(crossprod(w) + prior, crossprod(w, data$y), tol = 0)[, 1])
  list(last_fixed = solutions[ncol(x)], animals = solutions[-seq_len(ncol(x))])
}

test_that("dates, times and time differences get a slope, as in lm", {
  for (term in c("born", "seen", "span", "I(born - min(born))", "scale(age)", "span:z")) {
    formula <- stats::reformulate(c("factor(herd)", term), "y")
    expected <- dense_solutions(formula)
    result <- fit(formula)
    expect_equal(unname(result$breeding_values[, 1]), expected$animals, tolerance = 1e-7)
    expect_equal(tail(unname(unlist(result$fixed)), 1) / expected$last_fixed, 1, tolerance = 1e-7)
  }
  expect_equal(unname(fit(span ~ 1)$breeding_values), unname(fit(age ~ 1)$breeding_values))
})

test_that("numbers of another package's class get a slope, or are refused by name", {
  data <- records()
  registerS3method("is.numeric", "test_months", function(x) FALSE)
  data$month <- structure(data$age, class = "test_months")
  expect_equal(unname(fit(y ~ month, data)$breeding_values[, 1]), dense_solutions(y ~ age)$animals, tolerance = 1e-7)
  registerS3method("as.double", "test_sealed", function(x, ...) stop("no"))
  data$sealed <- structure(data$age, class = "test_sealed")
  expect_error(fit(y ~ sealed, data), "cannot fit the term sealed", class = "ainvstore_UsageError")
  expect_error(fit(~age), "not the formula ~age")
})

test_that("integer64 is a number as a trait or covariate, and an ID as an animal", {
  skip_without_value_packages()
  long <- data.table::as.data.table(records())
  for (name in c("calf", "herd", "age", "y")) long[[name]] <- bit64::as.integer64(long[[name]])
  formula <- y ~ factor(herd) + age + I(0.01 * age^2)
  expect_equal(unname(fit(formula, long)$breeding_values[, 1]), dense_solutions(formula)$animals, tolerance = 1e-7)
  both <- function(data) quiet(blup(six(), cbind(y, z) ~ age, data, "calf", diag(2), diag(2)))$breeding_values
  expect_equal(both(long), both(records()))
  long$herd <- long$herd + bit64::as.integer64("9007199254740994")
  expect_equal(fit(y ~ factor(herd), long)$breeding_values, fit(y ~ factor(herd))$breeding_values)
})

test_that("a term that is not understood is refused by name", {
  terms <- c(
    "offset(age)", "poly(age, 2)", "Error(herd)", "s(age)", "vm(calf, A)", "absent", "I(1)", "as.list(age)",
    "as.complex(age)", "legendre(age)", "legendre(age, order = 2)", "legendre(age, z)"
  )
  for (term in terms) {
    said <- paste("cannot fit the term", term)
    expect_error(fit(stats::reformulate(term, "y")), said, fixed = TRUE, class = "ainvstore_UsageError")
  }
  for (formula in c(y ~ age + age:(1 | herd), y ~ age + 1 | herd, y ~ age - (1 | herd))) {
    expect_error(fit(formula), "brackets of its own", class = "ainvstore_UsageError")
  }
  for (formula in c(y ~ y, y ~ calf)) expect_error(fit(formula), "has two parts", class = "ainvstore_UsageError")
  expect_error(fit(cbind(age = y) ~ age), "age: it stands for two different columns")
  expect_error(fit(y ~ (1 | herd)), "the term herd has no variance; give it with `random =`", fixed = TRUE)
  expect_error(fit(y ~ (1 | "herd")), "after a bar come the names of columns")
  expect_error(fit(y ~ (1 | absent)), "cannot fit the term absent")
  expect_error(fit(y ~ (1 | herd + age)), "is not understood")
  expect_error(fit(y ~ (herd | calf), transform(records(), herd = factor(herd))), "herd: before a bar")
  expect_error(fit(y ~ 0 + age), "always has a mean")
  expect_error(fit(cbind(y, factor(herd)) ~ 1), "factor(herd) cannot be a factor", fixed = TRUE)
  logical_or <- y ~ I(age > 70 | herd == 1)
  expect_equal(unname(fit(logical_or)$breeding_values[, 1]), dense_solutions(logical_or)$animals, tolerance = 1e-7)
})
