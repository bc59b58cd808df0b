test_that("a refusal says what was given", {
  expect_error(updateStore("a.h5", undo = "FALSE"), "`undo` must be TRUE or FALSE, not the character \"FALSE\"")
  expect_error(getASubset(six(), Sys.Date()), "`labs` must be a vector of IDs, not Date of length 1")
  expect_error(getASubset(six(), data.frame(1, 2)), "not a 1 x 2 data.frame", class = "ainvstore_UsageError")
  said <- tryCatch(updateStore("a.h5", dryRun = TRUE), error = conditionMessage)
  expect_match(said, "'dryRun' is not an option here; the options are undo, dry_run")
  expect_false(grepl("groups", said))
})

test_that("IDs mean the same in whatever holds them", {
  skip_without_value_packages()
  expected <- six()
  a <- tabular(expected)
  holders <- list(
    I, as.list, as.array, as.matrix, factor, as.character, bit64::as.integer64, function(x) stats::setNames(x, rev(x)),
    data.frame, function(x) tibble::tibble(x), function(x) data.table::data.table(bit64::as.integer64(x))
  )
  for (hold in holders) {
    columns <- lapply(list(sire = expected@sire, dam = expected@dam, label = 1:6), hold)
    expect_identical(do.call(pedigree, columns), expected)
    expect_identical(do.call(editPed, columns)$generation, c(0, 0, 1, 1, 2, 3))
    expect_matrix(getASubset(expected, hold(c(6, 3))), a[c(6, 3), c(6, 3)])
    expect_identical(prunePed(expected, hold(c(4, 3)), 0)$label, c("3", "4"))
  }
})

test_that("tibbles, data.tables and matrices are pedigrees", {
  skip_without_value_packages()
  plain <- data.frame(id = 1:6, sire = six()@sire, dam = six()@dam)
  for (x in list(tibble::as_tibble(plain), data.table::as.data.table(plain), as.matrix(plain))) {
    expect_identical(pedigree(x[, 2], x[, 3], x[, 1]), six())
    expect_identical(readPedigree(x), six())
    expect_identical(as.integer(prunePed(x, x[4, 1], 1)[[1]]), c(4L, 1L))
    expect_equal(getIds(x, keep = x[4, 1]), c("1", "4"))
  }
  expect_equal(aDot(six(), tibble::tibble(x = bit64::as.integer64(1:6)))[, "x"], (tabular(six()) %*% 1:6)[, 1])
})

test_that("a matrix or table without known names is taken by position, with a note", {
  unnamed <- cbind(1:6, six()@sire, six()@dam)
  with_row_names <- structure(unnamed, dimnames = list(letters[1:6], NULL))
  for (x in list(unnamed, with_row_names, as.data.frame(unnamed), data.frame(unnamed), matrix(paste(unnamed), 6))) {
    expect_message(ped <- readPedigree(x), "position")
    expect_identical(ped, six())
  }
  expect_error(readPedigree(with_row_names[, 2:3]), "not a 6 x 2 numeric matrix")
  expect_error(readPedigree(as.data.frame(with_row_names[, 2:3])), class = "ainvstore_DataError")
})

test_that("long numbers keep every digit", {
  skip_without_value_packages()
  digits <- c("9007199254740993", "9007199254740992", "9223372036854775807")
  ids <- bit64::as.integer64(digits)
  frame <- data.frame(id = ids, sire = bit64::as.integer64(c(NA, NA, digits[1])), dam = 0)
  ped <- readPedigree(frame)
  expect_identical(list(ped@label, ped@sire), list(digits, c(NA, NA, 1L)))
  expect_identical(rownames(getASubset(ped, ids[2:1])), digits[2:1])
  expect_identical(pedigree(list(NA, NULL), c(0, 0), list(1234567890123456, "a"))@label, c("1234567890123456", "a"))
})

test_that("a column that is not understood keeps its place, and is refused only if it is read", {
  frame <- data.frame(scores = I(diag(2)), id = c("a", "b"), sire = c(NA, "a"), dam = NA)
  frame$visits <- list(1:2, 3:5)
  expect_identical(readPedigree(frame, columns = 2:4)@sire, c(NA, 1L))
  expect_identical(readPedigree(frame)@sire, c(NA, 1L))
  frame$sire <- list(NULL, c("a", "c"))
  expect_error(readPedigree(frame), "`sire` must be a column of single values, not list of length 2")
})

test_that("as(ped, \"data.frame\") is read back as the same pedigree", {
  sire <- six()@sire
  dam <- six()@dam
  for (labels in list(letters[1:6], 1:6, 101:106, 6:1, 2:7)) {
    ped <- pedigree(labels[sire], labels[dam], labels)
    frame <- as(ped, "data.frame")
    expect_identical(frame, data.frame(sire, dam, row.names = as.character(labels)))
    expect_identical(quiet(readPedigree(frame)), ped)
    expect_identical(quiet(getIds(prunePed(frame, labels[4], 1)[2:1, ])), as.character(labels[c(1, 4)]))
  }
  either <- data.frame(sire = c(NA, NA, 1L), dam = NA_integer_, row.names = c("2", "1", "3"))
  expect_warning(ped <- readPedigree(either), "could be row positions", class = "ainvstore_warning")
  expect_identical(ped@sire, c(NA, NA, 2L))
  expect_error(buildStore(either, tempfile(), strict = TRUE), "could be row positions", class = "ainvstore_DataError")
})

test_that("as(ped, \"data.frame\") stays the same pedigree with other columns or in another order", {
  for (labels in list(letters[1:6], c(1, 2, 3, 5, 4, 6), 101:106)) {
    ped <- pedigree(labels[six()@sire], labels[six()@dam], labels)
    frame <- as(ped, "data.frame")
    changed <- list(
      frame[6:1, ], frame[-1, ], frame[2:1], cbind(frame, f = 0.5), cbind(id = labels, frame),
      data.frame(id = labels, frame, row.names = NULL), quiet(getGenAncestors(frame, labels[6]))
    )
    for (one in changed) expect_matrix(quiet(getASubset(one, labels)), tabular(ped))
    expect_matrix(getA(cbind(id = 1:6, frame)), tabular(six()))
  }
  unknown <- data.frame(sire = c(NA, NA, 1L), dam = NA_integer_, f = 0, row.names = c("x", "y", "z"))
  expect_warning(quiet(getIds(unknown)), "could be row positions", class = "ainvstore_warning")
})

test_that("a pedigree object's labels are not read again as codes", {
  ped <- pedigree(c(NA, NA, "0"), c(NA, NA, "NA"), c("0", "NA", "unknown"), missing = "")
  expect_identical(prunePed(ped, "unknown")$label, c("unknown", "0", "NA"))
  expect_identical(getGenAncestors(ped, "unknown")$generation, c(0, 0, 1))
  expect_identical(nrow(quiet(checkPedigree(ped))), 0L)
})

test_that("a matrix that may lie on its side draws a warning", {
  on_its_side <- rbind(1:4, c(NA, NA, NA, 1), c(NA, NA, NA, 2))
  expect_warning(quiet(getIds(on_its_side)), "if each column is an animal", class = "ainvstore_warning")
})

test_that("a pedigree object's labels are checked", {
  ped <- six()
  ped@label[5] <- "2"
  for (use in list(inbreeding, getAInv, ped2DF, checkPedigree, function(x) buildStore(x, tempfile()))) {
    expect_error(use(ped), "rows 2 and 5 both have the label 2", class = "ainvstore_DataError")
  }
  ped@label[5] <- NA
  expect_error(getAInv(ped), "row 5 has no label")
})

test_that("strict turns a warning into an error, and nothing is written", {
  loop <- data.frame(id = c("a", "b"), sire = c("b", "a"), dam = NA)
  path <- tempfile()
  expect_error(buildStore(loop, path, break_loops = TRUE, strict = TRUE), "links", class = "ainvstore_DataError")
  expect_false(file.exists(path))
  store <- buildStore(six(), path, strict = TRUE)
  expect_error(quiet(updateStore(store, loop, break_loops = TRUE, force = TRUE, strict = TRUE)), "links")
  expect_identical(openStore(path)$animals, 6L)
  expect_output(exportStore(store, "-", "map", strict = TRUE), "number,id")
  expect_identical(blup(store, y ~ 1, data.frame(id = 1:3, y = 1:3), "id", 1, 1, strict = TRUE)$records, 3L)
})
