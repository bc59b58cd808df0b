# Lines in no order, some with unknown, unlisted or equal parents.
random_lines <- function() {
  set.seed(1)
  ids <- paste0("L", 1:25)
  parent <- function() vapply(seq_along(ids), function(k) sample(c(NA, "old", ids[seq_len(k - 1)]), 1), "")
  data.frame(id = ids, one = parent(), other = parent(), cycles = sample(0:4, 25, TRUE))[sample(25), ]
}

# A of the last generation of each line, in a pedigree that has a row for every generation.
written_out <- function(lines, default) {
  lines <- rbind(data.frame(id = "old", one = NA, other = NA, cycles = NA), lines[order(nchar(lines$id), lines$id), ])
  lines$cycles[is.na(lines$cycles)] <- default
  sire <- dam <- integer()
  last <- stats::setNames(rep(NA_integer_, nrow(lines)), lines$id)
  for (k in seq_len(nrow(lines))) {
    selfed <- length(sire) + seq_len(lines$cycles[k])
    sire <- c(sire, unname(last[lines$one[k]]), selfed)
    dam <- c(dam, unname(last[lines$other[k]]), selfed)
    last[k] <- length(sire)
  }
  a <- tabular(pedigree(sire, dam, seq_along(sire)))[last, last]
  structure(a, dimnames = list(lines$id, lines$id))
}

test_that("getASelfing equals A of the pedigree written out", {
  lines <- random_lines()
  lines$cycles[3] <- NA
  path <- tempfile()
  a <- quiet(getASelfing(lines$id, lines$one, lines$other, lines$cycles, 2, "_", fileNewPed = path))
  expect_setequal(rownames(a), lines$id)
  expect_matrix(a, written_out(lines, 2)[rownames(a), rownames(a)], "dsCMatrix")
  last <- paste0(lines$id, "_", replace(lines$cycles, 3, 2))
  expect_matrix(unname(as.matrix(getA(path, last))), unname(as.matrix(a)[lines$id, lines$id]))
  expect_equal(diag(getASelfing(1:3, c(0, 0, 1), c(0, 0, 2), 1)), c("1" = 1.5, "2" = 1.5, "3" = 1.5))
  expect_null(getASelfing(1, NA, NA, 1, computeA = FALSE))
  expect_error(getASelfing(1:2, c(NA, 1), c(NA, 1), c(1, NA)), "`nCyclesDefault` is needed, since 2")
  expect_error(getASelfing(1, NA, NA, -1), "whole numbers")
  expect_error(suppressWarnings(quiet(getASelfing(c(1, 1), c(NA, NA), c(NA, NA), 1:2))), "lists 1 twice")
  expect_error(getASelfing(1, NA, NA, 1, fileNewPed = file.path(path, "no.csv")), "cannot be written")
})

test_that("getGenAncestors gives the longest line of descent of an animal and its ancestors", {
  frame <- stats::setNames(random_lines()[1:3], c("id", "sire", "dam"))
  parents <- function(id) stats::na.omit(unlist(frame[frame$id == id, c("sire", "dam")]))
  depth <- function(id) max(0, 1 + vapply(parents(id), depth, 0))
  ancestry <- function(id) c(id, unlist(lapply(parents(id), ancestry)))
  for (id in c("L1", "L12", "L25")) {
    expected <- ifelse(frame$id %in% ancestry(id), vapply(frame$id, depth, 0), NA)
    expect_identical(quiet(getGenAncestors(frame, id)), cbind(frame, generation = expected))
  }
  stale <- cbind(ped2DF(six()), id = 1:6, generation = 9)
  expect_identical(getGenAncestors(stale, 4)$generation, c(0, 9, 9, 1, 9, 9))
  expect_identical(getGenAncestors(six(), 6)$generation, c(0, 0, 1, 1, 2, 3))
  expect_warning(getGenAncestors(six(), 6, ngen = 1), "no effect")
  expect_error(getGenAncestors(six(), 7), class = "ainvstore_UnknownIdError")
})

test_that("both agree with pedigreeTools", {
  tools <- peer("pedigreeTools")
  lines <- random_lines()
  paths <- c(tempfile(), tempfile())
  with_file <- function(f, path) quiet(f(lines$id, lines$one, lines$other, lines$cycles, 3, fileNewPed = path))
  expect_matrix(with_file(getASelfing, paths[1]), with_file(tools$getASelfing, paths[2]))
  expect_identical(read.csv(paths[1]), read.csv(paths[2])[1:3])
  frame <- cbind(ped2DF(six()), id = as.character(1:6), generation = NA)
  for (id in 1:6) expect_identical(getGenAncestors(frame, id), tools$getGenAncestors(frame, id))
})
