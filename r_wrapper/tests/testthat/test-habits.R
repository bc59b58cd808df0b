counts <- data.frame(
  calf = c(1:6, 5, 6), pen = c(1, 2, 1, 2, 2, 1, 1, 2), x = c(3, 0, 1, 5, 2, 4, 7, 6),
  cnt = c(1, 0, 5, 7, 1, 4, 3, 6), y = c(4, -99, 3, 7, 5, 9, 1, 6)
)

fit <- function(formula, data = counts, ...) quiet(blup(six(), formula, data, "calf", 2, 3, ...))

expect_same_fit <- function(actual, expected) {
  expect_identical(actual$records, expected$records)
  expect_equal(unname(actual$breeding_values), unname(expected$breeding_values), tolerance = 1e-8)
}

test_that("codes of missing are those of the data, and never of what is computed", {
  without_second <- counts[-2, ]
  for (formula in c(log(cnt) ~ x, I(cnt - 5) ~ x, I(cnt > 3) ~ x, cnt ~ x, get("cnt") ~ x)) {
    expect_same_fit(fit(formula, missing = 0), fit(formula, without_second, not_missing = "*"))
  }
  for (formula in c(I(y^2) ~ x, scale(y) ~ x, I(y - 102) ~ x, y ~ I(x - 102), y ~ factor(pen))) {
    expected <- fit(formula, without_second, not_missing = "*")
    expect_same_fit(fit(formula, missing = "-99,-999", not_missing = "*"), expected)
  }
  outside <- counts$y
  for (formula in c(I(outside^2) ~ x, I(counts$y^2) ~ x, I(counts[, "y"]^2) ~ x)) {
    expect_same_fit(fit(formula, missing = -99), fit(I(y^2) ~ x, without_second))
  }
  expect_same_fit(fit(counts$y ~ x, missing = -99), fit(y ~ x, without_second))
  expect_same_fit(fit(I(pen + 1) ~ I(x^2), missing = 0), fit(I(pen + 1) ~ I(x^2)))
  expect_same_fit(fit(big ~ x, transform(counts, big = cnt > 3), missing = 0), fit(I(cnt > 3) ~ x))
  expect_same_fit(fit(cnt ~ x, weights = pen + 8, missing = 9), fit(cnt ~ x, weights = pen + 8))
})

test_that("a code in an effect or a weight is refused by row, and so is a computed class that equals one", {
  for (formula in c(cnt ~ I(y^2), cnt ~ I(y > 4), cnt ~ legendre(abs(y), 1), cnt ~ factor(y))) {
    expect_error(fit(formula, missing = -99), "row 2", class = "ainvstore_DataError")
  }
  expect_error(fit(cnt ~ (0 + abs(y) | pen), random = c(pen = 1), missing = -99), "row 2")
  expect_error(fit(cnt ~ x, weights = y^2, missing = -99), "row 2")
  expect_error(fit(cnt ~ factor(pen - 2), missing = -1), "row 1: factor(pen - 2) comes to -1", fixed = TRUE)
})

test_that("what lme4 has and a result lacks is an error", {
  yields <- data.frame(id = rep(c("a", "b", "c"), each = 2), milk = c(1, 3, 5, 7, 9, 11))
  result <- quiet(reml(pedigree(rep(NA, 3), rep(NA, 3), c("a", "b", "c")), milk ~ 1, yields, "id"))
  for (generic in c("coef", "fitted", "residuals", "weights", "deviance", "df.residual", "sigma")) {
    expect_error(get(generic)(result), paste("has no", generic), class = "ainvstore_UsageError")
  }
  for (generic in c(fixef, ranef, logLik, nobs, summary)) expect_error(generic(result, odd = 1), "no argument `odd`")
  expect_error(logLik(result, REML = FALSE), "only the restricted likelihood")
  expect_identical(logLik(result, REML = TRUE), logLik(result))
  expect_error(ranef(result, condVar = TRUE), "reliability = TRUE")
  expect_identical(ranef(result, condVar = FALSE), ranef(result))
})

test_that("a call in the manner of lme4 is told what to write", {
  expect_error(reml(cnt ~ x, counts, pedigree = list(calf = six())), "The pedigree comes first")
  expect_error(reml(formula = cnt ~ x, data = counts, pedigree = six()), "The pedigree comes first")
  expect_error(blup(cnt ~ x, counts, six()), "The pedigree comes first")
  expect_error(fit(cnt ~ x, subset = x > 0), "'subset' is not an option")
  expect_error(reml(six(), cnt ~ x, counts, weight = x), "'weight' is not an option.*animal, permanent.*weights, start")
  expect_error(reml(six(), cnt ~ x, counts, animal = calf), "animal = \"calf\"")
  expect_error(fit(cnt ~ x, random = c(pen = 1, pen = 5)), "names pen more than once")
})

test_that("ranef keeps the labels of levels, even if two are the same", {
  data <- transform(counts, a = rep_len(c("a:b", "a", "c"), 8), b = rep_len(c("c", "b:c", "c"), 8))
  expect_identical(rownames(ranef(fit(cnt ~ x, data, random = c("a:b" = 1)))[[2]]), c("a:b:c", "a:b:c.1", "c:c"))
})
