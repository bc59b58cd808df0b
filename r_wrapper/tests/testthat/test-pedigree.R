test_that("integer, double, character and factor IDs agree", {
  label <- c(100000L, 200000L, 300000L)
  sire <- c(NA, 100000L, 100000L)
  dam <- c(NA, NA, 200000L)
  expected <- pedigree(sire, dam, label)
  expect_identical(expected@label, c("100000", "200000", "300000"))
  expect_identical(list(expected@sire, expected@dam), list(c(NA, 1L, 1L), c(NA, NA, 2L)))
  for (as_kind in list(as.double, as.character, factor, function(x) factor(as.double(x)))) {
    expect_identical(quiet(pedigree(as_kind(sire), as_kind(dam), label)), expected)
    expect_identical(quiet(pedigree(sire, dam, as_kind(label))), expected)
  }
  expect_identical(pedigree(c(NA, NA), c(0, 0), c(276000811476506, 2))@label, c("276000811476506", "2"))
})

test_that("unsorted rows keep their order, after the added parents", {
  expect_message(ped <- pedigree(c("son", "sire"), c("dam", "dam"), c("kid", "son")), "added 2 parents")
  expect_identical(ped@label, c("dam", "sire", "kid", "son"))
  expect_identical(inbreeding(ped), c(0, 0, 0.25, 0))
  expect_message(flow <- getT(ped), "not triangular")
  expect_matrix(flow %*% getD(ped, FALSE) %*% t(flow), getA(ped))
  expect_matrix(getAInv(ped), solve(as.matrix(getA(ped))), "dsCMatrix")
})

test_that("labels come back unchanged and are never evaluated", {
  odd <- c("it's", "say \"x\"", "`stop('run')`", "two words", "Zo\u00eb \u540d", "\"); stop(\"run", "a\\b", "$(false)")
  latin <- iconv("M\u00fcller", "UTF-8", "latin1")
  ped <- pedigree(c(NA, odd), rep(NA, 9), c(odd, latin))
  expect_identical(ped@label, c(odd, "M\u00fcller"))
  expect_identical(rownames(getAInv(ped2DF(ped))), ped@label)
  expect_identical(rownames(getASubset(ped, rev(odd))), rev(odd))
  expect_identical(getIds(buildStore(ped, tempfile(pattern = "it's "))), ped@label)
  many <- paste0(odd, seq_len(4000))
  expect_identical(pedigree(rep(NA, 4000), rep(NA, 4000), many)@label, many)
})

test_that("errors are conditions with Python's message, and repairs are warnings", {
  loop <- data.frame(id = c("alba", "bruno"), sire = c("bruno", "alba"), dam = NA)
  expect_error(getAInv(loop), "alba (row 1) has sire bruno", fixed = TRUE, class = "ainvstore_DataError")
  expect_error(editPed(loop$sire, loop$dam, loop$id), "own ancestors", class = "ainvstore_error")
  expect_warning(getAInv(loop, break_loops = TRUE), "set 2 links", class = "ainvstore_warning")
  expect_error(getASubset(six(), 7), "does not have 1 ID: '7'", class = "ainvstore_UnknownIdError")
  expect_error(getAInv(loop, brake_loops = TRUE), "not an option", class = "ainvstore_UsageError")
  expect_error(getAInv(six(), groups = "1"), "not to a pedigree object")
  expect_error(getAInv(1:3), "`ped` must be a pedigree")
  line <- paste0("S", 1:70)
  expect_error(getAInv(pedigree(c(NA, line[-70]), c(NA, line[-70]), line)), "S5[0-9] .* variance of zero")
  expect_identical(checkPedigree(loop)$lines, list(1:2))
  expect_identical(nrow(checkPedigree(six())), 0L)
})

test_that("data frames are read by name, and edited as data frames", {
  herd <- data.frame(Dam = c("bea", "0"), Sire = c("ben", "abe"), ID = c("cal", "ben"))
  herd$born <- as.Date("2020-01-01") - 0:1
  edited <- quiet(editPed(herd$Sire, herd$Dam, herd$ID))
  expect_identical(edited$label, c("bea", "abe", "ben", "cal"))
  expect_identical(edited$generation, c(0, 0, 1, 2))
  expect_identical(edited$dam, c(NA, NA, NA, "bea"))
  expect_matrix(quiet(getAInv(herd))[edited$label, edited$label], quiet(getAInv(edited)))
  expect_identical(quiet(prunePed(edited, "cal", 1))$label, c("cal", "bea", "ben"))
  expect_identical(quiet(prunePed(six(), 5, Inf))$label, c("5", "3", "4", "1", "2"))
  expect_identical(as.character(ped2DF(six())$dam), c(NA, NA, "2", NA, "3", "2"))
  expect_output(show(six()), "sire")
})
