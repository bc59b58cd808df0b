expect_same <- function(ours, theirs) {
  expect_identical(class(ours), class(theirs))
  expect_identical(list(dimnames(ours), names(ours)), list(dimnames(theirs), names(theirs)))
  expect_lt(max(abs(ours - theirs)), 1e-10)
}

test_that("every function matches pedigreeTools", {
  tools <- peer("pedigreeTools")
  for (name in c("holstein", "potato", "deep")) {
    sorted <- quiet(with(ped2DF(ped <- readPedigree(public_file(paste0(name, ".csv")))), editPed(sire, dam, ped@label)))
    ours <- pedigree(sorted$sire, sorted$dam, sorted$label)
    theirs <- quiet(tools$pedigree(sorted$sire, sorted$dam, sorted$label))
    expect_identical(attributes(ours)[c("sire", "dam", "label")], attributes(theirs)[c("sire", "dam", "label")])
    for (f in c("inbreeding", "Dmat", "getD", "getDInv", "getAInv", "getT", "getTInv", "getL", "getLInv")) {
      expect_same(get(f)(ours), quiet(tools[[f]](theirs)))
    }
    expect_same(getDInv(theirs, FALSE), tools$getDInv(theirs, FALSE))
    if (name == "potato") expect_same(getA(theirs), tools$getA(theirs))
    chosen <- rev(tail(sorted$label, 30))
    expect_same(relfactor(ours, chosen), tools$relfactor(theirs, chosen))
    expect_identical(ped2DF(ours), tools$ped2DF(theirs))
    plain <- data.frame(sorted[1:3], row.names = NULL)
    expect_identical(quiet(prunePed(plain, chosen, 2)), tools$prunePed(plain, chosen, 2))
  }
  expect_same(getASubset(six(), c("6", "3")), quiet(tools$getASubset(six(), c("6", "3"))))
  rows <- list(sire = c("e", "x", "y", NA, "a"), dam = c("b", "c", "z", NA, "b"), label = c("f", "e", "d", "a", "c"))
  expect_identical(quiet(do.call(editPed, rows)), do.call(tools$editPed, rows))
})

test_that("groups, D and AxA agree with nadiv", {
  nadiv <- peer("nadiv")
  frame <- getExportedValue("nadiv", "warcolak")[c(1:60, 301:420, 601:700), 1:3]
  ped <- quiet(readPedigree(frame))
  frame <- data.frame(id = ped@label, dam = ped@label[ped@dam], sire = ped@label[ped@sire])
  expect_matrix(unname(getNonadditive(ped, "D")), unname(as.matrix(quiet(nadiv$makeD(frame))$D)))
  expect_matrix(unname(getNonadditive(ped, "AA")), unname(as.matrix(quiet(nadiv$makeAA(frame))$AA)))
  for (effect in c("dominance", "additive-by-additive")) {
    inverse <- getAInv(ped, effect = effect)
    own <- match(ped@label, rownames(inverse))
    theirs <- if (effect == "dominance") quiet(nadiv$makeD(frame))$D else quiet(nadiv$makeAA(frame))$AA
    expect_matrix(unname(solve(as.matrix(inverse))[own, own]), unname(as.matrix(theirs)))
  }
  frame$dam[is.na(frame$dam)] <- "g1"
  frame$sire[is.na(frame$sire)] <- rep_len(c("g1", "g2", "g3"), sum(is.na(frame$sire)))
  theirs <- suppressWarnings(nadiv$makeAinv(frame, ggroups = c("g1", "g2", "g3"), gOnTop = TRUE))$Ainv
  ours <- quiet(getAInv(frame, groups = "g*"))
  expect_matrix(unname(as.matrix(ours[rownames(theirs), rownames(theirs)])), unname(as.matrix(theirs)))
})
